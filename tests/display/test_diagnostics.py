import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

import lspm_jax as lspm
from tests.display import variants


def line(ax, label):
    (found,) = (x for x in ax.lines if x.get_label().startswith(label))
    return found.get_xydata()


def test_shrinkage_shows_the_fit_the_restarts_the_truth_and_the_cut(fit, simulation):
    delta, variance = lspm.plot_shrinkage(fit, truth=simulation[1]).axes
    np.testing.assert_allclose(line(delta, "effective")[:, 1], fit.shrinkage[:2])
    np.testing.assert_allclose(line(delta, "not effective")[:, 1], fit.shrinkage[2:])
    np.testing.assert_allclose(line(delta, "truth")[:, 1], [0.5, 1.1])
    np.testing.assert_allclose(line(variance, "effective")[:, 1], fit.positions.var(axis=0))
    np.testing.assert_allclose(delta.collections[0].get_offsets()[:, 1], fit.history.shrinkage.flat)
    assert line(delta, "cut")[0, 0] == 2.5
    assert line(lspm.plot_shrinkage(variants.with_dims(fit, 0)).axes[0], "cut")[0, 0] == 0.5
    assert len(lspm.plot_shrinkage(variants.clustered(fit)).axes) == 1


def test_rounding_errors_do_not_fill_the_variance_panel(fit):
    dead = variants.replace(
        fit,
        dimensions=fit.dimensions._replace(variance=1e-6 * fit.dimensions.variance),
        history=fit.history._replace(variances=1e-6 * fit.history.variances),
    )
    assert lspm.plot_shrinkage(dead).axes[1].get_ylim()[1] >= 0.1


def test_traces_keep_every_end_in_view(fit):
    search, _ = lspm.plot_traces(fit).axes
    assert len(search.lines) == len(fit.restart_elbos)
    assert line(search, "best")[-1, 1] == pytest.approx(fit.restart_elbos.max(), abs=0.1)
    low, high = search.get_ylim()
    assert low < fit.restart_elbos.min() <= fit.restart_elbos.max() < high
    assert len(lspm.plot_traces(variants.unrefined(fit)).axes) == 1


def test_traces_of_mcmc_are_its_chains(fit):
    fit = variants.sampled(fit)
    alpha, _ = lspm.plot_traces(fit).axes
    np.testing.assert_allclose(line(alpha, "chain 2")[:, 1], fit.draws["alpha"][1])


def test_the_check_marks_the_observed_values_and_loses_none_by_pooling(fit):
    fit = variants.counts(fit)
    panels = {ax.get_xlabel(): ax for ax in lspm.plot_check(fit, draws=5).axes}
    assert panels["Density"].lines[0].get_xdata()[0] == pytest.approx(fit.network.density)
    assert line(panels["In-degree"], "observed")[:, 1].sum() == fit.network.n_nodes
    assert line(panels["Count"], "observed")[:, 1].sum() == fit.network.n_edges


def test_curves_enclose_the_areas_that_they_state(fit):
    false_rate, true_rate = line(lspm.plot_roc(fit).axes[0], "AUROC").T
    assert np.trapezoid(true_rate, false_rate) == pytest.approx(fit.check().auroc)
    recall, precision = line(lspm.plot_precision_recall(fit).axes[0], "AUPR").T
    assert np.diff(recall) @ precision[1:] == pytest.approx(fit.check().aupr)


def test_calibration_tells_a_sound_fit_from_a_biased_one(fit):
    biased = variants.replace(fit, params=fit.params._replace(alpha_mean=fit.params.alpha_mean + 2))
    _, ax = plt.subplots()
    lspm.plot_calibration(fit, label="sound", ax=ax)
    lspm.plot_calibration(biased, label="biased", ax=ax)
    assert np.abs(np.diff(line(ax, "sound"))).mean() < 0.1
    assert np.diff(line(ax, "biased")).mean() < -0.2
    assert len({x.get_color() for x in ax.get_legend().legend_handles}) == 2


def test_the_two_matrices_share_one_order_and_mask_the_unobserved(fit):
    net = fit.network
    fit = variants.with_network(
        fit, edges=net.edges[1:], weights=net.weights[1:], missing=net.edges[:1]
    )
    left, right = lspm.plot_adjacency(fit, labels=True).axes
    order = [int(text.get_text()) for text in left.get_yticklabels()]
    observed, predicted = left.images[0].get_array(), right.images[0].get_array()
    cells = np.ix_(order, order)
    np.testing.assert_array_equal(observed.filled(0), fit.network.adjacency().toarray()[cells])
    np.testing.assert_allclose(predicted.filled(0), fit.predict()[cells])
    assert observed.mask.sum() == 42 + 1


def test_a_bipartite_matrix_is_rows_by_columns(fit):
    fit = variants.bipartite(fit)
    observed = lspm.plot_adjacency(fit).axes[0].images[0].get_array()
    assert (observed.shape, observed.sum()) == ((12, 30), fit.network.n_edges)


def test_a_large_matrix_is_one_neighbourhood(fit):
    figure = lspm.plot_adjacency(variants.with_nodes(fit, 100_000))
    observed, predicted = (ax.images[0].get_array() for ax in figure.axes)
    assert observed.sum() == 2 * 500 - 3
    assert predicted[observed == 1].min() > 0.5 > predicted.mean()
    assert "500 of 100,000 nodes" in figure.get_supxlabel()


def test_a_family_that_cannot_draw_still_has_curves(fit):
    own = variants.with_model(fit, lspm.Model(variants.Undrawable()))
    false_rate, true_rate = line(lspm.plot_roc(own).axes[0], "AUROC").T
    assert np.trapezoid(true_rate, false_rate) == pytest.approx(fit.check().auroc, abs=0.01)
    with pytest.raises(lspm.InputError, match="must define sample"):
        lspm.plot_check(own)


def test_plots_go_where_they_are_told_and_change_no_setting(fit):
    settings, figure = dict(matplotlib.rcParams), plt.figure(layout="constrained")
    left, right = figure.subfigures(1, 2)
    assert lspm.plot_map(fit, ax=left.add_subplot()) is figure
    assert lspm.plot_shrinkage(fit, figure=right) is figure
    figure.draw_without_rendering()
    assert plt.get_fignums() == [figure.number]
    assert dict(matplotlib.rcParams) == settings

from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import lspm_jax as lspm


def as_counter(histogram):
    return Counter({value: count for value, count in enumerate(histogram) if count})


def test_observed_statistics_agree_with_networkx():
    graph = nx.les_miserables_graph()
    graph.add_node("alone")
    fit = lspm.fit(graph)
    check = fit.check()
    observed = {name: as_counter(x.observed) for name, x in check.distributions.items()}
    lengths = Counter(k for _, row in nx.shortest_path_length(graph) for k in row.values() if k)
    assert check.statistics["transitivity"].observed == pytest.approx(nx.transitivity(graph))
    assert check.statistics["density"].observed == pytest.approx(nx.density(graph))
    assert observed["degree"] == Counter(dict(graph.degree).values())
    assert observed["shortest_path"] == lengths + Counter({0: 2 * 77})
    assert observed["shared_partners"] == Counter(
        len(nx.common_neighbors(graph, *e)) for e in graph.edges
    )
    assert check.misses_hubs and "node_effects=True" in fit.summary()


def test_a_true_model_passes_and_a_wrong_one_fails(study):
    _, _, fit = study
    table = fit.check().to_frame()
    assert (
        table.loc["density", "low"]
        < table.loc["density", "observed"]
        < table.loc["density", "high"]
    )
    assert table.loc["accuracy", "mean"] == pytest.approx(1 - table.loc["hamming", "mean"])
    assert not fit.check().misses_hubs
    wrong = replace(fit, params=fit.params._replace(alpha_mean=fit.params.alpha_mean + 1))
    assert wrong.check().to_frame().loc["density", "low"] > fit.network.density


def test_unobserved_dyads_are_left_out_of_drawn_networks_too(study):
    net, _, fit = study
    matrix = net.adjacency().toarray()
    matrix[:50] = np.nan
    check = replace(fit, network=lspm.as_network(matrix, directed=True)).check()
    assert len(check.outcomes) == 50 * 99
    assert (check.distributions["out_degree"].replicated[:, 0] >= 50).all()


def test_drawn_networks_follow_the_predictions(study):
    _, _, fit = study
    mean = sum(fit.sample(seed=seed).adjacency().toarray() for seed in range(100)) / 100
    assert np.abs(mean - fit.predict()).mean() < 0.03


@pytest.mark.parametrize("directed", [True, False])
def test_simulated_edges_follow_the_model(directed):
    net, truth = lspm.simulate(600, shrinkage=(0.5, 4), alpha=2, directed=directed)
    chance = expit(2 - ((truth.positions[:, None] - truth.positions) ** 2).sum(-1))
    np.fill_diagonal(chance, 0)
    np.testing.assert_allclose(truth.positions.var(axis=0), [2, 0.5], rtol=0.2)
    for band in (chance < 0.1, chance > 0.5):
        assert net.adjacency().toarray()[band].sum() == pytest.approx(chance[band].sum(), rel=0.08)


@pytest.mark.parametrize(
    "argument", [{"n": 1}, {"shrinkage": (1, -1)}, {"alpha": np.nan}, {"n_rows": 30}]
)
def test_a_bad_simulation_is_refused_by_name(argument):
    with pytest.raises(lspm.InputError, match=next(iter(argument))):
        lspm.simulate(**{"n": 20, **argument})


def test_scores_agree_with_their_definitions():
    rng = np.random.default_rng(0)
    outcomes = rng.random(300) < 0.3
    scores = np.round(rng.normal(outcomes), 1)  # with ties
    wins = stats.mannwhitneyu(scores[outcomes], scores[~outcomes]).statistic
    assert lspm.auroc(outcomes, scores) == pytest.approx(wins / outcomes.sum() / (~outcomes).sum())
    precisions = [outcomes[scores >= score].mean() for score in scores[outcomes]]
    assert lspm.aupr(outcomes, scores) == pytest.approx(np.mean(precisions))

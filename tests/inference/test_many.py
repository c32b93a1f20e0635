"""Several networks in one call. `test_devices.py` has them on an accelerator."""

import networkx as nx
import numpy as np
import pytest

import lspm_jax as lspm


@pytest.fixture(scope="module")
def nets(study):
    return [lspm.simulate(30, seed=3)[0], study[0], lspm.simulate(60, directed=False)[0]]


def test_each_is_what_fit_gives(nets):
    fits = lspm.fit_many(iter(nets))
    for net, fit in zip(nets, fits, strict=True):
        alone = lspm.fit(net)
        np.testing.assert_array_equal(fit.positions, alone.positions)
        assert fit.to_dict() == alone.to_dict()
    assert len({fit.history.refinement_traces.shape[1] for fit in fits}) > 1
    assert lspm.fit_many([]) == []


def test_a_bad_network_is_named_before_any_work(nets):
    with pytest.raises(lspm.InputError, match=r"nets\[3\]: The network has no edges"):
        lspm.fit_many([*nets, nx.empty_graph(5)], progress=lambda _: pytest.fail("it began"))


@pytest.mark.parametrize("one", ["edges.csv", np.eye(4), nx.path_graph(4), lspm.example("karate")])
def test_a_single_network_is_not_taken_for_many(one):
    with pytest.raises(lspm.InputError, match="use fit"):
        lspm.fit_many(one)


def test_options_are_shared_or_listed_and_warnings_name_the_network(nets):
    fixed = [{"alpha": 1.0}, None]
    with pytest.warns(lspm.FitWarning) as caught:
        first, second = lspm.fit_many(nets[:2], fixed=fixed, refine=False, max_steps=3)
    assert first.alpha == 1 != second.alpha
    assert {str(x.message)[:8] for x in caught} == {"nets[0]:", "nets[1]:"}
    with pytest.raises(lspm.InputError, match="3 entries"):
        lspm.fit_many(nets, fixed=fixed)
    with pytest.raises(lspm.InputError, match="no option 'dims'"):
        lspm.fit_many(nets, dims=2)


def test_ctrl_c_keeps_every_network_and_the_checkpoint_resumes(nets, study, tmp_path):
    def interrupt(now):
        if now.stage.startswith("refinement"):
            raise KeyboardInterrupt

    path, stages = tmp_path / "work.npz", []
    with pytest.raises(lspm.FitInterrupted) as stop:
        lspm.fit_many(nets[:2], checkpoint=path, progress=interrupt)
    assert [(fit.network.n_nodes, fit.converged) for fit in stop.value.fits] == [
        (30, False),
        (100, False),
    ]
    fits = lspm.fit_many(nets[:2], checkpoint=path, progress=lambda now: stages.append(now.stage))
    assert fits[1].elbo == study[2].elbo and not any(x.startswith("search") for x in stages)
    with pytest.raises(lspm.InputError, match="other data"):
        lspm.fit_many(nets[1::-1], checkpoint=path)

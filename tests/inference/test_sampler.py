"""How the chains are run and read. `test_exactness.py` shows that they are right."""

import warnings

import numpy as np
import pytest
from scipy import signal

import lspm_jax as lspm
from lspm_jax.inference.mcmc import chains, diagnostics, hamiltonian, sampling
from lspm_jax.inference.mcmc.kernel import BLOCK
from lspm_jax.inference.options import ADAPTIVE_SAMPLING
from lspm_jax.inference.runtime import programs

NET, TRUTH = lspm.simulate(40, seed=2)
SHORT = lspm.Sampling(draws=37, warmup=23)
pytestmark = pytest.mark.filterwarnings("ignore:The chains have not converged")


def sample(net=NET, **options):
    return lspm.fit(net, method="mcmc", max_dim=5, **options)


@pytest.fixture(scope="module")
def sampled():
    return sample()


def test_it_runs_until_it_has_converged_and_finds_the_truth(sampled):
    fit, variational = sampled, lspm.fit(NET)
    assert (
        fit.converged
        and fit.diagnostics["r_hat"] <= 1.05 <= 100 <= fit.diagnostics["effective_size"]
    )
    alpha = fit.coefficient_table().loc["alpha"]
    assert alpha.r_hat <= 1.01 and min(alpha.ess_bulk, alpha.ess_tail) >= 400
    assert fit.n_dims == 2 and fit.dimension_posterior[2] > 0.8
    assert lspm.procrustes_correlation(fit.positions, TRUTH.positions) > 0.95
    assert lspm.procrustes_correlation(fit.positions, variational.positions) > 0.99
    assert fit.predict().sum() == pytest.approx(NET.n_edges, rel=0.03)
    assert (fit.draws["delta"][..., 1:] >= 1).all()


def test_draws_that_are_asked_for_are_given_and_a_second_fit_compiles_nothing(sampled):
    compiled = programs.cached_program.cache_info().misses
    prior = lspm.ShrinkagePrior(later_shape=4.0)
    fit = sample(lspm.simulate(40, seed=3)[0], model=lspm.Model(prior=prior), sampling=SHORT)
    assert fit.draws["z"].shape == (4, 37, 40, 5)
    assert programs.cached_program.cache_info().misses == compiled


def test_any_seed_gives_its_own_draws_again():
    first, again, other = (sample(sampling=SHORT, seed=2**70 + k).draws["z"] for k in (0, 0, 1))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_chains_that_never_pass_stop_at_the_limit_and_are_thinned(monkeypatch):
    monkeypatch.setattr(diagnostics, "_FOR_ALL", (1.05, 1e9))
    monkeypatch.setattr(chains, "_MOST_DRAWS_IF_SMALL", 330)
    monkeypatch.setattr(chains, "_MOST_KEPT", 100)
    with pytest.warns(lspm.FitWarning, match="not converged"):
        fit = sample()
    assert not fit.converged and fit.draws["alpha"].shape == (4, 83)
    assert fit.diagnostics["thinning"] == 4 and "One draw in 4" in fit.summary()


def test_a_divergence_after_the_short_warm_up_brings_a_full_one(monkeypatch, tmp_path):
    monkeypatch.setattr(sampling, "ADAPTIVE_SAMPLING", lspm.Sampling(warmup=1))
    monkeypatch.setattr(hamiltonian, "_FIRST_STEP", 3.0)
    with pytest.warns(lspm.FitWarning, match="divergence"):
        assert not sample(sampling=lspm.Sampling(warmup=1, draws=25)).converged
    fit = sample()
    assert fit.converged and not fit.diagnostics["divergences"]
    assert f"after {1 + BLOCK + 500} warm-up steps" in fit.methods()

    def interrupt(now):
        if now.stage == "sampling" and now.steps > 200:
            raise KeyboardInterrupt

    with pytest.raises(lspm.FitInterrupted):
        sample(checkpoint=tmp_path / "work.npz", progress=interrupt)
    resumed = sample(checkpoint=tmp_path / "work.npz")
    np.testing.assert_array_equal(resumed.draws["z"], fit.draws["z"])


def test_a_divergence_after_the_full_warm_up_brings_shorter_steps(monkeypatch):
    bold = lspm.Sampling(target_accept=0.1)
    with pytest.warns(lspm.FitWarning):
        assert sample(sampling=bold).diagnostics["divergences"]
    monkeypatch.setattr(sampling, "ADAPTIVE_SAMPLING", bold)
    fit = sample()
    assert fit.converged and not fit.diagnostics["divergences"]
    assert fit.diagnostics["warmup"] > 3 * 500


def test_ctrl_c_keeps_the_variational_fit_and_the_checkpoint_resumes(sampled, tmp_path):
    path, steps = tmp_path / "work.npz", []

    def interrupt(now):
        if now.stage == "sampling" and now.steps > ADAPTIVE_SAMPLING.warmup:
            raise KeyboardInterrupt

    with pytest.raises(lspm.FitInterrupted) as stop:
        sample(checkpoint=path, progress=interrupt)
    assert stop.value.fit.n_dims == 2 and "MCMC was interrupted" in stop.value.fit.summary()
    resumed = sample(checkpoint=path, progress=lambda now: steps.append(now.steps))
    assert min(steps) > ADAPTIVE_SAMPLING.warmup + BLOCK
    np.testing.assert_array_equal(resumed.draws["z"], sampled.draws["z"])


def test_at_one_fixed_dimension_linear_response_agrees_with_it():
    model = lspm.Model(prior=lspm.NormalPrior())
    variational, exact = (lspm.fit(NET, model, method=method) for method in ("vi", "mcmc"))
    assert variational.n_dims == exact.n_dims == 2 and exact.dimension_posterior is None
    assert 1 / 1.5 < variational.alpha_sd / exact.alpha_sd < 1.5
    assert abs(variational.alpha - exact.alpha) < 2 * exact.alpha_sd


def test_draws_are_saved_and_exported(sampled, tmp_path):
    sampled.save(tmp_path / "fit.npz")
    loaded = lspm.load(tmp_path / "fit.npz")
    np.testing.assert_array_equal(loaded.predict(), sampled.predict())
    assert "R-hat" in loaded.summary()
    arviz = pytest.importorskip("arviz")
    exported = loaded.to_arviz()
    assert exported.posterior["z"].dims == ("chain", "draw", "node", "dimension")
    assert float(exported.posterior["alpha"].mean()) == pytest.approx(sampled.alpha, rel=1e-5)
    assert (arviz.bfmi(exported.sample_stats["energy"].values) > 0.3).all()


@pytest.mark.parametrize("length", [60, 301])
def test_the_estimators_are_those_of_arviz(length):
    arviz, rng = pytest.importorskip("arviz"), np.random.default_rng(0)
    noise = rng.normal(size=(4, length))
    slow = signal.lfilter([1], [1, -0.9], noise)
    cases = noise, slow, np.exp(slow), noise + np.c_[:4] / 3, noise * np.c_[1:5]
    found = diagnostics.mixing_of(np.dstack(cases))
    for at, draws in enumerate(cases):
        assert found.r_hat[at] == pytest.approx(float(arviz.rhat(draws)), abs=1e-6)
        assert found.ess_bulk[at] == pytest.approx(float(arviz.ess(draws)), rel=0.02)
        tail = arviz.ess(draws, method="tail", prob=(0.05, 0.95))
        assert found.ess_tail[at] == pytest.approx(float(tail), rel=0.02)


def test_arviz_flags_nothing_and_can_leave_one_out(sampled):
    arviz = pytest.importorskip("arviz")
    exported = sampled.to_arviz()
    assert arviz.rhat(sampled.draws["alpha"]) <= 1.01 and arviz.ess(sampled.draws["alpha"]) >= 392
    found = exported.log_likelihood["y"]
    first, second = (np.array(x, int) for x in zip(*np.char.split(found.dyad, ", "), strict=True))
    z, y = sampled.draws["z"][1, 7], NET.adjacency().toarray()[first, second]
    eta = sampled.draws["alpha"][1, 7] - ((z[first] - z[second]) ** 2).sum(axis=1)
    np.testing.assert_allclose(found[1, 7], y * eta - np.logaddexp(0, eta), atol=2e-3)
    with warnings.catch_warnings(action="ignore"):
        loo = arviz.loo(exported)
    in_sample = float(found.sum("dyad").mean())
    assert in_sample - 150 < (loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo) < in_sample
    assert not hasattr(sampled.to_arviz(log_likelihood=False), "log_likelihood")


def test_chains_that_disagree_or_diverge_are_warned_of(sampled):
    apart = sampled.draws["alpha"] + np.arange(4)[:, None]
    found = diagnostics.diagnose({"alpha": apart}, sampled.draws["z"]) | {"divergences": 3}
    diverged, unmixed = diagnostics.about_chains(found, set_length=False)[1]
    assert diverged.startswith("3 draws") and "not converged" in unmixed


@pytest.mark.slow
def test_a_parameter_without_entries_is_sampled():
    net = lspm.simulate(30, seed=3)[0]
    fit = lspm.fit(net, lspm.Model("ordinal"), method="mcmc", max_dim=4)
    assert fit.draws["cut_gaps"].shape[2] == 0 and np.isfinite(fit.predict()).all()

"""`converged` means it, and so does `alpha_sd`."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import lspm_jax as lspm
from lspm_jax.inference.vi import response, stopping
from lspm_jax.inference.vi.runs import Climb, Run
from tests import oracles


@pytest.mark.parametrize("refine", [False, True])
def test_not_converging_is_said(study, refine):
    with pytest.warns(lspm.FitWarning, match="did not converge"):
        fit = lspm.fit(study[0], max_steps=3, refine=refine)
    assert not fit.converged and "did not converge" in fit.summary()


def test_far_more_steps_change_little(study, monkeypatch):
    net, _, fit = study
    monkeypatch.setattr(stopping, "DRAWS_TOLERANCE", -np.inf)
    with pytest.warns(lspm.FitWarning, match="did not converge"):
        longer = lspm.fit(net)
    steps = [x.history.refinement_traces.shape[1] for x in (fit, longer)]
    assert steps[1] > 3 * steps[0] and longer.elbo - fit.elbo < 5
    assert abs(longer.alpha - fit.alpha) < fit.alpha_sd


@dataclass(frozen=True)
class Wall(lspm.Term):
    """Every step that takes x above 0.1 is rejected, though its best value is 1."""

    def parameters(self, net):
        return {"x": lspm.Parameter(0.0)}

    def kl(self, params, data):
        x = params.extra["x"]
        return jnp.where(x > 0.1, jnp.nan, 1000 * (x - 1) ** 2)


@pytest.mark.parametrize("options", [{"refine": False}, {}, {"pairs": "near"}])
def test_rejected_steps_do_not_pass_for_convergence(study, options):
    model = lspm.Model(prior=lspm.NormalPrior(), terms=[Wall()])
    with pytest.warns(lspm.FitWarning) as caught:
        fit = lspm.fit(study[0], model, restarts=2, **options)
    assert not fit.converged and "still steep" in str(caught[0].message)


def test_nor_does_a_draw_that_is_not_finite():
    how = Climb("any", "draws", tolerance=1, batch=1)
    rising, flat = np.arange(150.0), np.zeros(150)
    rising[100] = flat[100] = -np.inf
    runs = [Run(None, None, how, trace=trace, rounds=3) for trace in (rising, flat)]
    assert [stopping.have_levelled_off([run]) for run in runs] == [False, True]


def test_nor_does_a_tiny_learning_rate(study):
    with pytest.warns(lspm.FitWarning, match="still steep"):
        fit = lspm.fit(study[0], optimizer=optax.sgd(1e-12), refine=False, restarts=2)
    assert not fit.converged


@pytest.mark.filterwarnings("ignore:All 2 dimensions")
def test_linear_response_matches_the_inverse_hessian():
    fit = lspm.fit(lspm.simulate(40, seed=2)[0], max_dim=2)
    model = replace(fit.model, bound="tilted")  # all but exact here, and without noise
    with jax.enable_x64(True):
        vector, unflatten = jax.flatten_util.ravel_pytree(oracles.as_float64(fit.params))
        slope = jax.jit(jax.grad(lambda x: -lspm.elbo(unflatten(x), fit.data, model)))
        steps = 1e-5 * np.maximum(np.abs(vector), 1e-2)
        hessian = np.array([slope(vector + d) - slope(vector - d) for d in np.diag(steps)])
    at = 2 * fit.params.z_mean.size
    wanted = np.linalg.inv(hessian / steps[:, None] / 2)[at, at] ** 0.5
    assert fit.alpha_sd == pytest.approx(wanted, rel=0.1)
    assert fit.alpha_sd > 1.5 * fit.params.alpha_var**0.5


def test_a_solve_that_is_cut_short_is_mentioned(study, monkeypatch):
    net, _, whole = study
    monkeypatch.setattr(response, "_ITERATIONS", 1)
    fit = lspm.fit(net)
    assert fit.alpha_sd < whole.alpha_sd
    assert "cut short" in fit.summary() and "cut short" not in whole.summary()

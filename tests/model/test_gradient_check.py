import jax
import numpy as np
import pytest
from scipy.special import expit

import lspm_jax as lspm
from tests import oracles

MODEL = lspm.Model()


@pytest.mark.parametrize(
    ("n", "directed", "density"), [(30, True, 0.3), (30, False, 0.3), (280, True, 0.02)]
)
def test_the_hand_derived_gradients_pass(n, directed, density):
    data = lspm.prepare(oracles.random_matrix(n, directed=directed, density=density))
    check = lspm.check_gradients(lspm.hand_derived_gradients, oracles.random_params(n), data, MODEL)
    assert check and check.errors.keys() == {"alpha_mean", "alpha_var", "z_mean", "z_var"}
    assert max(check.errors.values()) < 1e-8


def test_the_papers_misprints_are_caught():
    y = oracles.random_matrix(30, directed=True, missing=0)

    def appendix_c(params, data, model):
        m, s, mu, sigma2 = (np.asarray(x) for x in params[:4])
        omega = np.cumprod(np.asarray(model.prior.shrinkage(params)))
        d, off, c = m[:, None] - m[None], ~np.eye(30, dtype=bool), 1 + 4 * s
        k1 = mu + sigma2 / 2 - (np.log(c) / 2 + d**2 / c).sum(-1)
        odds = np.sqrt((1 + s).prod()) * np.exp(-mu - sigma2 / 2 - (d**2 / c).sum(-1))
        g = -2 / c * (d / (1 + odds)[..., None]).sum(1)
        return {
            "alpha_mean": -(mu / 9 - y.sum() + expit(k1)[off].sum()),
            "alpha_var": -(1 / 18 - 1 / (2 * sigma2) + np.log(expit(k1))[off].sum()),
            "z_mean": -(2 * m * (omega / 2 + y.sum(1)[:, None]) - 2 * y @ m + g),
        }

    check = lspm.check_gradients(appendix_c, oracles.random_params(30), lspm.prepare(y), MODEL)
    assert not check and check.failed == ["alpha_var", "z_mean"]
    assert repr(check).count("WRONG") == 2


def test_a_check_cannot_pass_by_accident():
    params, data = oracles.random_params(30), lspm.prepare(oracles.random_matrix(30, directed=True))
    assert not lspm.check_gradients({"alpha_mean": np.nan}, params, data, MODEL)
    for derived, cause in [({}, "no gradients"), ({"mu": 1}, "'mu'"), ({"z_var": 0.0}, "shape")]:
        with pytest.raises(lspm.InputError, match=cause):
            lspm.check_gradients(derived, params, data, MODEL)


@pytest.mark.parametrize("steps", [0, 40])
def test_a_float32_gradient_is_allowed_its_rounding_and_no_more(steps):
    net = lspm.simulate(100, seed=1)[0]
    data, params = lspm.prepare(net), lspm.start(net, max_dim=2)
    state = lspm.init(params, data, MODEL)
    params = jax.lax.scan(lambda x, _: lspm.step(x, data, MODEL), state, length=steps)[0].params
    right = lspm.hand_derived_gradients(params, data, MODEL)
    assert right["z_mean"].dtype == np.float32
    for given in (right, lambda *_: right, {"alpha_mean": float(right["alpha_mean"])}):
        assert lspm.check_gradients(given, params, data, MODEL)
    without_prior = {"alpha_mean": right["alpha_mean"] + params.alpha_mean / 9}
    check = lspm.check_gradients(right | without_prior, params, data, MODEL)
    assert check.failed == ["alpha_mean"] and "float32" in repr(check)
    wrong = right | {"z_mean": right["z_mean"].at[0, 0].add(0.02)}
    assert lspm.check_gradients(wrong, params, data, MODEL).failed == ["z_mean"]


def test_a_derivation_gets_its_inputs_in_float64_and_is_held_to_that():
    x = np.random.default_rng(0).normal(size=(30, 30))
    model = lspm.Model("poisson", covariates={"x": x})
    data = lspm.prepare(oracles.random_matrix(30, directed=True, missing=0), model)
    extra = {"coefficient[x]_mean": np.array(0.3), "coefficient[x]_var": np.array(0.1)}
    params = oracles.random_params(30)._replace(extra=extra, z_var=np.zeros(3) + 0.1)

    def by_variance(params, data, model):
        m, x = np.asarray(params.z_mean), np.asarray(data.inputs["covariate[x]"])[:30, :30]
        squares = x * x
        k1 = 1.525 - (np.log(1.4) / 2 + (m[:, None] - m[None]) ** 2 / 1.4).sum(-1)
        rates = np.exp(k1 + 0.3 * x + 0.05 * squares)
        prior = float(data.inputs["covariate[x]_sd"]) ** 2 / 9
        return {"coefficient[x]_var": (10 - prior - (rates * squares).sum()) / 2}

    check = lspm.check_gradients(by_variance, params, data, model, tolerance=1e-12)
    assert check and not check.rounding

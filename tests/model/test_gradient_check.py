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

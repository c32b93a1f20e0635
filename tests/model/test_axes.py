"""Inputs and parameters with axes of features and of dimensions, through public names alone."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lspm_jax as lspm
from tests import oracles

K, TRUE_B = 3, np.array([[1.2, 0.3], [-0.4, 0.9], [0.0, 0.0]])
VECTORS = ("feature", "dimension")


def features(net):
    x = net.node_data.filter(like="x").to_numpy(float)
    return {"x": lspm.Input(x, axes=("node", "feature"))}


def loadings(k):
    return {
        "B_mean": lspm.Parameter(np.zeros(k), axes=VECTORS),
        "B_var": lspm.Parameter(np.full(k, 0.05), positive=True, axes=VECTORS),
    }


@dataclass(frozen=True)
class Regression(lspm.Prior):
    """z_i ~ N(x_i B, sd²), with B standard normal."""

    sd: float = 0.4
    masks_padding = True

    def inputs(self, net):
        return features(net)

    def parameters(self, net):
        return loadings(features(net)["x"].values.shape[1])

    def kl(self, params, data):
        x, mean, variance = data.inputs["x"], params.extra["B_mean"], params.extra["B_var"]
        each = lspm.normal_kl(params.z_mean, params.node_variances, x @ mean, self.sd)
        each += x**2 @ variance / (2 * self.sd**2)
        return (data.real[:, None] * each).sum() + lspm.normal_kl(mean, variance, 0.0, 1.0).sum()


@dataclass(frozen=True)
class SampledRegression(Regression):
    def sample_sites(self, data, n_dims):
        import numpyro
        from numpyro.distributions import Normal

        x = data.inputs["x"]
        b = numpyro.sample("B", Normal(0.0, 1.0).expand((x.shape[1], n_dims)).to_event(2))
        return {"B": b, "z": numpyro.sample("z", Normal(x @ b, self.sd).to_event(2))}


@dataclass(frozen=True)
class Attraction(lspm.Term):
    """η gains x_i B z_j, and a weighted product of the two nodes' features."""

    def inputs(self, net):
        x = features(net)
        return x | {"w": lspm.Input(np.linspace(0, 0.2, x["x"].values.shape[1]), ("feature",))}

    def parameters(self, net):
        return {"B": lspm.Parameter(np.zeros(features(net)["x"].values.shape[1]), axes=VECTORS)}

    def shift(self, dyad):
        wish = jnp.tensordot(dyad.value("B"), dyad.source("x"), (0, 0))
        alike = jnp.tensordot(dyad.value("w"), dyad.source("x") * dyad.target("x"), 1)
        return (wish * dyad.target("z_mean")).sum(0) + alike, 0.0

    def kl(self, params, data):
        return (params.extra["B"] ** 2).sum() / 2


def network(n, k, **options):
    x = np.random.default_rng(3).normal(size=(n, k)).astype(np.float32) + 0.5
    net = lspm.as_network(oracles.random_matrix(n, directed=True, **options))
    return replace(net, attributes={f"x{j}": x[:, j] for j in range(k)}), x.astype(float)


@pytest.mark.parametrize(
    ("n", "k", "density"), [(12, 12, 0.3), pytest.param(300, 3, 0.002, marks=pytest.mark.slow)]
)
def test_a_term_reads_them_as_brute_force_does(n, k, density, x64):
    (net, x), rng = network(n, k, density=density, missing=0), np.random.default_rng(0)
    b, model = rng.normal(size=(k, 3)) / 4, lspm.Model("poisson", terms=[Attraction()])
    params = oracles.random_params(n)._replace(extra={"B": b})
    m, widening, (y, counted) = params.z_mean, 1 + 4 * params.z_var, oracles.dense(net)
    shift, squares = x @ b @ m.T + x * np.linspace(0, 0.2, k) @ x.T, (m[:, None] - m) ** 2
    k1 = 1.525 - (np.log(widening) / 2 + squares / widening).sum(-1)
    gain = (y * shift - np.exp(k1) * np.expm1(shift))[counted].sum() - (b**2).sum() / 2
    plain = lspm.Model("poisson")
    wanted = lspm.elbo(params._replace(extra={}), lspm.prepare(net, plain), plain) + gain
    assert lspm.elbo(params, lspm.prepare(net, model), model) == pytest.approx(float(wanted), 1e-9)
    dense = jax.jit(lambda params: lspm.reference_elbo(params, net, model))
    assert dense(params) == pytest.approx(float(wanted), 1e-9)


def test_a_prior_reads_them_padded_and_they_rotate_with_the_map():
    (net, x), model = network(12, 12), lspm.Model(prior=Regression())
    data, params = lspm.prepare(net, model), lspm.start(net, model, max_dim=3)
    assert data.inputs["x"].shape == (96, 12) and params.extra["B_var"].shape == (12, 3)
    b = np.random.default_rng(0).normal(size=(12, 3)) / 3
    params = params._replace(z_mean=x @ b + 0.1, extra=params.extra | {"B_mean": b})
    aligned = lspm.align(params, data, model)
    assert abs(aligned.z_mean - params.z_mean).max() > 0.5
    np.testing.assert_allclose(
        x @ aligned.extra["B_mean"] @ aligned.z_mean.T, x @ b @ params.z_mean.T, atol=1e-4
    )
    wanted = jax.jit(lambda params: lspm.reference_elbo(params, net, model))(params)
    assert lspm.elbo(aligned, data, model) == pytest.approx(float(wanted), rel=1e-5)


@pytest.fixture(scope="module")
def simulated():
    x = np.random.default_rng(1).normal(size=(60, K)) + 0.5
    net, truth = lspm.simulate(
        60,
        alpha=2.5,
        model=lspm.Model(prior=SampledRegression()),
        from_prior=True,
        extra={"B": TRUE_B},
        attributes={f"x{j}": x[:, j] for j in range(K)},
    )
    return net, truth, x


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "method"),
    [(Regression(), "vi"), (SampledRegression(), "mcmc"), (Regression(), "mcmc")],
)
def test_a_fit_recovers_the_loadings_in_its_own_frame(simulated, prior, method, tmp_path):
    (net, truth, x), model = simulated, lspm.Model(prior=prior)
    fit = lspm.fit(net, model, method=method, restarts=4)
    b, z = fit.params.extra["B_mean"], fit.positions
    assert fit.converged and not fit.parameters
    assert lspm.procrustes_correlation(z, truth.positions) > 0.97
    np.testing.assert_allclose(b, np.linalg.lstsq(x, z)[0], atol=0.04)
    np.testing.assert_allclose(b @ b.T, TRUE_B @ TRUE_B.T, atol=0.35)
    assert fit.params.extra["B_var"].max() < 0.02
    assert fit.elbo == pytest.approx(float(lspm.reference_elbo(fit.params, net, fit.model)), 1e-4)

    fit.save(tmp_path / "fit.npz")
    loaded = lspm.load(tmp_path / "fit.npz", model=model)
    np.testing.assert_array_equal(loaded.params.extra["B_mean"], b)
    np.testing.assert_array_equal(loaded.predict(), fit.predict())

    table = net.node_data.iloc[[7]].set_axis(["new"])
    ties = [("new" if i == 7 else i, "new" if j == 7 else j) for i, j in net.edges.tolist()]
    placed = fit.place([tie for tie in ties if "new" in tie], nodes=table)
    np.testing.assert_allclose(placed.positions[0], z[7], atol=0.2)


@pytest.mark.slow
def test_vectors_follow_a_map_that_chooses_its_dimensions():
    x, model = np.random.default_rng(1).normal(size=(80, K)), lspm.Model(terms=[Attraction()])
    attributes = {f"x{j}": x[:, j] for j in range(K)}
    net, truth = lspm.simulate(80, model=model, extra={"B": TRUE_B / 2}, attributes=attributes)
    fit = lspm.fit(net, model, restarts=4)
    b, m = fit.params.extra["B"], fit.params.z_mean
    assert fit.converged and fit.n_dims == 2 and b.shape == (K, m.shape[1])
    found, true = x @ b @ m.T, x @ TRUE_B / 2 @ truth.positions.T
    assert np.corrcoef(found.ravel(), true.ravel())[0, 1] > 0.95
    y, counted = oracles.dense(net)
    assert fit.predict()[counted].sum() == pytest.approx(y[counted].sum(), rel=0.03)
    assert fit.elbo == pytest.approx(float(lspm.reference_elbo(fit.params, net, fit.model)), 1e-4)


@dataclass(frozen=True, eq=False)
class Declares(lspm.Term):
    given: dict

    def inputs(self, net):
        return {k: x for k, x in self.given.items() if not isinstance(x, lspm.Parameter)}

    def parameters(self, net):
        return {k: x for k, x in self.given.items() if isinstance(x, lspm.Parameter)}


def test_an_input_in_the_map_holds_it_in_place():
    net, params = network(12, 1)[0], oracles.random_params(12)
    model = lspm.Model(terms=[Declares({"poles": lspm.Input(np.ones((2, 3)), VECTORS)})])
    data = lspm.prepare(net, model)
    np.testing.assert_allclose(lspm.align(params, data, model).z_mean, params.z_mean, rtol=1e-6)
    with pytest.raises(lspm.InputError, match="'poles' has 3 dimensions, but the map has 2"):
        lspm.elbo(oracles.random_params(12, 2), data, model)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"x": np.ones((12, 3))}, r"Input\(values, axes="),
        ({"x": lspm.Input(np.ones((11, 3)), ("node", "feature"))}, "12 nodes"),
        ({"x": lspm.Input(np.ones((12, 3)), ("node",))}, r"shape \(12, 3\)"),
        ({"x": lspm.Input(np.ones((3, 12)), ("feature", "node"))}, "in that order"),
        ({"x": lspm.Input(np.ones(12), "node")}, "must be a tuple"),
        ({"B": lspm.Parameter(0.0, axes=("node", "node"))}, "parameter 'B' must be"),
        ({"B": lspm.Parameter(np.zeros((3, 2)), axes=VECTORS)}, r"start of shape \(3, 2\)"),
        ({"B": lspm.Parameter(1.0, positive=True, axes=("dimension",))}, "cannot be positive"),
        (loadings(3) | {"B_var": lspm.Parameter(1.0, positive=True)}, "same axes"),
    ],
)
def test_bad_axes_are_refused_by_name(given, cause):
    with pytest.raises(lspm.InputError, match=cause):
        lspm.prepare(network(12, 1)[0], lspm.Model(terms=[Declares(given)]))

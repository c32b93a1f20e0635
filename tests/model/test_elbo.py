from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lspm_jax as lspm
from lspm_jax.model.elbo import conform, total_kl
from lspm_jax.model.noise import sample_noise
from tests import oracles

MODEL = lspm.Model()


@jax.jit
def kl(params, data, model):
    return total_kl(*conform(params, data, model))


@pytest.mark.parametrize(
    ("n", "directed", "density", "per_node"),
    [
        (5, True, 0.3, False),
        (131, False, 0.3, False),
        (70, True, 0.3, True),
        (301, True, 0.02, False),
        (301, True, 0.002, False),
        (301, False, 0.002, True),
    ],
)
def test_tiles_equal_the_dense_sum(x64, n, directed, density, per_node):
    matrix = oracles.random_matrix(n, directed=directed, density=density, missing=density / 3)
    net, params = (
        lspm.as_network(matrix, directed=directed),
        oracles.random_params(n, per_node=per_node),
    )
    data = lspm.prepare(net)
    assert (data.edges is None) == (density > 0.01)  # both ways of holding the edges are covered
    found = lspm.elbo(params, data, MODEL) + kl(params, data, MODEL)
    np.testing.assert_allclose(found, oracles.jensen_log_likelihood(params, net), rtol=1e-11)


def test_both_bounds_lie_below_a_monte_carlo_elbo_and_draws_match_it(x64):
    net, rng = lspm.as_network(oracles.random_matrix(12, directed=True)), np.random.default_rng(1)
    params, (y, counted) = oracles.random_params(12, per_node=True), oracles.dense(net)
    count = 40_000
    q_delta, low = stats.gamma(params.delta_shape, scale=1 / params.delta_rate), np.array([0, 1, 1])
    p_delta = stats.gamma([2, 3, 3])
    delta = q_delta.isf(rng.random((count, 3)) * q_delta.sf(low))
    q_z, q_alpha = stats.norm(params.z_mean, params.z_var**0.5), stats.norm(1.5, 0.05**0.5)
    z, alpha = q_z.rvs((count, 12, 3), rng), q_alpha.rvs(count, rng)
    log_ratio = stats.norm(0, 3).logpdf(alpha) - q_alpha.logpdf(alpha)
    log_ratio += (stats.norm(0, delta.cumprod(1)[:, None] ** -0.5).logpdf(z) - q_z.logpdf(z)).sum(
        (1, 2)
    )
    log_ratio += (
        p_delta.logpdf(delta) - p_delta.logsf(low) - q_delta.logpdf(delta) + q_delta.logsf(low)
    ).sum(1)
    eta = alpha[:, None, None] - ((z[:, :, None] - z[:, None]) ** 2).sum(-1)
    elbos = (y * eta - np.logaddexp(0, eta))[:, counted].sum(1) + log_ratio

    data = lspm.prepare(net)
    assert abs(kl(params, data, MODEL) + log_ratio.mean()) < 4 * stats.sem(log_ratio)
    jensen, tilted = (lspm.elbo(params, data, lspm.Model(bound=x)) for x in ("jensen", "tilted"))
    assert jensen < tilted < elbos.mean() + 3 * stats.sem(elbos)
    assert tilted > elbos.mean() - 2

    drawn = lspm.Model(bound="draws")
    samples = [replace(data, noise=sample_noise(96, 3, float, seed)) for seed in range(100)]
    estimates = np.array([lspm.elbo(params, sample, drawn) for sample in samples])
    error = np.hypot(stats.sem(estimates), stats.sem(elbos))
    assert abs(estimates.mean() - elbos.mean()) < 4 * error < 0.3
    assert lspm.elbo(params, data, drawn) == pytest.approx(estimates[0], rel=1e-12)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_transformations_agree(x64, dtype):
    data = lspm.prepare(oracles.random_matrix(20, directed=True))
    params, tangent = (
        jax.tree.map(lambda x: x.astype(dtype), oracles.random_params(20, seed=s)) for s in (0, 1)
    )

    def elbo(params):
        return lspm.elbo(params, data, MODEL)

    with jax.numpy_rank_promotion("raise"):
        value, slope = jax.jvp(elbo, (params,), (tangent,))
        batched = jax.vmap(jax.value_and_grad(elbo))(
            jax.tree.map(lambda *x: np.stack(x), params, tangent)
        )
    assert value.dtype == dtype
    pairs = zip(jax.tree.leaves(batched[1]), jax.tree.leaves(tangent), strict=True)
    tolerance = 1e3 * np.finfo(dtype).eps
    np.testing.assert_allclose(sum((g[0] * t).sum() for g, t in pairs), slope, rtol=tolerance)
    np.testing.assert_allclose(batched[0][0], value, rtol=tolerance)


def test_second_derivatives_work_in_both_modes(x64):
    data, params = lspm.prepare(oracles.random_matrix(9, directed=False)), oracles.random_params(9)
    slope = jax.grad(lambda mu: lspm.elbo(params._replace(alpha_mean=mu), data, MODEL))
    wanted = (slope(1.5 + 1e-5) - slope(1.5 - 1e-5)) / 2e-5
    np.testing.assert_allclose([jax.jacfwd(slope)(1.5), jax.grad(slope)(1.5)], wanted, rtol=1e-7)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.permutations(range(70)), st.booleans())
def test_relabelling_changes_nothing(order, directed):
    matrix, params = oracles.random_matrix(70, directed=directed), oracles.random_params(70)
    with jax.enable_x64(True):
        before = lspm.elbo(params, lspm.prepare(matrix), MODEL)
        moved = params._replace(z_mean=params.z_mean[order])
        after = lspm.elbo(moved, lspm.prepare(matrix[order][:, order]), MODEL)
    np.testing.assert_allclose(after, before, rtol=1e-12)


def test_the_delta_update_never_lowers_the_elbo_and_zeroes_its_gradient(x64):
    model = lspm.Model(prior=lspm.ShrinkagePrior(first_shape=4, later_shape=2.5, later_rate=0.5))
    data, rng = lspm.prepare(oracles.random_matrix(150, directed=True)), np.random.default_rng(0)
    update, evaluate = jax.jit(lspm.update), jax.jit(jax.value_and_grad(lspm.elbo))
    for seed in range(40):
        params, scales = oracles.random_params(150, 8, seed=seed), 10 ** rng.uniform(-2, 1.5, 8)
        params = params._replace(z_mean=params.z_mean * scales, z_var=params.z_var * scales**2)
        updated = update(params, data, model)
        after, gradient = evaluate(updated, data, model)
        assert after >= evaluate(params, data, model)[0]
        assert np.abs(gradient.delta_shape * updated.delta_shape).max() < 1e-6
        assert np.abs(gradient.delta_rate * updated.delta_rate).max() < 1e-6
        np.testing.assert_array_equal(updated.delta_shape, [604, *(2.5 + 75 * np.arange(7, 0, -1))])


def test_a_dimension_that_is_not_kept_is_not_there(x64):
    data, wide = lspm.prepare(oracles.random_matrix(20, directed=True)), oracles.random_params(20)
    narrow = wide._replace(
        **{x: getattr(wide, x)[..., :2] for x in ("z_mean", "z_var", "delta_shape", "delta_rate")}
    )
    masked = wide._replace(kept=np.array([1.0, 1.0, 0.0]))
    np.testing.assert_allclose(lspm.elbo(masked, data, MODEL), lspm.elbo(narrow, data, MODEL))


def test_nothing_n_by_n_is_stored():
    n = 3000
    ring = np.column_stack([np.arange(n), (np.arange(n) + 1) % n])
    data = lspm.prepare(lspm.as_network(ring.tolist(), format="edgelist"))
    params = jax.tree.map(np.float32, oracles.random_params(n))
    memory = jax.jit(jax.grad(lspm.elbo)).lower(params, data, MODEL).compile().memory_analysis()
    assert memory.temp_size_in_bytes + memory.argument_size_in_bytes < n * n / 4
    assert data.pairs.n_pairs < 0.55 * n * n


def test_data_for_another_model_is_refused():
    data = lspm.prepare(oracles.random_matrix(9, directed=True))
    with pytest.raises(lspm.InputError, match="prepare again"):
        lspm.elbo(oracles.random_params(9), data, lspm.Model("poisson"))
    assert np.isnan(lspm.elbo(oracles.random_params(8), data, MODEL))

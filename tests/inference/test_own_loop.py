"""What a researcher's own code needs: fresh draws, a `Fit` at the end, and the optimum's slopes."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import lspm_jax as lspm
from tests.inference.test_convergence import Wall

DRAWS = lspm.Model(prior=lspm.NormalPrior(), bound="draws")


@pytest.fixture(scope="module")
def small():
    net = lspm.simulate(40, seed=2)[0]
    return net, lspm.fit(net, DRAWS)


def first_point(net):
    params = lspm.start(net, DRAWS)
    return params._replace(z_var=params.node_variances)


def assert_like(fit, wanted):
    assert fit.converged and fit.elbo == pytest.approx(wanted.elbo, abs=2)
    assert fit.alpha == pytest.approx(wanted.alpha, abs=wanted.alpha_sd / 2)
    assert fit.alpha_sd == pytest.approx(wanted.alpha_sd, rel=0.3)
    assert np.abs(fit.predict() - wanted.predict()).mean() < 0.01


@pytest.mark.parametrize("pairs", ["exact", "sampled"])
def test_a_key_gives_an_unbiased_estimate(small, pairs):
    fit = small[1]
    data, keys = replace(fit, pairs=pairs).data, jax.random.split(jax.random.key(0), 1000)
    values = jax.lax.map(lambda key: lspm.elbo(fit.params, data, DRAWS, key=key), keys)
    error = np.hypot(values.std() / 1000**0.5, fit.elbo_se)
    assert values.std() > 1 and abs(values.mean() - fit.elbo) < 3 * error


def test_a_bound_has_no_use_for_a_key_and_a_number_is_none(small):
    fit, bound = small[1], replace(DRAWS, bound="jensen")
    keyed = lspm.elbo(fit.params, fit.data, bound, key=jax.random.PRNGKey(0))
    assert keyed == lspm.elbo(fit.params, fit.data, bound)
    with pytest.raises(lspm.InputError, match="JAX key"):
        lspm.elbo(fit.params, fit.data, DRAWS, key=3)


def test_an_optax_loop_ends_in_the_fit(small):
    net, wanted = small
    data, start = wanted.data, first_point(net)
    adam = optax.adam(optax.cosine_decay_schedule(0.1, 1500))

    def positive(params, change):
        return params._replace(z_var=change(params.z_var), alpha_var=change(params.alpha_var))

    def advance(carry, key):
        free, state = carry
        gradient = jax.grad(lambda x: -lspm.elbo(positive(x, jnp.exp), data, DRAWS, key=key))(free)
        move, state = adam.update(gradient, state)
        return (optax.apply_updates(free, move), state), None

    free = positive(start, jnp.log)
    (free, _), _ = jax.lax.scan(
        advance, (free, adam.init(free)), jax.random.split(jax.random.key(0), 1500)
    )
    params = positive(free, jnp.exp)
    fit = lspm.Fit.from_params(params, net, DRAWS)
    assert_like(fit, wanted)
    np.testing.assert_array_equal(fit.positions, params.z_mean)
    assert fit.elbo == lspm.elbo(params, data, DRAWS) and "from_params" in fit.methods()


def test_so_do_steps_with_keys(small, tmp_path):
    net, wanted = small
    data = wanted.data

    def advance(state, now):
        key, rate = now
        return lspm.step(state._replace(move=rate * state.move), data, DRAWS, key=key)

    @jax.jit
    def one_round(params, keys, rates):
        return jax.lax.scan(advance, lspm.init(params, data, DRAWS), (keys, rates))[0].params

    params, keys = first_point(net), jax.random.split(jax.random.key(0), (6, 50))
    for each in zip(keys, np.minimum(1, np.linspace(3, 0, 300)).reshape(6, 50), strict=True):
        params = one_round(params, *each)
    lspm.Fit.from_params(params, net, DRAWS).save(tmp_path / "fit.npz")
    assert_like(lspm.load(tmp_path / "fit.npz"), wanted)


def test_parameters_that_are_not_at_an_optimum_say_so(small):
    with pytest.warns(lspm.FitWarning, match="have not converged"):
        assert not lspm.Fit.from_params(first_point(small[0]), small[0], DRAWS).converged


@pytest.mark.slow
def test_a_stack_gives_a_stack_fit(small):
    nets, model = lspm.stack([small[0]] * 2), lspm.Model(prior=lspm.NormalPrior())
    params = lspm.solve(lspm.start(nets, model), lspm.prepare(nets, model), model)
    fit = lspm.Fit.from_params(params, nets, model)
    assert isinstance(fit, lspm.StackFit) and fit.converged
    np.testing.assert_allclose(fit.beta, 1, atol=0.01)


def test_parameters_of_something_else_are_refused(small):
    net, params = small[0], small[1].params
    for arguments, cause in [
        ((params, lspm.example("karate"), DRAWS), "40 nodes"),
        ((params, net, lspm.Model()), "delta_shape"),
        ((params, net, replace(DRAWS, node_effects=True)), "receiver_mean"),
        ((params._replace(alpha_mean=np.nan), net, DRAWS), "not finite"),
        ((params._replace(z_var=-params.z_var), net, DRAWS), "not finite"),
        ((lspm.start(net, DRAWS, restarts=2), net, DRAWS), "restarts"),
    ]:
        with pytest.raises(lspm.InputError, match=cause):
            lspm.Fit.from_params(*arguments)


def alpha_under(make, net):
    params, data = lspm.start(net, make(1.0)), lspm.prepare(net, make(1.0))
    return lambda x: lspm.solve(params, data, make(x)).alpha_mean


def test_the_optimum_has_its_implicit_derivative():
    alpha = alpha_under(
        lambda x: lspm.Model(prior=lspm.NormalPrior(variance=x)), lspm.example("karate")
    )
    slope = float(jax.grad(alpha)(2.0))
    assert slope == pytest.approx(0.177, abs=0.002)
    assert slope == pytest.approx(float(alpha(2.1) - alpha(1.9)) / 0.2, rel=0.02)


@pytest.mark.slow
def test_analytic_parameters_respond_in_both_modes_and_under_vmap():
    def make(rate):
        return lspm.Model(prior=lspm.ShrinkagePrior(first_rate=rate), node_effects=True)

    alpha = alpha_under(make, lspm.example("karate"))
    low, high = jax.vmap(alpha)(jnp.array([0.8, 1.2]))
    for derivative in (jax.grad, jax.jacfwd):
        assert float(derivative(alpha)(1.0)) == pytest.approx(float(high - low) / 0.4, rel=0.03)


@pytest.mark.slow
def test_where_no_optimum_is_reached_it_is_nan(small):
    model = lspm.Model(prior=lspm.NormalPrior(), terms=[Wall()])
    found = lspm.solve(lspm.start(small[0], model), lspm.prepare(small[0], model), model)
    assert np.isnan(found.alpha_mean)

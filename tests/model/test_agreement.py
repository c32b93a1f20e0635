"""Data that is used with another model than it was prepared for: right, or refused."""

import math
import pickle
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lspm_jax as lspm
from tests import oracles

NET, PARAMS = lspm.example("karate"), oracles.random_params(34, 2)


@dataclass(frozen=True)
class Wide(lspm.Prior):
    """It does not weigh nodes by `data.real`."""

    sd: float = 2.0

    def kl(self, params, data):
        return lspm.normal_kl(params.z_mean, params.node_variances, 0.0, self.sd).sum()


@dataclass(frozen=True)
class Clipped(Wide):
    def kl(self, params, data):
        return Wide(max(self.sd, 1.0)).kl(params, data)


@dataclass(frozen=True)
class ByClub(lspm.Prior):
    club: str = "Officer"
    sd: float = 0.5
    masks_padding = True

    def inputs(self, net):
        return {"then": self.members(net)}

    def members(self, net):
        return net.node_data["club"] == self.club

    def kl(self, params, data):
        then = data.inputs["then"][:, None]
        each = lspm.normal_kl(params.z_mean, params.node_variances, then, self.sd)
        return (data.real[:, None] * each).sum()


@dataclass(frozen=True)
class TwiceByClub(ByClub):
    def kl(self, params, data):
        return 2 * super().kl(params, data)


@dataclass(frozen=True)
class FarByClub(ByClub):
    far: float = 1.0

    def inputs(self, net):
        return {"then": self.far * super().inputs(net)["then"].to_numpy()}


@dataclass(frozen=True)
class ClippedByClub(ByClub):
    def kl(self, params, data):
        return ByClub(self.club, max(self.sd, 1.0)).kl(params, data)


@dataclass(frozen=True)
class ByTheOtherClub(ByClub):
    def members(self, net):
        return ~super().members(net)


@dataclass(frozen=True)
class Learned(Wide):
    def parameters(self, net):
        return {"sd": lspm.Parameter(1.0, positive=True)}


@pytest.mark.parametrize(
    ("prepared", "used"),
    [
        (lspm.ShrinkagePrior(), Wide()),
        (lspm.ShrinkagePrior(), Clipped()),
        (Clipped(2.0), Clipped(3.0)),
        (ByClub(), ByClub(sd=2.0)),
        (ByClub(), TwiceByClub(sd=2.0)),
        (ClippedByClub(sd=2.0), ClippedByClub(sd=3.0)),
        (ByClub(), lspm.NormalPrior()),
    ],
    ids=str,
)
def test_another_prior_gets_its_own_elbo(prepared, used):
    data, model = lspm.prepare(NET, lspm.Model(prior=prepared)), lspm.Model(prior=used)
    wanted = jax.jit(lambda params: lspm.reference_elbo(params, NET, model))(PARAMS)
    assert lspm.elbo(PARAMS, data, model) == pytest.approx(float(wanted), rel=1e-5)


def test_padding_misleads_neither_a_step_nor_the_check_of_size():
    model = lspm.Model(prior=Wide())

    @jax.jit
    def climbed(data):
        state = lspm.init(lspm.align(PARAMS, data, model), data, model)
        return jax.lax.scan(lambda x, _: lspm.step(x, data, model), state, length=4)[1].elbo

    padded, own = lspm.prepare(NET), lspm.prepare(NET, model)
    np.testing.assert_allclose(climbed(padded), climbed(own), rtol=1e-4)
    assert np.isnan(lspm.elbo(oracles.random_params(30, 2), padded, model))


@pytest.mark.parametrize(
    ("prepared", "used", "lacking"),
    [
        (lspm.ShrinkagePrior(), ByClub(), "inputs"),
        (ByClub("Officer"), ByClub("Mr. Hi"), "inputs"),
        (ByClub(), FarByClub(far=2.0), "inputs"),
        (FarByClub(far=1.0), FarByClub(far=2.0), "inputs"),
        (ByClub(), ByTheOtherClub(), "inputs"),
        (Wide(), Learned(), "parameters"),
    ],
    ids=str,
)
def test_a_prior_that_needs_what_the_data_lacks_is_refused(prepared, used, lacking):
    data = lspm.prepare(NET, lspm.Model(prior=prepared))
    with pytest.raises(lspm.InputError, match=f"lacks the {lacking} of this {type(used).__name__}"):
        lspm.elbo(PARAMS, data, lspm.Model(prior=used))


@dataclass(frozen=True)
class Costs(lspm.Term):
    scale: float

    def kl(self, params, data):
        return math.log(self.scale)


def test_prepare_leaves_a_models_tree_as_it_was():
    model = lspm.Model(prior=Clipped(), terms=[Costs(2.0)])
    before = jax.tree.structure(model)
    lspm.prepare(NET, model)
    assert jax.tree.structure(model) == before and before.num_leaves == 2


HOME = np.zeros((34, 2))


@dataclass(frozen=True)
class NearHome(Wide):
    """Its own array has the shape of one network."""

    def kl(self, params, data):
        return Wide(1.0).kl(params._replace(z_mean=params.z_mean - HOME), data) * math.log(self.sd)


@pytest.mark.parametrize(
    ("kind", "prepared"),
    [
        (Clipped, Clipped()),
        (Clipped, lspm.NormalPrior()),
        (ClippedByClub, ClippedByClub()),
        (NearHome, NearHome()),
    ],
    ids=str,
)
def test_a_prior_that_needs_its_numbers_takes_any_under_the_users_jit(kind, prepared):
    data, model = lspm.prepare(NET, lspm.Model(prior=prepared)), lspm.Model(prior=kind(sd=3.0))
    wanted = jax.jit(lambda params: lspm.reference_elbo(params, NET, model))(PARAMS)
    found = jax.jit(lambda *given: lspm.elbo(*given))(PARAMS, data, model)
    assert found == pytest.approx(float(wanted), rel=1e-5)
    assert jax.tree.leaves(model.prior) == []


def test_the_trial_is_the_same_under_a_trace_and_for_an_array():
    @dataclass(frozen=True)
    class Fresh(ByClub):
        def inputs(self, net):
            return {"then": np.asarray(self.members(net))}

    assert jax.jit(lambda: len(jax.tree.leaves(Fresh())))() == 1
    assert lspm.Model(prior=Clipped(jnp.array(3.0))) == lspm.Model(prior=Clipped(3.0))


def test_a_term_that_needs_its_numbers_is_never_taken_for_another():
    def model_at(scale):
        return lspm.Model(prior=Wide(), terms=[Costs(scale)])

    data, evaluate = lspm.prepare(NET, model_at(0.1)), jax.jit(jax.value_and_grad(lspm.elbo, 2))
    value, gradient = evaluate(PARAMS, data, model_at(0.1))
    assert value == pytest.approx(float(lspm.elbo(PARAMS, data, model_at(0.1))))
    assert jax.tree.leaves(gradient.terms) == [] and gradient.prior.sd != 0
    with pytest.raises(lspm.InputError, match="Call prepare again"):
        evaluate(PARAMS, data, model_at(0.2))
    with pytest.raises(lspm.InputError, match="scale cannot be traced"):
        jax.grad(lambda scale: lspm.elbo(PARAMS, data, model_at(scale)))(0.1)


@dataclass(frozen=True)
class ClippedIfLarge(Wide):
    def kl(self, params, data):
        return (Clipped if len(data.real) > 30 else Wide)(self.sd).kl(params, data)


def test_a_need_that_only_the_network_shows_gives_the_right_value_or_an_error():
    model, other = (lspm.Model(prior=ClippedIfLarge(sd)) for sd in (2.0, 3.0))
    data, evaluate = lspm.prepare(NET, model), jax.jit(jax.value_and_grad(lspm.elbo))
    wanted = [float(lspm.elbo(PARAMS, data, lspm.Model(prior=Wide(sd)))) for sd in (2.0, 3.0)]
    assert evaluate(PARAMS, data, model)[0] == pytest.approx(wanted[0], rel=1e-5)
    assert lspm.elbo(PARAMS, data, other) == pytest.approx(wanted[1], rel=1e-5)
    with pytest.raises((jax.errors.JaxRuntimeError, ValueError), match="traceable = False"):
        float(evaluate(PARAMS, data, other)[0])
    with pytest.raises(lspm.InputError, match="cannot be differentiated"):
        jax.grad(lspm.elbo, 2)(PARAMS, data, model)


@dataclass(frozen=True)
class ByNode(lspm.Prior):
    masks_padding = True

    def parameters(self, net):
        return {"sd": lspm.Parameter(1.0, positive=True, per_node=True)}

    def kl(self, params, data):
        each = lspm.normal_kl(params.z_mean, params.node_variances, 0, params.extra["sd"][:, None])
        return (data.real[:, None] * each).sum()


@dataclass(frozen=True)
class AlsoByNode(ByNode):
    def parameters(self, net):
        return super().parameters(net)


def test_parameters_that_the_data_lacks_are_read_but_not_optimised():
    model, params = lspm.Model(prior=ByNode()), PARAMS._replace(extra={"sd": np.linspace(1, 2, 34)})
    own, other = lspm.prepare(NET, model), lspm.prepare(NET)
    wanted = float(lspm.elbo(params, own, model))
    assert lspm.elbo(params, other, model) == pytest.approx(wanted, rel=1e-5)
    with pytest.raises(lspm.InputError, match="lacks the parameters"):
        lspm.init(params, other, model)
    state = jax.eval_shape(lspm.init, params, own, lspm.Model(prior=AlsoByNode()))
    with pytest.raises(lspm.InputError, match="lacks the parameters"):
        jax.eval_shape(lspm.step, state, other, model)


def test_a_model_that_agreed_with_some_data_is_still_held_against_other_data():
    model = lspm.Model(node_effects=True)
    assert len(model.terms_for(lspm.prepare(NET, model))) == 1
    with pytest.raises(lspm.InputError, match="Call prepare again"):
        model.terms_for(lspm.prepare(NET))


def test_elbo_serves_wherever_a_jitted_function_does():
    arguments = PARAMS, lspm.prepare(NET), lspm.Model()
    assert lspm.elbo.lower(*arguments).out_info.shape == ()
    assert jax.jit(jax.grad(lspm.elbo)).lower(*arguments).out_info.z_mean.shape == (34, 2)
    assert pickle.loads(pickle.dumps(lspm.elbo)) is lspm.elbo


@dataclass(frozen=True)
class Steep(lspm.Family):
    slope: float = 1.0
    binary = True

    def mean(self, eta, dyad):
        return jax.nn.sigmoid(max(self.slope, 0.5) * eta)

    def log_prob(self, y, eta, dyad):
        return jax.nn.log_sigmoid(jnp.where(y > 0, eta, -eta) * max(self.slope, 0.5))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lspm_jax.FitWarning")
@pytest.mark.parametrize("method", ["vi", "mcmc"])
def test_code_that_needs_its_numbers_is_fitted(method):
    model = lspm.Model(Steep(1.3), prior=Clipped(1.7), terms=[Costs(0.1)])
    sampling = lspm.Sampling(chains=2, warmup=50, draws=50) if method == "mcmc" else None
    fit = lspm.fit(NET, model, method=method, restarts=2, sampling=sampling)
    assert fit.elbo == pytest.approx(float(lspm.reference_elbo(fit.params, NET, fit.model)), 1e-4)
    assert np.isfinite(fit.place({"new": NET.labels[:3]}).positions).all()
    assert jax.tree.structure(fit.model.prior) == jax.tree.structure(model.prior)

"""Code that tells a source from a target is summed rightly, whether or not it says so."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lspm_jax as lspm
from lspm_jax.results.posterior import Posterior
from lspm_jax.results.prediction.links import predict
from tests import oracles


def network(n=30, *, directed=True, density=0.3):
    y = oracles.random_matrix(n, directed=directed, density=density, missing=density / 10)
    return replace(lspm.as_network(y), attributes={"age": np.random.default_rng(1).normal(size=n)})


class ByAge:
    def inputs(self, net):
        return {"age": net.attributes["age"]}

    def parameters(self, net):
        return {"beta": lspm.Parameter(0.0)}


@dataclass(frozen=True)
class OlderSend(ByAge, lspm.Term):
    scale: float = 1.0

    def shift(self, dyad):
        return self.scale * dyad.value("beta") * dyad.source("age"), 0.0


@dataclass(frozen=True)
class OlderMeet(ByAge, lspm.Term):
    def shift(self, dyad):
        return 0.1 + dyad.value("beta") * dyad.source("age") + dyad.value("beta") * dyad.target(
            "age"
        ), 0.0


@dataclass(frozen=True)
class OlderCount(ByAge, lspm.Family):
    linear = True

    def log_partition(self, dyad):
        return jnp.exp(dyad.cumulant(1.0) + dyad.value("beta") * dyad.source("age"))


@dataclass(frozen=True)
class OneArc(lspm.Term):
    def inputs(self, net):
        matrix = np.zeros((net.n_nodes,) * 2)
        matrix[7, 3] = 9
        return {"arc": matrix}

    def shift(self, dyad):
        return dyad.value("arc"), 0.0


@dataclass(frozen=True)
class FirstToLast(lspm.Term):
    def inputs(self, net):
        nodes = np.arange(net.n_nodes)
        return {"first": nodes == 0, "last": nodes == nodes[-1]}

    def shift(self, dyad):
        return 9 * dyad.source("first") * dyad.target("last"), 0.0


def params_for(net):
    return oracles.random_params(net.n_nodes)._replace(extra={"beta": np.array(1.0)})


def assert_equals_reference(net, model, data=None):
    params, data = params_for(net), data or lspm.prepare(net, model)
    wanted = jax.jit(lambda params: lspm.reference_elbo(params, net, model))(params)
    assert lspm.elbo(params, data, model) == pytest.approx(float(wanted), rel=1e-5)


@pytest.mark.parametrize(
    "model", [lspm.Model(terms=[OlderSend()]), lspm.Model(OlderCount())], ids=["term", "family"]
)
def test_direction_counts_without_being_declared(model):
    assert_equals_reference(network(), model)


@pytest.mark.parametrize("term", [OneArc(), FirstToLast()])
def test_one_dyad_in_many_is_enough(term):
    assert lspm.prepare(network(400), lspm.Model(terms=[term])).pairs.shape.ordered


def test_a_constant_of_zero_hides_nothing_from_its_later_values():
    data = lspm.prepare(network(), lspm.Model(terms=[OlderSend(0.0)]))
    assert_equals_reference(network(), lspm.Model(terms=[OlderSend(1.0)]), data)


def test_symmetric_code_keeps_half_the_work():
    assert not lspm.prepare(network(), lspm.Model(terms=[OlderMeet()])).pairs.shape.ordered


def test_the_predicted_matrix_has_both_directions():
    net, model = network(), lspm.Model(terms=[OlderSend()])
    posterior = Posterior(net, model, [params_for(net)], {})
    matrix = predict(posterior, None, None)
    np.testing.assert_allclose(matrix[[2, 5], [5, 2]], predict(posterior, [2, 5], [5, 2]), 1e-5)


def test_in_a_sparse_undirected_network_the_source_is_still_the_earlier_node():
    net, model = network(300, directed=False, density=0.003), lspm.Model(terms=[OlderSend()])
    assert lspm.prepare(net, model).edges is not None
    assert_equals_reference(net, model)


def test_a_sum_that_shuffles_undirected_pairs_is_refused():
    with pytest.raises(lspm.InputError, match=r"OlderSend tells .* undirected"):
        lspm.fit(network(directed=False), lspm.Model(terms=[OlderSend()]), pairs="sampled")

"""Evaluating a model on any list of dyads, a fixed number at a time."""

import copy
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lspm_jax.model.cache.compiling import cached_jit
from lspm_jax.model.checks.motion import motion_of
from lspm_jax.model.dyad import TERM_NOISE, Dyad, Ends
from lspm_jax.model.kernels.dyads import ListedDyads
from lspm_jax.model.kernels.pair_sum import look_up, sources
from lspm_jax.model.layout import normals
from lspm_jax.model.model import Model
from lspm_jax.model.noise import may_vary_at_a_point
from lspm_jax.model.pairs.both_ways import UNOBSERVED, law_of, log_odds
from lspm_jax.model.params import Params
from lspm_jax.model.prepare import inputs_of, layout_of
from lspm_jax.network import Network
from lspm_jax.results.prediction.averaging import at_draw, noise_for

_CHUNK, _SMALL_CHUNK = 16_384, 4096  # two shapes serve every network, so little is compiled

Quantity = Literal[
    "predict",
    "log_predictive",
    "mean",
    "eta",
    "information",  # −∂² log p(y | η) / ∂η²
    "log_prob",
    "sample",
    "edge_chance",
    "sample_edge",
]


class Evaluator:
    """Looks dyads up on the host, and has the model's family say something about each."""

    def __init__(self, net: Network, model: Model, basis: Network | None = None) -> None:
        """`basis` is the network that the model's inputs were read from, if it is not `net`."""
        basis = net if basis is None else basis
        self.net, self.basis, self.is_reciprocal = net, basis, bool(model.reciprocity)
        self.layout, self.inputs = layout_of(basis, model), inputs_of(basis, model)
        self.family, self.terms = model.likelihood, model.all_terms(net.directed)

    def but(self, **changes: Any) -> Self:
        """A copy with another `net` or other `inputs`."""
        other = copy.copy(self)
        vars(other).update(changes)
        return other

    @cached_property
    def averages_draws(self) -> bool:
        """Whether η lacks the closed-form moments that quadrature over q would need."""
        return self.is_reciprocal or motion_of(self.terms, self.layout, self.inputs).reads_positions

    def __call__(
        self,
        quantity: Quantity,
        params: Params,
        first: np.ndarray,
        second: np.ndarray,
        *,
        rng: np.random.Generator | None = None,
        y: np.ndarray | None = None,
        back: np.ndarray | None = None,
        ceiling: float = np.inf,
        draws: tuple[int, int] | None = None,
    ) -> np.ndarray:
        """One value for each dyad. Only the first two quantities are for `params` with variance.

        Args:
            back: under reciprocity, the state of each reverse dyad. By default it is unobserved,
                but a "sample" draws the two directions of a pair together.
            ceiling: the highest η at which log p(y | η) is taken.
            draws: how many to take from q for a prediction, and their seed, in place of quadrature.
        """
        if self.is_reciprocal and back is None:
            if quantity == "sample":
                return self._sample_pairs(params, first, second, rng)
            back = np.full(len(first), UNOBSERVED)
        dtype = jax.dtypes.canonicalize_dtype(float)
        found = jax.tree.map(
            lambda x: np.asarray(x, dtype), sources(params, self.layout, self.inputs)
        )
        unknowns = normals(self.layout) + [TERM_NOISE] * may_vary_at_a_point(self.terms)
        noise = draws and noise_for(found, unknowns, *draws)
        values, most = np.empty(len(first)), np.asarray(ceiling, dtype)
        # What a seed draws depends on the size, and must stay the same from version to version.
        size = _SMALL_CHUNK if rng is None and self.net.n_nodes**2 <= 2 * _SMALL_CHUNK else _CHUNK
        for at in range(0, len(first), size):
            part = slice(at, at + size)
            ends = look_up(found, np.resize(first[part], size), np.resize(second[part], size))
            seed = None if rng is None else rng.integers(2**32, size=2, dtype=np.uint32)
            given = jax.tree.map(lambda x: np.resize(x[part], size).astype(dtype), (y, back))  # noqa: B023
            answer = _evaluate(quantity, self.family, self.terms, ends, noise, seed, *given, most)
            values[part] = np.asarray(answer)[: len(values[part])]
        return values

    def states(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """What the network holds for each dyad: 0, 1 for an edge, or `UNOBSERVED`."""
        keys, net = dyad_keys(self.net, first, second), self.net
        linked, hidden = (np.isin(keys, dyad_keys(net, *x.T)) for x in (net.edges, net.missing))
        return linked + UNOBSERVED * hidden

    def _sample_pairs(
        self, params: Params, first: np.ndarray, second: np.ndarray, rng: Any
    ) -> np.ndarray:
        """One direction of each pair from its marginal, and then the other given that."""
        forth = first < second
        keys = dyad_keys(self.net, np.minimum(first, second), np.maximum(first, second))
        pairs, pair = np.unique(keys, return_inverse=True)
        ends = np.divmod(pairs, self.net.n_nodes)
        out = self("sample", params, *ends, rng=rng, back=np.full(len(pairs), UNOBSERVED))
        in_ = self("sample", params, *ends[::-1], rng=rng, back=out)
        return np.where(forth, out[pair], in_[pair])


@cached_jit(static=3)
def _evaluate(
    quantity: Quantity, family: Any, terms: Any, ends: Ends, noise: Any, *given: Any
) -> Array:
    if noise is None:
        return _of_dyads(quantity, family, ListedDyads(ends, terms), *given)
    in_logs, count = quantity == "log_predictive", len(noise.source["z"])

    def add(total: Array, draw: Ends) -> tuple[Array, None]:
        values = _of_dyads(
            quantity, family, ListedDyads(at_draw(ends, draw), terms, "draws"), *given
        )
        return jnp.logaddexp(total, values) if in_logs else total + values, None

    nothing = jnp.full_like(ends.source["z_mean"][0], -jnp.inf if in_logs else 0)
    total = jax.lax.scan(add, nothing, noise)[0]
    return total - math.log(count) if in_logs else total / count


def _of_dyads(quantity: Quantity, family: Any, dyad: Dyad, *given: Any) -> Array:
    seed, y, back, ceiling = given
    law = law_of(family, dyad._terms) if back is None else family
    if quantity == "predict" and not (dyad.bound == "draws" and family.has_mean):
        return law.predict(dyad)
    eta = dyad.mean if back is None else log_odds(dyad, back)
    if quantity in ("predict", "mean") or (quantity == "edge_chance" and family.binary):
        return law.mean(eta, dyad)
    if quantity == "edge_chance":
        return -jnp.expm1(law.log_prob(jnp.zeros_like(eta), eta, dyad))
    if quantity in ("sample", "sample_edge"):
        key = jax.random.wrap_key_data(seed, impl="threefry2x32")
        return getattr(law, quantity)(key, eta, dyad)
    if quantity == "eta":
        return eta

    def log_prob(eta: Array) -> Array:
        return law.log_prob(y, jnp.minimum(eta, ceiling), dyad)

    if quantity == "information":
        return -_slope(_slope(log_prob))(eta)
    if quantity == "log_prob" or dyad.bound == "draws":
        return log_prob(eta)
    weights, etas = zip(*dyad._quadrature(30), strict=True)
    log_weights = np.log(weights).astype(eta.dtype)[:, None]
    return jax.nn.logsumexp(log_weights + jax.vmap(log_prob)(jnp.stack(etas)), axis=0)


def _slope(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Of one that works on each entry by itself."""
    return lambda x: jax.jvp(function, (x,), (jnp.ones_like(x),))[1]


def all_dyads(
    net: Network, *, ordered: bool | None = None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Every dyad that the network could have, about a million at a time."""
    n, ordered = net.n_nodes, net.directed if ordered is None else ordered
    columns, rows = np.arange(net.n_rows or 0, n), max(1, 2**20 // n)
    for at in range(0, net.n_rows or n, rows):
        some = np.arange(at, min(at + rows, net.n_rows or n))[:, None]
        first, second = np.nonzero(some != columns if ordered else some < columns)
        yield first + at, columns[second]


def dyad_keys(net: Network, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """One number for each dyad, the same both ways round if the network is undirected."""
    if not net.directed:
        first, second = np.minimum(first, second), np.maximum(first, second)
    return first.astype(np.int64) * net.n_nodes + second

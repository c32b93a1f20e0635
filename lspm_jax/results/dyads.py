"""Evaluating a model on any list of dyads, a fixed number at a time."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lspm_jax.model.dyad import Ends
from lspm_jax.model.kernels.dyads import ListedDyads
from lspm_jax.model.kernels.pair_sum import Sources, sources
from lspm_jax.model.model import Model
from lspm_jax.model.numerics import library_of
from lspm_jax.model.params import Params
from lspm_jax.model.prepare import inputs_of, layout_of
from lspm_jax.network import Network

_CHUNK = 16_384  # one shape serves every network, so this compiles once for a model

Quantity = Literal["predict", "mean", "sample", "edge_chance", "sample_edge", "log_predictive"]


class Evaluator:
    """Looks dyads up on the host, and has the model's family say something about each."""

    def __init__(self, net: Network, model: Model, basis: Network | None = None) -> None:
        """`basis` is the network that the model's inputs were read from, if it is not `net`."""
        basis = net if basis is None else basis
        self.net, self.basis = net, basis
        self.layout, self.inputs = layout_of(basis, model), inputs_of(basis, model)
        self.family, self.terms = model.likelihood, model.all_terms(net.directed)

    def __call__(
        self,
        quantity: Quantity,
        params: Params,
        first: np.ndarray,
        second: np.ndarray,
        *,
        rng: np.random.Generator | None = None,
        y: np.ndarray | None = None,
    ) -> np.ndarray:
        """One value for each dyad. Only the two predictions are for `params` with variance."""
        dtype = jax.dtypes.canonicalize_dtype(float)
        found = jax.tree.map(
            lambda x: np.asarray(x, dtype), sources(params, self.layout, self.inputs)
        )
        values = np.empty(len(first))
        for at in range(0, len(first), _CHUNK):
            part = slice(at, at + _CHUNK)
            ends = look_up(found, np.resize(first[part], _CHUNK), np.resize(second[part], _CHUNK))
            seed = None if rng is None else rng.integers(2**32, size=2, dtype=np.uint32)
            responses = None if y is None else np.resize(y[part], _CHUNK).astype(dtype)
            answer = _evaluate(quantity, self.family, self.terms, ends, seed, responses)
            values[part] = np.asarray(answer)[: len(values[part])]
        return values


def look_up(found: Sources, first: np.ndarray, second: np.ndarray) -> Ends:
    """What these dyads read, in NumPy or in JAX as it is given."""
    by_node = {**found.nodes, **found.node_inputs}
    source, target = (
        {name: library_of(x).moveaxis(x.take(end, 0), 0, -1) for name, x in by_node.items()}
        for end in (first, second)
    )
    entries = {name: x[first, second] for name, x in found.matrices.items()}
    return Ends(source, target, {**found.common, **entries})


@partial(jax.jit, static_argnums=(0, 1, 2))
def _evaluate(quantity: Quantity, family: Any, terms: Any, ends: Ends, seed: Any, y: Any) -> Array:
    dyad = ListedDyads(ends, terms)
    if quantity == "predict":
        return family.predict(dyad)
    if quantity == "mean" or (quantity == "edge_chance" and family.binary):
        return family.mean(dyad.mean, dyad)
    if quantity == "edge_chance":
        return -jnp.expm1(family.log_prob(jnp.zeros_like(dyad.mean), dyad.mean, dyad))
    if quantity in ("sample", "sample_edge"):
        return getattr(family, quantity)(
            jax.random.wrap_key_data(seed, impl="threefry2x32"), dyad.mean, dyad
        )
    density = dyad.average(lambda eta: jnp.exp(family.log_prob(y, eta, dyad)), points=30)
    return jnp.log(jnp.maximum(density, 1e-35))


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

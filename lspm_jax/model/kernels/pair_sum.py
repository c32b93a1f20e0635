"""Adding up a dyad term, batch by batch, with its gradient taken in the same pass."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from lspm_jax.model.dyad import TERM_NOISE, Bound, Dyad, Ends, Values
from lspm_jax.model.inputs import fixed_dims, for_dyads, with_node_axes
from lspm_jax.model.kernels.dyads import ListedDyads, TiledDyads
from lspm_jax.model.kernels.primitives import stored, tile_sum
from lspm_jax.model.layout import Layout, all_slots
from lspm_jax.model.numerics import library_of
from lspm_jax.model.pairs.both_ways import has_reciprocity
from lspm_jax.model.pairs.lists import DyadList
from lspm_jax.model.pairs.passes import Batch, shard_of
from lspm_jax.model.pairs.tiles import Tiles
from lspm_jax.model.params import Params, by_name
from lspm_jax.network import InputError

DyadTerm = Callable[[Any, Any, Array, Dyad], Array]  # (family, y, count, dyad) -> values to add up


class Sources(NamedTuple):
    """Everything that a dyad may read."""

    nodes: Values  # parameters with a row for each node
    node_inputs: Values
    common: Values
    matrices: Values


def sources(params: Params, layout: Layout, inputs: Values) -> Sources:
    """Sort parameters and inputs by how a dyad looks them up."""
    values, nodes, common = by_name(params), Values(), Values()
    for name, slot in all_slots(params, layout).items():
        if name in values and slot.read_by_dyads and not slot.is_table:
            value = values[name]
            if params.kept is not None and "dimension" in slot.axes:
                value = value * params.kept[(None,) * (value.ndim - 1)]
            (nodes if slot.per_node else common)[name] = value
    for name, n_dims in fixed_dims(inputs).items():
        if n_dims != params.z_mean.shape[-1]:
            raise InputError(
                f"The input {name!r} has {n_dims} dimensions, but the map has"
                f" {params.z_mean.shape[-1]}. Use max_dim={n_dims}, and a prior that does not"
                " shrink."
            )
    shared, by_node, by_dyad = (with_node_axes(for_dyads(inputs), count) for count in range(3))
    return Sources(nodes, by_node, {**common, **shared}, by_dyad)


def look_up(found: Sources, first: np.ndarray, second: np.ndarray) -> Ends:
    """What these dyads read, in NumPy or in JAX as it is given."""
    by_node = {**found.nodes, **found.node_inputs}
    source, target = (
        {name: library_of(x).moveaxis(x.take(end, 0), 0, -1) for name, x in by_node.items()}
        for end in (first, second)
    )
    entries = {name: x[first, second] for name, x in found.matrices.items()}
    back = {name: x[second, first] for name, x in found.matrices.items()}
    return Ends(source, target, {**found.common, **entries}, back)


_Columns = tuple[
    tuple[str, tuple[int, ...]], ...
]  # the name of each array, and its shape at a node


class _Plan(NamedTuple):
    term: DyadTerm
    columns: _Columns  # of the nodes' parameters
    input_columns: tuple[_Columns, ...]
    bound: Bound
    axis: str | None


class _Given(NamedTuple):
    """What a fit holds fixed, and so needs no gradient in."""

    pairs: Tiles | DyadList
    node_inputs: list[Array]
    matrices: Values
    family: Any
    terms: tuple[Any, ...]


def pair_sum(
    term: DyadTerm,
    pairs: Tiles | DyadList,
    *,
    sources: Sources,
    family: Any,
    terms: tuple[Any, ...],
    bound: Bound,
    axis: str | None,
) -> Array:
    """Σ term over `pairs`. Inside `shard_map`, the devices along `axis` each take a shard."""

    def table(by_node: Values) -> Array:
        return pairs.table(jnp.concatenate([x.reshape(len(x), -1) for x in by_node.values()], 1))

    def columns(by_node: Values) -> _Columns:
        return tuple((name, x.shape[1:]) for name, x in by_node.items())

    # The nodes' inputs are kept apart from their parameters and from the noise, so that `vmap` over
    # restarts and draws works out what depends on the inputs alone just once.
    fixed = dict(sources.node_inputs)
    noise = {TERM_NOISE: fixed.pop(TERM_NOISE)} if TERM_NOISE in fixed else {}
    inputs = [x for x in (fixed, noise) if x]
    plan = _Plan(term, columns(sources.nodes), tuple(map(columns, inputs)), bound, axis)
    given = _Given(pairs, list(map(table, inputs)), sources.matrices, family, terms)
    return _total(plan, table(sources.nodes), sources.common, given)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _total(plan: _Plan, table: Array, common: Values, given: _Given) -> Array:
    return _sweep(plan, table, common, given, gradient=False)[0]


@partial(_total.defjvp, symbolic_zeros=True)
def _total_jvp(plan: _Plan, primals: tuple, tangents: tuple) -> tuple[Array, Any]:
    """Autodiff runs inside each batch, so nothing is kept for a backward pass over all pairs.

    A derivative in the data or in a constant is rare, and takes an ordinary backward pass.
    """
    table, common, given = primals
    value, *gradients = _sweep(plan, table, common, given, gradient=True)
    pairs = list(zip(jax.tree.leaves(gradients), jax.tree.leaves(tangents[:2]), strict=True))
    leaves, tree = jax.tree.flatten(given)
    moved = {at: x for at, x in enumerate(jax.tree.leaves(tangents[2])) if _moves(x)}

    def with_given(values: dict[int, Array]) -> Array:
        changed = jax.tree.unflatten(tree, [values.get(at, x) for at, x in enumerate(leaves)])
        return _sweep(plan, table, common, changed, gradient=False)[0]

    if moved:
        by_given = jax.grad(with_given)({at: leaves[at] for at in moved})
        pairs += [(by_given[at], tangent) for at, tangent in moved.items()]
    changes = ((gradient * tangent).sum() for gradient, tangent in pairs if _moves(tangent))
    return value, sum(changes, jnp.zeros_like(value))


def _moves(tangent: Any) -> bool:
    return not isinstance(tangent, SymbolicZero) and tangent.dtype != jax.dtypes.float0


def _sweep(
    plan: _Plan, table: Array, common: Values, given: _Given, *, gradient: bool
) -> tuple[Array, Any, Any]:
    """The sum and, if asked, its gradients in `table` and `common`."""
    pairs, dtype, tile = given.pairs, table.dtype, isinstance(given.pairs, Tiles)

    def total(ends: Array, common: Values, inputs: Any, *of_dyads: Any) -> Array:
        def of(ends: Array, inputs: Any, y: Any, count: Array, entries: Any) -> Array:
            source, target = (_unpack(end, plan.columns) for end in jnp.unstack(ends))
            for both, columns in zip(inputs, plan.input_columns, strict=True):
                source |= _unpack(both[0], columns)
                target |= _unpack(both[1], columns)
            kind = TiledDyads if tile else ListedDyads
            read = Ends(source, target, {**common, **entries[0]}, *entries[1:])
            dyad = kind(read, given.terms, plan.bound)
            return tile_sum(plan.term(given.family, y, count, dyad))

        if tile:
            return jax.vmap(of, in_axes=(1, 1, 0, 0, 0))(ends, inputs, *of_dyads).sum()
        return of(ends, inputs, *of_dyads)

    def evaluate(*operands: Any) -> tuple[Array, Any]:
        if gradient:
            return jax.value_and_grad(total, argnums=(0, 1))(*operands)
        return total(*operands), (None, None)

    def skip(ends: Array, common: Values, *_: Any) -> tuple[Array, Any]:
        zeros = jax.tree.map(jnp.zeros_like, (ends, common)) if gradient else (None, None)
        return jnp.zeros((), dtype), zeros

    def data_of(batch: Batch) -> tuple[Any, Array, list[Values]]:
        cells = pairs.nodes_of(batch) if given.matrices else ()
        ways = range(1 + has_reciprocity(given.terms))

        def entries(matrix: Array, back: int) -> Array:
            if isinstance(pairs, Tiles) and pairs.is_one_tile and len(matrix) == pairs.shape.tile:
                return (matrix.T if back else matrix)[None]
            return matrix[cells[::-1] if back else cells]

        return (
            jax.tree.map(lambda x: x.astype(dtype), batch.y),
            pairs.count(batch).astype(dtype),
            [{name: entries(x, back) for name, x in given.matrices.items()} for back in ways],
        )

    def at_ends(table: Array, rows: Array) -> Array:
        ends = table.at[rows].get(mode="promise_in_bounds")
        return ends if tile else jnp.swapaxes(ends, 1, 2)

    def one_pass(accumulated: Any, batch: Batch) -> tuple[Any, Any]:
        rows = jnp.stack([batch.source, batch.target])
        inputs = jax.tree.map(partial(at_ends, rows=rows), given.node_inputs)
        if not tile:  # so that `vmap` batches them: a scatter by shared rows is six times slower
            rows = jnp.where(table[0, 0] > 0, rows, rows)
        operands = (at_ends(table, rows), common, inputs, *data_of(batch))
        # Besides skipping padding, the branch keeps XLA from fusing the look-ups above into the
        # arithmetic, which on a CPU would stop it vectorising and cost a factor of four.
        if batch.used is None:
            value, (by_end, by_common) = evaluate(*operands)
        else:
            value, (by_end, by_common) = jax.lax.cond(batch.used, evaluate, skip, *operands)
        if gradient:
            by_end = by_end if tile else jnp.swapaxes(by_end, 1, 2)
            accumulated = accumulated.at[rows].add(by_end, mode="promise_in_bounds")
        return accumulated, (value, by_common)

    if isinstance(pairs, Tiles) and pairs.is_one_tile:  # the loop would be half of what is compiled
        batch = jax.tree.map(lambda column: column[0], pairs.batches)
        # Unless they are stored, XLA transposes the table and its gradient again for each use.
        ends, inputs = jax.tree.map(lambda x: jnp.stack([x, x]), (stored(table), given.node_inputs))
        value, (by_end, by_common) = evaluate(ends, common, inputs, *data_of(batch))
        return value, stored(by_end[0] + by_end[1]) if gradient else None, by_common
    batches = pairs.batches
    if plan.axis is not None:
        batches = shard_of(batches, jax.lax.axis_index(plan.axis), jax.lax.axis_size(plan.axis))
    by_table, by_pass = jax.lax.scan(one_pass, jnp.zeros_like(table) if gradient else None, batches)
    # One reduction over the passes loses far less in float32 than a running total would.
    value, by_common = jax.tree.map(lambda x: x.sum(axis=0), by_pass)
    result = value, by_table, by_common
    return result if plan.axis is None else jax.lax.psum(result, plan.axis)


def _unpack(features: Array, columns: _Columns) -> Values:
    """Name the rows of a (features, nodes) array."""
    each = zip(columns, jax.lax.split(features, [math.prod(x) for _, x in columns]), strict=True)
    return {name: rows.reshape(*shape, -1) for (name, shape), rows in each}

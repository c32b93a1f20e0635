"""Placing nodes that were not in the fit, with everything else held where it is."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from lspm_jax.inference.vi.moves.coordinates import free_slots
from lspm_jax.model.data import Data, Layer
from lspm_jax.model.elbo import elbo, update
from lspm_jax.model.inputs import with_node_axes
from lspm_jax.model.layout import map_nodes
from lspm_jax.model.model import Model
from lspm_jax.model.numerics import pad_rows
from lspm_jax.model.pairs.lists import DyadList
from lspm_jax.model.pairs.tiles import Batch
from lspm_jax.model.params import Params, as_floats, by_name, with_values
from lspm_jax.model.prepare import inputs_of, with_structure
from lspm_jax.network import InputError, Network, as_network, read_network
from lspm_jax.network.loading.nodes import with_new_nodes
from lspm_jax.network.options import Options
from lspm_jax.results.files.tables import position_table
from lspm_jax.results.posterior import Posterior

if TYPE_CHECKING:
    import pandas as pd

_STARTS = 4


@dataclass(frozen=True, eq=False)
class Placement:
    """New nodes in the map of a fit, as (nodes, n_dims) arrays in the order of `labels`."""

    labels: list[Hashable]
    positions: np.ndarray
    position_sd: np.ndarray
    notes: list[str]

    def to_frame(self) -> pd.DataFrame:
        return position_table(self.labels, self.positions, self.position_sd)


def place(
    posterior: Posterior,
    model: Model,
    effective: np.ndarray,
    edges: Any,
    nodes: Any,
    **options: Any,
) -> Placement:
    """Maximise the ELBO in each new node's own parameters, from several starts."""
    net = posterior.evaluator.net
    if with_node_axes(posterior.evaluator.inputs, 2):
        raise InputError("place cannot be combined with a covariate matrix or another n × n input.")
    options, absent = {"negative": model._negative} | options, options["absent"]
    has_table = nodes is not None and nodes is not False
    node_id = options.pop("node_id", None) if has_table else None
    ties = _as_ties(edges, net, nodes=False if has_table else nodes, **options)
    for kind in ties._axes:
        raise InputError(f"place takes the ties of one network, and these have {kind}s.")
    # A file's labels are text, and a fit's need not be.
    known = {
        key: i for as_key in (str, lambda x: x) for i, key in enumerate(map(as_key, net.labels))
    }
    index = np.array([known.get(label, known.get(str(label), -1)) for label in ties.labels])
    if not len(new := np.flatnonzero(index < 0)):
        raise InputError("edges names no new node: every label is in the fit already.")
    if has_table:
        reading = Options(decimal=options.get("decimal"), encoding=options.get("encoding"))
        ties = with_new_nodes(ties, new, nodes, node_id, reading)
    _require_attributes(net, model, ties, new)
    y, old_ends = model.likelihood.responses(ties), index[ties.edges]
    ignored = int(np.sum((old_ends >= 0).sum(axis=1) != 1))
    # The ties cannot mark as unobserved a node that they do not name.
    unnamed = np.setdiff1d(np.arange(net.n_nodes) if absent == "unobserved" else index, index)
    unasked = np.column_stack([unnamed, np.full(len(unnamed), -1)])
    placed = []
    for node in new.tolist():
        own = (ties.edges == node).any(axis=1) & (old_ends >= 0).any(axis=1)
        if not own.any():
            raise InputError(
                f"{ties.labels[node]!r} has no edge to a node of the fit to place it by."
            )
        dyads = np.where(old_ends[own] < 0, net.n_nodes, old_ends[own])
        unseen = index[ties.missing[(ties.missing == node).any(axis=1)]]
        unseen = np.concatenate([unseen, unasked, unasked[:, ::-1]])
        unseen = np.where(unseen < 0, net.n_nodes, unseen)[(unseen >= 0).any(axis=1)]
        data = _data_for_one(posterior, model, ties, node, dyads, y[own], unseen)
        placed.append(_best_place(posterior.params, data, model, dyads.min(axis=1)))
    left_out = f"Left out {ignored} edges that do not join a new node to an old one."
    return Placement(
        labels=[label for label, i in zip(ties.labels, index, strict=True) if i < 0],
        positions=np.array([x["z_mean"] for x in placed], float)[:, effective],
        position_sd=np.sqrt(np.array([x["z_var"] for x in placed], float))[:, effective],
        notes=[left_out] * bool(ignored) + ties.notes,
    )


def _as_ties(edges: Any, net: Network, **options: Any) -> Network:
    options["directed"] = net.directed
    if options["absent"] == "zero" and options.get("weight") is not False:
        options.setdefault("missing_values", [np.nan])  # or a reader gives it weight 1
    if isinstance(edges, str | os.PathLike):
        return read_network(edges, **options)
    if type(edges) is dict or (isinstance(edges, Mapping) and not hasattr(edges, "edges")):
        if alone := [label for label, neighbours in edges.items() if not len(neighbours)]:
            raise InputError(f"{alone[0]!r} has no edge to a node of the fit to place it by.")
        net.index_of([old for neighbours in edges.values() for old in neighbours])
        edges = [
            (new, old, neighbours[old] if isinstance(neighbours, Mapping) else 1)
            for new, neighbours in edges.items()
            for old in neighbours
        ]
        edges += [(old, new, weight) for new, old, weight in edges if net.directed]
    if isinstance(edges, list):
        options.setdefault("format", "edgelist")
    return as_network(edges, **options)


def _data_for_one(
    posterior: Posterior,
    model: Model,
    ties: Network,
    node: int,
    edges: np.ndarray,
    y: np.ndarray,
    unseen: np.ndarray,
) -> Data:
    """The old nodes and one new one, with only the new one's observed dyads."""
    evaluator = posterior.evaluator
    net, n = evaluator.net, evaluator.net.n_nodes
    counts = np.ones(n)
    if net.n_rows is not None:
        rows = edges.min(axis=1) < net.n_rows
        if rows.any() != rows.all():
            raise InputError(
                f"{ties.labels[node]!r} has edges to both sides of a bipartite network."
            )
        counts *= (np.arange(n) < net.n_rows) == rows[0]

    def cells(dyads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (dyads[:, 0] == n) * net.directed * 1, dyads.min(axis=1)

    ways = 2 if net.directed else 1
    responses, counts = np.zeros((ways, n)), np.tile(counts, (ways, 1))
    responses[cells(edges)], counts[cells(unseen)] = y, 0
    ends = np.array([np.arange(n), np.full(n, n)], np.int32)
    batches = Batch(ends[:ways], ends[::-1][:ways], counts, responses)

    given = {name: values[node] for name, values in ties.attributes.items()}
    attributes: dict[str, Any] = {k: [*x, given.get(k)] for k, x in net.attributes.items()}
    wider = replace(net, labels=[*net.labels, ties.labels[node]], attributes=attributes)
    inputs = dict(evaluator.inputs)
    for name, values in with_node_axes(inputs_of(wider, model), 1).items():
        # Centring moved with the new node; the fit's own centre stands.
        inputs[name] = values - values[:1] + inputs[name][:1]
    pairs: Any = DyadList(batches._replace(used=np.ones(ways, bool)))
    data = Data(
        real=np.ones(n + 1),
        degree=np.zeros(n + 1),
        inputs=inputs,
        layers=(Layer(pairs, None, None, np.zeros(())),),
        layout=evaluator.layout,
        structure=(),
    )
    return with_structure(data, model, wider)


def _require_attributes(net: Network, model: Model, ties: Network, new: np.ndarray) -> None:
    """Refuse a new node that lacks an attribute which the model reads, and every old node has.

    A user's `inputs` may make NaN or a wrong number of the gap, so ask if it can do without.
    """
    lacking = ties.node_data.reindex(columns=list(net.attributes)).iloc[new].isna()
    for name, gaps in lacking.items():
        if gaps.any() and net.node_data[name].notna().all():
            others = {key: x for key, x in net.attributes.items() if key != name}
            try:
                found = [inputs_of(x, model) for x in (replace(net, attributes=others), net)]
                needed = not jax.tree.all(
                    jax.tree.map(partial(np.allclose, equal_nan=True), *found)
                )
            except (LookupError, AttributeError, TypeError, ValueError):
                needed = True
            if needed:
                raise InputError(
                    f"The model needs the attribute {name!r}, which is missing for"
                    f" {ties.labels[new[gaps.argmax()]]!r}. Give the new nodes' table with nodes=."
                )


def _best_place(fitted: Params, data: Data, model: Model, neighbours: np.ndarray) -> dict[str, Any]:
    from scipy.optimize import minimize

    fitted = fitted._replace(z_var=fitted.node_variances)
    wider = as_floats(map_nodes(partial(pad_rows, size=len(data.real)), fitted, data.layout))
    values, kinds = by_name(fitted), _own_parameters(fitted, data)
    typical = {name: np.median(values[name][neighbours], axis=0) for name in kinds}
    typical = {name: np.log(x) if kinds[name] else x for name, x in typical.items()}
    places = [typical["z_mean"], *fitted.z_mean[neighbours[:: -(-len(neighbours) // _STARTS)]]]
    unflatten = ravel_pytree(typical)[1]
    # A dead dimension is thousands of times narrower than a live one.
    widths = {name: np.ones_like(x) for name, x in typical.items()}
    unit = np.asarray(ravel_pytree(widths | {"z_mean": np.exp(typical["z_var"] / 2)})[0], float)

    def loss(vector: np.ndarray) -> tuple[float, np.ndarray]:
        own = unflatten(jnp.asarray(vector * unit, fitted.z_mean.dtype))
        value, gradient = _loss_and_gradient(own, wider, data, model)
        return float(value), np.asarray(ravel_pytree(gradient)[0], float) * unit

    starts = (np.asarray(ravel_pytree({**typical, "z_mean": z})[0], float) for z in places)
    best = min(
        (minimize(loss, x / unit, jac=True, method="L-BFGS-B") for x in starts), key=lambda r: r.fun
    )
    if not np.isfinite(best.fun):
        raise InputError("The model's ELBO is not finite with the new node. Check its attributes.")
    own = unflatten((best.x * unit).astype(fitted.z_mean.dtype))
    return {name: np.exp(x) if kinds[name] else np.asarray(x) for name, x in own.items()}


def _own_parameters(params: Params, data: Data) -> dict[str, bool]:
    """The parameters that each node has for itself, and whether each is positive."""
    return {name: x.positive for name, x in free_slots(params, data.layout).items() if x.per_node}


@partial(jax.jit, static_argnums=3)
@jax.value_and_grad
def _loss_and_gradient(own: dict[str, Array], params: Params, data: Data, model: Model) -> Array:
    def last_row(name: str, row: Array) -> Array:
        return jnp.asarray(by_name(params)[name]).at[-1].set(row)

    kinds = _own_parameters(params, data)
    params = with_values(
        params, {k: last_row(k, jnp.exp(x) if kinds[k] else x) for k, x in own.items()}
    )
    # Of the analytic parameters only the new node's own, such as its memberships, may follow it.
    updated = update(jax.lax.stop_gradient(params), data, model).extra
    names = [name for name, kind in data.layout if kind.analytic and kind.per_node]
    return -elbo(with_values(params, {x: last_row(x, updated[x][-1]) for x in names}), data, model)

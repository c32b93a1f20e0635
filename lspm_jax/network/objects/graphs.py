"""Graph objects of networkx and igraph. Neither library is imported."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from lspm_jax.network.attributes import plain, transpose
from lspm_jax.network.draft import Draft
from lspm_jax.network.objects.edge_slices import take_slices
from lspm_jax.network.objects.edge_weights import edge_weights
from lspm_jax.network.options import Options


def from_networkx(graph: Any, options: Options) -> Draft:
    place = {node: at for at, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    notes: list[str] = []
    on_edges = transpose([edge[2] for edge in edges], keep_nan=True)
    slices = take_slices(on_edges, options, notes)
    return Draft(
        labels=list(place),
        sources=np.array([place[edge[0]] for edge in edges], np.intp),
        targets=np.array([place[edge[1]] for edge in edges], np.intp),
        weights=edge_weights(on_edges, options, notes),
        directed=graph.is_directed(),
        attributes=transpose([graph.nodes[node] for node in place]),
        notes=notes,
        slices=slices,
    )


def from_igraph(graph: Any, options: Options) -> Draft:
    attributes = {name: list(map(plain, graph.vs[name])) for name in graph.vs.attributes()}
    labels: list[Hashable] = list(range(graph.vcount()))
    notes: list[str] = []
    for name in ("name", "_nx_name"):
        if name not in attributes:
            continue
        if len(set(attributes[name]) - {None}) == len(labels):
            labels = attributes.pop(name)
            break
        notes.append("The vertex names are not all distinct, so the labels are the vertex ids.")
    ends = np.array(graph.get_edgelist(), np.intp).reshape(-1, 2)
    on_edges = {name: graph.es[name] for name in graph.es.attributes()}
    slices = take_slices(on_edges, options, notes)
    return Draft(
        labels=labels,
        sources=ends[:, 0],
        targets=ends[:, 1],
        weights=edge_weights(on_edges, options, notes),
        directed=graph.is_directed(),
        attributes=attributes,
        notes=notes,
        slices=slices,
    )

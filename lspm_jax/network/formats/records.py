"""What GraphML, GEXF and GML have in common: nodes with ids, and edges that refer to them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lspm_jax.network.attributes import as_text, transpose
from lspm_jax.network.draft import Draft
from lspm_jax.network.errors import InputError
from lspm_jax.network.objects.edge_slices import take_slices
from lspm_jax.network.objects.edge_weights import edge_weights
from lspm_jax.network.options import Options
from lspm_jax.network.wording import count, listing, quote


@dataclass
class Records:
    """The nodes and edges of a file, gathered in any order."""

    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    ends: list[str] = field(default_factory=list)
    edges: list[dict[str, Any]] = field(default_factory=list)
    one_way: list[bool | None] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add_node(self, key: str | None, values: dict[str, Any], line: int) -> None:
        if key is None:
            raise InputError(f"The node on line {line} has no id.")
        if key in self.nodes:
            raise InputError(f"Line {line} declares the node {quote(key)} a second time.")
        self.nodes[key] = values

    def add_edge(
        self,
        source: str | None,
        target: str | None,
        values: dict[str, Any],
        line: int,
        one_way: bool | None = None,
    ) -> None:
        if source is None or target is None:
            raise InputError(f"The edge on line {line} lacks its source or its target.")
        self.ends += (source, target)
        self.edges.append(values)
        self.one_way.append(one_way)

    def to_draft(self, options: Options, directed: bool | None, label_keys: list[str]) -> Draft:
        """`directed` is the graph's default; the first usable of `label_keys` gives the labels."""
        if strays := [key for key in dict.fromkeys(self.ends) if key not in self.nodes]:
            self.nodes.update({key: {} for key in strays})
            self.notes.append(
                f"Added {count(len(strays), 'node')} that only edges mention: {listing(strays)}."
            )
        place = {key: at for at, key in enumerate(self.nodes)}
        ends = np.array([place[key] for key in self.ends], np.intp)
        on_edges = transpose(self.edges, keep_nan=True)
        slices = take_slices(on_edges, options, self.notes)
        draft = Draft(
            labels=list(place),
            sources=ends[::2],
            targets=ends[1::2],
            weights=edge_weights(on_edges, options, self.notes),
            attributes=transpose(list(self.nodes.values())),
            notes=self.notes,
            slices=slices,
        )
        take_labels(draft, label_keys)
        if directed is not None or any(way is not None for way in self.one_way):
            one_way = [bool(directed) if way is None else way for way in self.one_way]
            draft.declare_direction(np.array(one_way, bool), directed)
        return draft


def take_labels(draft: Draft, keys: list[str]) -> None:
    """Label the nodes by the first of these attributes that tells them all apart."""
    for key in keys:
        if key not in draft.attributes:
            continue
        names = map(as_text, draft.attributes[key])
        labels: list[Hashable] = [
            name or node for name, node in zip(names, draft.labels, strict=True)
        ]
        if len(set(labels)) < len(labels):
            draft.notes.append(f"Some nodes share a {key}, so it is kept only as an attribute.")
            continue
        del draft.attributes[key]
        if labels != draft.labels:
            draft.relabel(labels)
            return

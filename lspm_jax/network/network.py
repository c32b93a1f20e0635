"""What a network is, and how it describes itself."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lspm_jax.network.attributes import spelling, unguarded
from lspm_jax.network.errors import InputError
from lspm_jax.network.wording import count, listing, quote

if TYPE_CHECKING:
    import pandas as pd
    from scipy.sparse import csr_array

_LABELS_SHOWN = 10

Axes = dict[str, list[Hashable]]  # as in {"time": [2010, 2011]}


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Nodes, edges and unobserved dyads. Make one with `read_network` or `as_network`.

    `edges` and `missing` are (k, 2) arrays of indices into `labels`, with no loops, no repeats and
    no row in common. An undirected pair appears once, with the lower index first. A bipartite
    network is undirected, and its first `n_rows` nodes are the rows.
    """

    labels: list[Hashable]
    edges: NDArray[np.integer]
    weights: NDArray[np.float64]
    directed: bool
    missing: NDArray[np.integer] = field(default_factory=lambda: np.empty((0, 2), np.int32))
    n_rows: int | None = None
    attributes: dict[str, Sequence[Any] | NDArray[Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def n_nodes(self) -> int:
        return len(self.labels)

    @property
    def n_edges(self) -> int:
        return len(self.edges)

    @property
    def n_missing(self) -> int:
        return len(self.missing)

    @property
    def bipartite(self) -> bool:
        return self.n_rows is not None

    @property
    def n_dyads(self) -> int:
        """How many dyads were observed, as an edge or as the lack of one."""
        n = self.n_nodes
        if self.n_rows is not None:
            return self.n_rows * (n - self.n_rows) - self.n_missing
        return n * (n - 1) // (1 if self.directed else 2) - self.n_missing

    @property
    def density(self) -> float:
        return self.n_edges / max(self.n_dyads, 1)

    @cached_property
    def node_data(self) -> pd.DataFrame:
        """Node attributes, one row for each label."""
        import pandas as pd

        return pd.DataFrame(self.attributes, index=pd.Index(self.labels, tupleize_cols=False))

    def adjacency(self) -> csr_array:
        """The weights in the order of `labels`, symmetric if the network is undirected."""
        from scipy.sparse import csr_array

        matrix = csr_array((self.weights, tuple(self.edges.T)), shape=(self.n_nodes,) * 2)
        return matrix if self.directed else matrix + matrix.T

    def index_of(self, labels: Iterable[Hashable]) -> NDArray[np.intp]:
        """The position in `self.labels` of each of `labels`.

        A label that is not there is looked up by its text, so 7 finds "7" and "7" finds 7, and
        neither the Unicode form nor a spreadsheet's leading ' stands in the way.
        """
        if isinstance(labels, str) or not isinstance(labels, Iterable):
            labels = [labels]
        return np.fromiter(map(self._position, labels), np.intp)

    def _position(self, label: Hashable) -> int:
        if (at := self._find(label)) < 0:
            raise InputError(
                f"No node is labelled {quote(label)}. The labels are {listing(self.labels, 5)}."
            )
        return at

    def _find(self, label: Hashable) -> int:
        """Its position in `labels`, or −1."""
        if isinstance(label, Hashable) and label in self._by_label:
            return self._by_label[label]
        return self._by_text.get(unguarded(spelling(str(label))), -1)

    @cached_property
    def _by_label(self) -> dict[Hashable, int]:
        return {label: at for at, label in enumerate(self.labels)}

    @cached_property
    def _by_text(self) -> dict[str, int]:
        return {unguarded(spelling(str(label))): at for at, label in enumerate(self.labels)}

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {headline(self)}>"

    def _repr_html_(self) -> str:
        return _as_html(self)

    # What a stack answers in its own way. A single network is a stack of one, without a name.

    @property
    def _layers(self) -> list[Network]:
        return [self]

    def _with_layers(self, layers: Sequence[Network]) -> Network:
        """A network of this kind, with these in place of `_layers`."""
        return layers[0]

    @property
    def _axes(self) -> Axes:
        """The names along the leading axis of what each layer has, such as α and predictions."""
        return {}

    @property
    def _map_axes(self) -> Axes:
        """The same for the positions. Layers that share one map add no axis."""
        return {}

    @property
    def _extent(self) -> str:
        """As in ' at 3 times'."""
        return ""

    @property
    def _leading(self) -> tuple[int, str]:
        """The layer to show where only one can be, and why."""
        return 0, ""

    def _headline(self) -> str:
        return f"{nodes_phrase(self, self.directed)}, {edges_phrase(self)}"

    def _more_facts(self) -> dict[str, Any]:
        return {}

    def _parts(self) -> list[tuple[str, str]]:
        """A title and a line for each layer or time."""
        return []


def describe(net: Network) -> dict[str, Any]:
    """How a network was read, in values that `json.dumps` takes."""
    return {
        "n_nodes": net.n_nodes,
        "n_edges": net.n_edges,
        "n_missing": net.n_missing,
        "directed": bool(net.directed),
        "bipartite": net.bipartite,
        "n_rows": None if net.n_rows is None else int(net.n_rows),
        "total_weight": float(net.weights.sum()),
        "density": float(net.density),
        "attributes": list(net.attributes),
        "first_labels": [str(label) for label in net.labels[:_LABELS_SHOWN]],
        "notes": list(net.notes),
        **net._more_facts(),
    }


def headline(net: Network) -> str:
    """For instance 'undirected, 34 nodes, 78 edges'."""
    return net._headline()


def nodes_phrase(net: Network, directed: bool | None) -> str:
    if net.n_rows is not None:
        return f"bipartite, {net.n_rows:,} + {net.n_nodes - net.n_rows:,} nodes"
    way = {True: "directed, ", False: "undirected, ", None: ""}[directed]
    return way + count(net.n_nodes, "node")


def edges_phrase(net: Network) -> str:
    parts = [count(net.n_edges, "weighted edge" if (net.weights != 1).any() else "edge")]
    if net.n_missing:
        parts.append(count(net.n_missing, "unobserved dyad"))
    return ", ".join(parts)


def _as_html(net: Network) -> str:
    facts = describe(net)
    more = ["…"] if net.n_nodes > _LABELS_SHOWN else []
    rows = [
        *net._parts(),
        ("Density", f"{net.density:.3g}"),
        ("Labels", ", ".join(facts["first_labels"] + more)),
        ("Attributes", ", ".join(facts["attributes"])),
        *(("Note", note) for note in net.notes),
    ]
    left = 'style="text-align: left"'
    body = "".join(
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(text)}</td></tr>"
        for name, text in rows
        if text
    )
    title = f"<strong>{type(net).__name__}</strong>: {escape(headline(net))}"
    return f"<div>{title}<table>{body}</table></div>"

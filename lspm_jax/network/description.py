"""A network in brief: as data, as a line of text and as HTML."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING, Any

from lspm_jax.network.wording import count

if TYPE_CHECKING:
    from lspm_jax.network.network import Network

_LABELS_SHOWN = 10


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
    }


def headline(net: Network) -> str:
    """For instance 'undirected, 34 nodes, 78 edges'."""
    if net.n_rows is None:
        parts = ["directed" if net.directed else "undirected", count(net.n_nodes, "node")]
    else:
        parts = ["bipartite", f"{net.n_rows:,} + {net.n_nodes - net.n_rows:,} nodes"]
    parts.append(count(net.n_edges, "weighted edge" if (net.weights != 1).any() else "edge"))
    if net.n_missing:
        parts.append(count(net.n_missing, "unobserved dyad"))
    return ", ".join(parts)


def as_html(net: Network) -> str:
    facts = describe(net)
    more = ["…"] if net.n_nodes > _LABELS_SHOWN else []
    rows = [
        ("Density", f"{net.density:.3g}"),
        ("Labels", ", ".join(facts["first_labels"] + more)),
        ("Attributes", ", ".join(facts["attributes"])),
        *(("Note", note) for note in net.notes),
    ]
    left = 'style="text-align: left"'
    body = "".join(
        f"<tr><th {left}>{name}</th><td {left}>{escape(text)}</td></tr>"
        for name, text in rows
        if text
    )
    return f"<div><strong>Network</strong>: {headline(net)}<table>{body}</table></div>"

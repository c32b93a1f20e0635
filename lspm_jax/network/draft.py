"""A network as its source states it, before the rules are applied."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROW, COLUMN, UNKNOWN = 0, 1, -1


@dataclass
class Draft:
    """What every reader returns and `build` turns into a `Network`.

    Entries may be loops or repeats. A weight of 0 is no edge, and NaN is an unobserved dyad.
    """

    labels: list[Hashable]
    sources: NDArray[np.integer]
    targets: NDArray[np.integer]
    weights: NDArray[np.float64] | None = None
    directed: bool | None = None  # None where the source does not declare it
    modes: NDArray[np.int8] | None = None  # ROW, COLUMN or UNKNOWN for each node, if declared
    layout: str = "graph"  # or "matrix", "edgelist" or "network"
    ids: list[Hashable] | None = None  # the file's own keys, where they are not the labels
    attributes: dict[str, list[Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def declare_direction(self, one_way: NDArray[np.bool_], default: bool | None) -> None:
        """Take the direction from the entries themselves, of which only some may have one."""
        if len(one_way) == 0:
            self.directed = default
            return
        self.directed = bool(one_way.any())
        if self.directed and not one_way.all():
            self.mirror(~one_way)
            self.notes.append(
                "Directed and undirected edges are mixed: read as directed, with each undirected "
                "edge running both ways."
            )

    def mirror(self, which: NDArray[np.bool_]) -> None:
        """Add the reverse of the chosen entries."""
        which = which & (self.sources != self.targets)
        self.sources, self.targets = (
            np.concatenate([self.sources, self.targets[which]]),
            np.concatenate([self.targets, self.sources[which]]),
        )
        if self.weights is not None:
            self.weights = np.concatenate([self.weights, self.weights[which]])


def two_modes(n_rows: int, n_columns: int) -> NDArray[np.int8]:
    """The modes of a network whose row nodes come first."""
    return np.repeat(np.array([ROW, COLUMN], np.int8), [n_rows, n_columns])

"""What a network is."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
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

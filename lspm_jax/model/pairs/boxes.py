"""A k-d tree over the map, as boxes around runs of nodes."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

LEAF = 16


def tree_order(positions: Float[np.ndarray, "n p"], nodes: np.ndarray) -> np.ndarray:
    """`nodes` in the order of a k-d tree whose leaves, all but the last, are full.

    SciPy's tree splits at medians, which would leave them up to three quarters empty.
    """
    order, coordinates = nodes.copy(), np.ascontiguousarray(positions[nodes].T)
    pending = [(0, len(order))]
    while pending:
        first, last = pending.pop()
        if last - first > LEAF:
            # A power of two of leaves goes left, so that subtrees are aligned runs of leaves.
            half = LEAF * 2 ** (((last - first - 1) // LEAF).bit_length() - 1)
            part = coordinates[:, first:last]
            split = np.argpartition(part[np.ptp(part, axis=1).argmax()], half)
            coordinates[:, first:last], order[first:last] = part[:, split], order[first:last][split]
            pending += [(first, first + half), (first + half, last)]
    return order


def levels_of(leaves: Sequence[np.ndarray], merges: Sequence[np.ufunc]) -> list[list[np.ndarray]]:
    """What is known of each leaf, then of each two, and so on to the root."""
    levels = [list(leaves)]
    while len(levels[-1][0]) > 1:
        starts = np.arange(0, len(levels[-1][0]), 2)
        levels.append([m.reduceat(x, starts) for m, x in zip(merges, levels[-1], strict=True)])
    return levels


def children(a: np.ndarray, b: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of boxes within these pairs, on a level below that has `count` boxes."""
    a = (2 * a[:, None] + np.array([0, 0, 1, 1], np.int32)).ravel()
    b = (2 * b[:, None] + np.array([0, 1, 0, 1], np.int32)).ravel()
    exists = np.maximum(a, b) < count
    return a[exists], b[exists]


def squared_gaps(low: np.ndarray, high: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    gap = np.maximum(0, np.maximum(low[a] - high[b], low[b] - high[a]))
    return np.einsum("ij,ij->i", gap, gap)

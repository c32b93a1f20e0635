"""A k-d tree over the map, as boxes around runs of nodes."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

LEAF = 16


def tree_order(positions: Float[np.ndarray, "n p"], nodes: np.ndarray) -> np.ndarray:
    """`nodes` in the order of a k-d tree whose leaves, all but the last, are full.

    SciPy's tree splits at medians, which would leave them up to three quarters empty.
    """
    n, order, coordinates = len(nodes), nodes.copy(), np.ascontiguousarray(positions[nodes].T)
    # A power of two of leaves goes left, so that a level is boxes of one size, and a shorter last.
    for half in LEAF << np.arange((max(n - 1, 0) // LEAF).bit_length())[::-1]:
        rest = n % (2 * half)
        for first, last, size in ((0, n - rest, 2 * half), (n - rest, n, rest)):
            if last - first > half:
                split = first + _halved(coordinates[:, first:last], size, half)
                coordinates[:, first:last], order[first:last] = coordinates[:, split], order[split]
    return order


def _halved(coordinates: Float[np.ndarray, "p n"], size: int, half: int) -> np.ndarray:
    """An order that splits each run of `size` nodes along its longest side, after `half`."""
    boxes = coordinates.reshape(len(coordinates), -1, size)
    each = np.arange(boxes.shape[1])
    longest = boxes[np.ptp(boxes, axis=2).argmax(axis=0), each]
    return (np.argpartition(longest, half) + size * each[:, None]).ravel()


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

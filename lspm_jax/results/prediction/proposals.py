"""Picking the dyads that may have an edge, without a look at the others.

Dyad (i, j) is picked if a Poisson process of rate exp(h_i + h_j − ‖z_i − z_j‖²) fires. Between two
boxes of a k-d tree that rate is at most exp(h_i + h_j − gap²), which is a product and so easy to
draw from. Those events are then thinned to the true rate, so nothing is cut off.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from lspm_jax.model.pairs.boxes import LEAF, children, levels_of, squared_gaps, tree_order
from lspm_jax.network import Network

_FEW = 8.0  # events, for which tighter boxes would cost more than they save
_BOXES_AT_ONCE = 8192

Dyads = tuple[np.ndarray, np.ndarray]


class Rates(NamedTuple):
    positions: Float[np.ndarray, "n p"]
    heights: Float[np.ndarray, " n"]

    def log(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        gap = self.positions.take(first, 0) - self.positions.take(second, 0)
        return self.heights[first] + self.heights[second] - np.einsum("ij,ij->i", gap, gap)

    def chance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """That the dyad is picked."""
        return -np.expm1(-np.exp(np.minimum(self.log(first, second), 30)))


def picked(rates: Rates, net: Network, rng: np.random.Generator) -> Iterator[Dyads]:
    """Some dyads of `net`, each by `rates.chance` and independently of the others."""
    n = net.n_nodes
    order = tree_order(rates.positions, np.arange(n))
    rates = Rates(rates.positions[order], rates.heights[order])
    is_source, is_target = order < (net.n_rows or n), order >= (net.n_rows or 0)
    for first, second in _fired(
        rates, is_source, is_target, rng, both_ways=net.directed or net.bipartite
    ):
        first, second = order[first], order[second]
        yield (
            (first, second)
            if net.directed
            else (np.minimum(first, second), np.maximum(first, second))
        )


def _fired(
    rates: Rates,
    is_source: np.ndarray,
    is_target: np.ndarray,
    rng: np.random.Generator,
    *,
    both_ways: bool,
) -> Iterator[Dyads]:
    """Descend the tree over nodes that are in its order, until two boxes expect few events."""
    n, top = len(rates.heights), rates.heights.max()
    weights = [np.exp(rates.heights - top) * x for x in (is_source, is_target)]
    totals = [np.r_[0, np.cumsum(x)] for x in weights]
    merges, starts = (np.minimum, np.maximum, np.add, np.add), np.arange(0, n, LEAF)
    by_node = zip(merges, (rates.positions, rates.positions, *weights), strict=True)
    levels = levels_of([merge.reduceat(x, starts) for merge, x in by_node], merges)

    def dyads_among(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return (
            is_source[first]
            & is_target[second]
            & (first != second if both_ways else first < second)
        )

    def by_weight(end: int, boxes: np.ndarray, size: int) -> np.ndarray:
        first, last, total = boxes * size, np.minimum((boxes + 1) * size, n), totals[end]
        at = total[first] + rng.random(len(boxes)) * (total[last] - total[first])
        return np.clip(np.searchsorted(total, at, "right") - 1, first, last - 1)

    pending = [(len(levels) - 1, np.zeros(1, np.int64), np.zeros(1, np.int64))]
    while pending:
        level, a, b = pending.pop()
        low, high, as_source, as_target = levels[level]
        a, b = (a, b) if both_ways else (a[a <= b], b[a <= b])
        ceiling = 2 * top - squared_gaps(low, high, a, b)
        expected = as_source[a] * as_target[b] * np.exp(np.minimum(ceiling, 600))
        few = expected <= (_FEW if level else LEAF**2 / 2)

        box = np.repeat(np.arange(len(a)), rng.poisson(expected * few))
        first, second = by_weight(0, a[box], LEAF << level), by_weight(1, b[box], LEAF << level)
        bound = rates.heights[first] + rates.heights[second] + ceiling[box] - 2 * top
        fires = rng.exponential(size=len(box)) > bound - rates.log(first, second)
        fires &= dyads_among(first, second)
        yield np.divmod(np.unique(first[fires] * n + second[fires]), n)

        a, b = a[~few], b[~few]
        if level:
            a, b = children(a, b, len(levels[level - 1][0]))
            parts = (slice(at, at + _BOXES_AT_ONCE) for at in range(0, len(a), _BOXES_AT_ONCE))
            pending += [(level - 1, a[part], b[part]) for part in parts]
        else:  # most dyads of these leaves would fire, so ask each
            row, column = np.indices((LEAF, LEAF)).reshape(2, 1, -1)
            first, second = (a[:, None] * LEAF + row).ravel(), (b[:, None] * LEAF + column).ravel()
            inside = np.maximum(first, second) < n
            first, second = first[inside], second[inside]
            fires = dyads_among(first, second) & (
                rng.random(len(first)) < rates.chance(first, second)
            )
            yield first[fires], second[fires]

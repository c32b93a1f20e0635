"""A sum over pairs for large spatial networks: only those within a cut-off, found by k-d tree."""

from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from lspm_jax.model.pairs.boxes import LEAF, children, levels_of, squared_gaps, tree_order
from lspm_jax.model.pairs.lists import DyadList, list_dyads
from lspm_jax.model.pairs.passes import ACCELERATOR_PAIRS, Batch, bucket, on_cpu, stack_batches
from lspm_jax.model.pairs.tiles import Shape, Tiles, cut_blocks
from lspm_jax.model.params import Params
from lspm_jax.model.terms.base import Term
from lspm_jax.network import InputError, Network

CUT_OFF = 7.0
"""A pair that is left out has log E e^η below −7, and below α − 7 if α is negative. Then all of
them together are about a thousandth of the sum. By the first limit alone, a map with α below −7
would list no pair at all, and so could collapse at no cost."""

WIDEST = 2.0
"""The largest variance of a position. An isolate's would grow past the pairs that are listed, where
nothing pushes back, and then reach across the whole map."""

_LEAST_PASSES = 512  # on a CPU an empty pass is cheap, so one program serves a list as it grows


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class NearTiles(Tiles):
    """Blocks are the leaves of a k-d tree, and a tile is listed if its two boxes are near."""

    name = "near"
    note = (
        "To save time, distant pairs were left out of the fit (pairs='near'). Each has an"
        f" expected value below exp(−{CUT_OFF:g})."
    )
    complete = False

    @classmethod
    def cover(cls, net: Network, size: int, shape: Shape) -> Self:
        """Tiles that list nothing yet. `follow` fills them in."""
        blocks, filled, _ = cut_blocks(np.arange(net.n_nodes), net, LEAF)
        shape = shape._replace(tile=LEAF, group=32 if on_cpu() else ACCELERATOR_PAIRS // LEAF**2)
        nothing = Batch(np.zeros(1, np.int32), np.zeros(1, np.int32), np.zeros(1))
        return cls(blocks, filled, stack_batches(nothing, shape.group), shape)

    @classmethod
    def objection(cls, family: Any) -> str:
        if family.fades_with_distance:
            return ""
        return (
            f"pairs='near' leaves out far pairs, which may matter to {type(family).__name__}."
            " Use pairs='sampled'."
        )

    def make_list(self, dyads: np.ndarray, y: Any, room: int, weight: Any = 1.0) -> DyadList:
        """By stretches of targets, whose positions then stay in the processor's cache."""
        order = np.argsort((dyads[:, 1] >> 15).astype(np.uint16), kind="stable")
        y, weight = (x[order] if np.ndim(x) else x for x in (y, weight))
        return list_dyads(dyads[order], y, room, weight)

    def follow(self, params: Params, net: Network, terms: tuple[Any, ...]) -> Self:
        blocks, filled, source, target = near_blocks(params, net, terms)
        if self.shape.ordered:
            apart = source != target
            source, target = np.r_[source, target[apart]], np.r_[target, source[apart]]
        # Keep the room that there was while it serves, since another shape means compiling again.
        needed, room = -(-len(source) // self.shape.group), len(self.batches.source)
        every = -(-(len(blocks) ** 2) // self.shape.group)
        least = min(bucket(every), _LEAST_PASSES) if on_cpu() else 1
        passes = room if needed <= room <= 4 * needed else max(needed * 3 // 2, least)
        columns = Batch(source, target, np.full(len(source), self.shape.weight))
        batches = stack_batches(columns, self.shape.group, passes)
        return jax.device_put(replace(self, blocks=blocks, filled=filled, batches=batches))

    def restrain(self, params: Params) -> Params:
        return params._replace(z_var=jnp.minimum(params.z_var, WIDEST))


def heights(params: Params, net: Network, terms: tuple[Term, ...]) -> np.ndarray | None:
    """h by node, with log E e^η ≤ h_i + h_j − ‖m_i − m_j‖² / (1 + 2 max V). None if unknown."""
    height = np.full(net.n_nodes, (params.alpha_mean + params.alpha_var / 2) / 2)
    for term in terms:
        if (shift := term.largest_shift(params, net)) is None:
            return None
        height = height + shift
    return height


def near_blocks(
    params: Params, net: Network, terms: tuple[Term, ...]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Blocks, which of their slots are filled, and the pairs of blocks that are near."""
    if (height := heights(params, net, terms)) is None:
        raise InputError(
            "pairs='near' needs a limit on what each term adds to η, which a covariate matrix and a"
            " term without largest_shift do not give. Use pairs='sampled'."
        )
    kept = slice(None) if params.kept is None else np.asarray(params.kept) > 0
    positions = np.asarray(params.z_mean)[: net.n_nodes, kept]
    variance = np.asarray(params.node_variances)[: net.n_nodes, kept].max(axis=1)
    sides = np.split(np.arange(net.n_nodes), [net.n_rows] if net.n_rows else [])
    order = np.concatenate(
        [tree_order(positions, part) for side in sides for part in _by_width(variance, side)]
    )
    blocks, filled, first_column = cut_blocks(order, net, LEAF)

    low, high = positions[blocks].min(axis=1), positions[blocks].max(axis=1)
    reach = CUT_OFF - min(float(params.alpha_mean), 0)
    height = np.maximum(height[blocks].max(axis=1) + reach / 2, 0)
    widening = 0.5 + 2 * variance[blocks].max(axis=1)
    source, target = _boxes_in_reach(low, high, height, widening)
    wanted = (source < first_column) & (target >= first_column) if net.bipartite else slice(None)
    return blocks, filled, source[wanted], target[wanted]


def _by_width(variance: np.ndarray, nodes: np.ndarray) -> list[np.ndarray]:
    """`nodes` in classes of like variance, since a block reaches as far as its widest node."""
    nodes = nodes[np.argsort(variance[nodes], kind="stable")]
    ends = np.searchsorted(variance[nodes], [0.1, 0.5]) // LEAF * LEAF
    return np.split(nodes, np.unique(ends))


def _boxes_in_reach(
    low: np.ndarray, high: np.ndarray, height: np.ndarray, widening: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs a ≤ b of boxes with gap² < (height_a + height_b)(widening_a + widening_b).

    Neighbours in the list are near in space, so merging them two by two gives a tree of boxes.
    Descend it from the root, keeping at each level only the pairs that pass the same test.
    """
    merges = (np.minimum, np.maximum, np.maximum, np.maximum)
    levels = levels_of((low, high, height, widening), merges)
    a = b = np.zeros(1, np.int32)
    for low, high, height, widening in reversed(levels[:-1]):
        a, b = children(a, b, len(low))
        a, b = a[a <= b], b[a <= b]
        near = squared_gaps(low, high, a, b) <= (height[a] + height[b]) * (
            widening[a] + widening[b]
        )
        a, b = a[near], b[near]
    return a, b

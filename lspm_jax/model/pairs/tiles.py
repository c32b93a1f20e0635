"""Tiles of pairs, which make the exact sum, and what any other pair sum must answer."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from lspm_jax.model.noise import ELBO_SAMPLES
from lspm_jax.model.numerics import pad_rows
from lspm_jax.model.pairs.lists import DyadList, list_dyads
from lspm_jax.model.pairs.passes import Batch, stack_batches
from lspm_jax.model.params import Params
from lspm_jax.network import Network


class Shape(NamedTuple):
    """How the pairs of a network are cut up."""

    tile: int  # nodes along a tile's side
    group: int  # tiles in one pass of the loop
    ordered: bool  # whether (i, j) and (j, i) are separate terms
    weight: float  # 2 where one term stands for both directions
    in_order: bool = False  # whether the blocks are the nodes as they come


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Tiles:
    """The exact pair sum. Nodes come in blocks, and a tile holds every pair from two blocks.

    Another pair sum is a subclass that lists other tiles, or weighs them otherwise.
    """

    blocks: Any  # (blocks, tile) node indices; a short block repeats its last node
    filled: Any  # (blocks, tile) each slot's weight: 1 for a node, and 0 for such a repeat
    batches: Batch
    shape: Shape = field(metadata={"static": True})

    name: ClassVar[str] = "exact"
    note: ClassVar[str] = ""  # what a fit says of having used it

    complete: ClassVar[bool] = True
    """Whether it has every pair."""

    stochastic: ClassVar[bool] = False
    """Whether each step sees another random estimate of the sum."""

    @classmethod
    def cover(cls, net: Network, size: int, shape: Shape) -> Self:
        """Tiles that cover every pair once, in arrays whose shapes depend on `size` alone."""
        blocks, filled, first_column = cut_blocks(np.arange(net.n_nodes), net, shape.tile)
        room = -(-size // shape.tile) + net.bipartite
        source, target = np.indices((len(blocks),) * 2, np.int32).reshape(2, -1)
        if net.bipartite:
            wanted, passes = (source < first_column) & (target >= first_column), None
        else:
            wanted = shape.ordered | (source <= target)
            passes = -(-(room**2 if shape.ordered else room * (room + 1) // 2) // shape.group)
        columns = Batch(source[wanted], target[wanted], np.full(wanted.sum(), shape.weight))
        spare = [(0, room - len(blocks)), (0, 0)]
        batches = stack_batches(columns, shape.group, passes)
        shape = shape._replace(in_order=not net.bipartite)
        return cls(np.pad(blocks, spare), np.pad(filled, spare), batches, shape)

    @classmethod
    def objection(cls, family: Any) -> str:
        """Why this sum cannot serve `family`, if it cannot."""
        return ""

    def redraw(self, turn: Any) -> Self:
        """The sample of tiles with this number, if the sum is stochastic. Pure JAX.

        Each step of a fit takes the next turn, and the samples repeat after `cycle` of them.
        """
        return self

    @property
    def needs_a_turn(self) -> bool:
        """Whether it can be summed only after `redraw`."""
        return False

    @property
    def cycle(self) -> int:
        """How many turns it takes for their mean to be the whole sum."""
        return 1

    @property
    def spacing(self) -> int:
        """The stride between the `ELBO_SAMPLES` turns over which a reported ELBO is averaged.

        They are spread over the whole cycle. Consecutive turns might be those that the fit stepped
        on last, which it has overfitted. It is odd, so that they take different parts of the edges.
        """
        return self.cycle // ELBO_SAMPLES | 1

    def make_list(self, dyads: np.ndarray, y: Any, room: int, weight: Any = 1.0) -> DyadList:
        """The edges or the unobserved dyads, as `list_dyads` has them or as `read_list` needs."""
        return list_dyads(dyads, y, room, weight)

    def read_list(self, listed: DyadList) -> DyadList:
        """The dyads that are summed beside these tiles. Pure JAX."""
        return listed.with_tiles(None)

    def follow(self, params: Params, net: Network, terms: tuple[Any, ...]) -> Self:
        """The tiles for the next round of steps, given the parameters. Runs on the host."""
        return self

    def restrain(self, params: Params) -> Params:
        """`params`, held within what these tiles can judge. Pure JAX."""
        return params

    @property
    def n_pairs(self) -> int:
        """The work in one sum."""
        return int(np.count_nonzero(self.batches.weight)) * self.shape.tile**2

    @property
    def is_one_tile(self) -> bool:
        """Whether one tile holds all nodes, in order, so that nothing is looked up."""
        return self.shape.in_order and len(self.blocks) == 1

    def table(self, nodes: Float[Array, "n features"]) -> Float[Array, "blocks features tile"]:
        if self.shape.in_order:  # the derivative of a look-up is a slow loop over the nodes
            nodes = pad_rows(nodes, self.blocks.size).reshape(*self.blocks.shape, -1)
        else:
            nodes = nodes[self.blocks]
        return jnp.swapaxes(nodes, 1, 2)

    def nodes_of(self, batch: Batch) -> tuple[Array, Array]:
        blocks = jnp.asarray(self.blocks)
        return blocks[batch.source][:, :, None], blocks[batch.target][:, None, :]

    def count(self, batch: Batch) -> Float[Array, "group tile tile"]:
        """How many times each pair of the batch counts."""
        weight = batch.weight[:, None, None]
        if batch.observed is not None:
            return batch.observed.astype(weight.dtype)
        first, second = self.nodes_of(batch)
        filled = jnp.asarray(self.filled, weight.dtype)
        counts = (weight * filled[batch.source][:, :, None]) * filled[batch.target][:, None, :]
        counted = first != second
        if not self.shape.ordered:  # a block's own tile has each pair twice
            counted &= jnp.where((batch.source == batch.target)[:, None, None], first, -1) < second
        return jnp.where(counted, counts, 0)


def cut_blocks(order: np.ndarray, net: Network, tile: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Blocks of consecutive nodes of `order`, which lists a bipartite network's rows first.

    Also gives the first block of columns, which is 0 for a network with one mode.
    """
    sides = [order] if net.n_rows is None else np.split(order, [net.n_rows])
    slots = [np.arange(-(-len(side) // tile) * tile).reshape(-1, tile) for side in sides]
    blocks = [side[np.minimum(at, len(side) - 1)] for side, at in zip(sides, slots, strict=True)]
    filled = [at < len(side) for side, at in zip(sides, slots, strict=True)]
    first_column = len(blocks[0]) if net.bipartite else 0
    return np.concatenate(blocks).astype(np.int32), np.concatenate(filled), first_column


def with_responses(tiles: Tiles, net: Network, y: np.ndarray) -> Tiles:
    """Write the data into exact tiles, so that no list of edges is needed."""
    batches, side = tiles.batches, tiles.shape.tile
    source, target, weight = (column.ravel() for column in batches[:3])
    used = np.flatnonzero(weight)
    tile_of = np.zeros((len(tiles.blocks),) * 2, int)
    tile_of[source[used], target[used]] = used
    slot_of = np.flatnonzero(tiles.filled)

    def scatter(dyads: np.ndarray, values: np.ndarray | None) -> np.ndarray:
        i, j = slot_of[dyads.T]
        if not tiles.shape.ordered:
            i, j = np.minimum(i, j), np.maximum(i, j)
        cell = (tile_of[i // side, j // side] * side + i % side) * side + j % side
        return np.bincount(cell, values, len(source) * side**2).reshape(-1, side, side)

    counts = tiles.filled[source][:, :, None] & tiles.filled[target][:, None, :]
    row, column = np.ogrid[:side, :side]
    counts[source == target] &= row != column if tiles.shape.ordered else row < column
    observed = counts * weight[:, None, None].astype(np.uint8) - scatter(net.missing, None)
    totals = scatter(net.edges, y)
    if np.array_equal(y, np.clip(np.round(y), 0, 127)):
        totals = totals.astype(np.uint8)
    stacked = (*batches.weight.shape, side, side)
    carried = batches._replace(
        y=totals.reshape(stacked), observed=observed.astype(np.uint8).reshape(stacked)
    )
    # The weight is in `observed` now, so directed and undirected networks can share a program.
    return replace(tiles, batches=carried, shape=tiles.shape._replace(weight=1.0))

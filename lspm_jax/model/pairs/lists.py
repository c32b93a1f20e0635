"""Dyads named one by one: the edges, or those that were not observed."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import jax
import numpy as np
from jax import Array
from jaxtyping import Float

from lspm_jax.model.pairs.passes import (
    ACCELERATOR_DYADS,
    Batch,
    bucket,
    even_width,
    on_cpu,
    stack_batches,
)

_CPU_DYADS = 2048  # in a pass


class Listed(NamedTuple):
    y: Any
    in_tiles: Any  # what the tiles count the dyad for, over what the list does. None is 1


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class DyadList:
    batches: Batch

    # As for tiles, in whose place a list may stand.
    complete: ClassVar[bool] = True
    stochastic: ClassVar[bool] = False
    needs_a_turn: ClassVar[bool] = False

    def with_tiles(self, in_tiles: Array | None) -> Self:
        """With `Listed` in place of y."""
        return replace(self, batches=self.batches._replace(y=Listed(self.batches.y, in_tiles)))

    def table(self, nodes: Float[Array, "n features"]) -> Float[Array, "n features"]:
        return nodes

    def nodes_of(self, batch: Batch) -> tuple[Array, Array]:
        return batch.source, batch.target

    def count(self, batch: Batch) -> Array:
        return batch.weight


def list_dyads(
    dyads: np.ndarray, y: np.ndarray | None = None, room: int = 0, weight: Any = 1.0
) -> DyadList:
    """Lists with the same `room`, which is a number of dyads, have the same shape."""
    source, target = dyads.astype(np.int32).T
    room = max(len(dyads), room)
    width = _CPU_DYADS if on_cpu() else even_width(bucket(room), ACCELERATOR_DYADS)
    columns = Batch(source, target, np.full(len(dyads), weight), y)
    return DyadList(stack_batches(columns, width, bucket(-(-room // width))))

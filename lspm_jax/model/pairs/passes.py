"""A sum over pairs is a loop, and this is what each pass of it takes.

A CPU wants a pass to stay in its cache, and gains by skipping one that is all padding. An
accelerator wants few, large passes and no branch, for which it would wait on the host.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

ACCELERATOR_PAIRS, ACCELERATOR_DYADS = 2**22, 2**20
"""The most in one pass of tiles, and of a list, which holds both ends of every dyad."""


class Batch(NamedTuple):
    """The dyads of one pass of the loop. Stacked, every array has a leading axis of passes."""

    source: Any  # rows of the table: blocks for tiles, nodes for a list
    target: Any
    weight: Any  # 0 marks padding
    y: Any = None
    observed: Any = None  # how many responses `y` adds up
    used: Any = None  # False for a pass that is all padding. None where no pass is skipped


def on_cpu() -> bool:
    return platform() == "cpu"


def platform() -> str:
    """That of the device which arrays go to: the one of `jax.default_device`, if that is set."""
    device = jax.default_device.value
    return getattr(device, "platform", device) or jax.default_backend()


def bucket(count: int) -> int:
    """Round up to one of four sizes in each doubling, so that similar inputs share a shape."""
    unit = 1 << max(int(count).bit_length() - 3, 0)
    return max(-(-count // unit) * unit, 1)


def even_width(count: int, most: int) -> int:
    """The least width that takes `count` entries in as few passes as one of `most` would."""
    return -(-count // -(-count // most))


def stack_batches(columns: Batch, width: int, passes: int | None = None) -> Batch:
    """Cut flat columns into passes of `width` entries, padded with zeros."""
    passes = passes or bucket(-(-len(columns.source) // width))

    def stack(column: np.ndarray) -> np.ndarray:
        stacked = np.zeros((passes * width, *column.shape[1:]), column.dtype)
        stacked[: len(column)] = column
        return stacked.reshape(passes, width, *column.shape[1:])

    stacked = jax.tree.map(stack, columns)
    return stacked._replace(used=stacked.weight[:, 0] != 0) if on_cpu() else stacked


def shard_of(batches: Batch, index: Any, shards: int) -> Batch:
    """Deal the passes out in turn, so that padding is spread evenly too, and take one shard."""

    def deal(column: Any) -> Any:
        padding = [(0, -len(column) % shards)] + [(0, 0)] * (column.ndim - 1)
        return jnp.pad(column, padding).reshape(-1, shards, *column.shape[1:])[:, index]

    return jax.tree.map(deal, batches)

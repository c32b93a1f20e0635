"""Comparing configurations of points that are defined only up to a shift, rotation or mirror."""

from typing import Any

import numpy as np
from jaxtyping import Float

from lspm_jax.network import InputError


def procrustes_align(
    positions: Any, target: Any, *, scale: bool = False
) -> Float[np.ndarray, "n dims"]:
    """Shift, rotate and reflect `positions` to lie as near `target` as they can.

    The one with fewer dimensions is padded with zeros. With `scale`, stretch them too.
    """
    positions, target = _matched(positions, target, max)
    centre = target.mean(axis=0)
    rotated = (positions - positions.mean(axis=0)) @ rigid_motion(positions, target)[0]
    stretch = (rotated * target).sum() / max((rotated**2).sum(), 1e-300) if scale else 1.0
    return stretch * rotated + centre


def rigid_motion(positions: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rotation and shift that take `positions` nearest to `target`, in their own dimensions."""
    p = positions.shape[1]
    target = np.pad(target[:, :p], [(0, 0), (0, max(p - target.shape[1], 0))])
    moment = (positions - positions.mean(axis=0)).T @ target
    # Where the target says nothing, the axes stay as they are.
    left, _, right = np.linalg.svd(moment + 1e-12 * np.abs(moment).max() * np.eye(p))
    return left @ right, target.mean(axis=0) - positions.mean(axis=0) @ left @ right


def procrustes_correlation(positions: Any, target: Any) -> float:
    """How alike two configurations are, from 0 to 1, whatever their place, rotation and size.

    As in the paper, it uses as many leading dimensions as the smaller of the two has.

    >>> points = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 2.0]])
    >>> round(procrustes_correlation(points, 3 * points[:, ::-1] + 1), 6)
    1.0
    """
    first, second = (x - x.mean(axis=0) for x in _matched(positions, target, min))
    size = np.linalg.norm(first) * np.linalg.norm(second)
    return float(np.linalg.svd(first.T @ second, compute_uv=False).sum() / size) if size else 0.0


def _matched(positions: Any, target: Any, choose: Any) -> list[np.ndarray]:
    both = [np.asarray(x, float) for x in (positions, target)]
    if any(x.ndim != 2 for x in both) or len(both[0]) != len(both[1]):
        raise InputError(
            "positions and target must be matrices with a row for each of the same nodes, not of"
            f" shapes {both[0].shape} and {both[1].shape}."
        )
    width = choose(x.shape[1] for x in both)
    return [np.pad(x[:, :width], [(0, 0), (0, max(width - x.shape[1], 0))]) for x in both]

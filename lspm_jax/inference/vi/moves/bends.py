"""Smooth bends of a large spatial map, which an optimiser should take in long strides.

A node is held only by its neighbours, so a bend spreads one edge further at each step, and a map
that is hundreds of edges wide takes hundreds of steps to straighten. Stretching the optimiser's
coordinates along the smoothest bends lets it make them at once.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from lspm_jax.model.kernels.primitives import matmul
from lspm_jax.model.numerics import AnyArray
from lspm_jax.network import Network

PRIOR_DEGREE = 2.0  # the prior holds a node about as firmly as this many edges do
_EDGES = 100_000  # enough to tell how stiff a broad bend is
# More or bolder bends push parts of the map together within a round, unseen by the near pairs.
_BENDS, _STRIDE = 32, 0.4  # a stride is in the bend's posterior standard deviations
_WIDTH = 2.5  # of the bumps that bends are made of, over their spacing


class Bends(NamedTuple):
    origin: Float[AnyArray, "n p"]  # where moves are measured from, in the optimiser's units
    shapes: Float[AnyArray, "bends n"]  # orthonormal
    strides: Float[AnyArray, " bends"]

    def magnified(self, means: Float[AnyArray, "n p"]) -> Float[AnyArray, "n p"]:
        """`means`, with their move along each bend multiplied by its stride."""
        along = matmul(self.shapes, means - self.origin) * (self.strides - 1)[:, None]
        return means + matmul(along.T, self.shapes).T


def softest(means: np.ndarray, units: np.ndarray, net: Network) -> Bends:
    """Of the sums of broad bumps on the map, those that change least along the edges.

    They are rough eigenvectors of the network's Laplacian, whose eigenvalue is a bend's stiffness
    over that of a single node.
    """
    n = net.n_nodes
    bumps = _bumps(means[:n])
    weights = PRIOR_DEGREE + np.bincount(net.edges.ravel(), minlength=n)
    shapes = bumps * np.sqrt(weights, dtype=bumps.dtype)
    sizes, axes = np.linalg.eigh(shapes @ shapes.T)
    distinct = sizes > 1e-4 * sizes[-1]
    whitening = axes * distinct / np.sqrt(np.where(distinct, sizes, 1))
    every = 1 + net.n_edges // _EDGES
    first, second = net.edges[::every].T
    changes = whitening.T @ (bumps[:, first] - bumps[:, second])
    stiffness, modes = np.linalg.eigh(every * changes @ changes.T)
    # A piece of the map that no edge holds may still move no faster than one node does.
    strides = np.maximum(_STRIDE * (np.abs(stiffness) + 2 / n) ** -0.5, 1)
    shapes = np.pad((whitening @ modes).T @ shapes, [(0, 0), (0, len(means) - n)])
    return Bends(means / units, shapes, strides)


def _bumps(means: Float[np.ndarray, "n p"]) -> Float[np.ndarray, "bumps n"]:
    """Normal curves about some of the nodes, scaled to add up to one everywhere."""
    n, p = means.shape
    width = _WIDTH * float(means.var(axis=0).sum() + 1) ** 0.5 / _BENDS ** (1 / p)
    points = means / width
    centres = points[np.linspace(0, n - 1, _BENDS).astype(int)]
    heights = 2 * centres @ points.T - (centres**2).sum(axis=1, keepdims=True)
    bumps = np.exp(np.maximum(heights - heights.max(axis=0), -30))
    return bumps / bumps.sum(axis=0)

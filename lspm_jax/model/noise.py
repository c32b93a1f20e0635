"""Standard normal noise, from which draws of q are made."""

import math
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import repeat
from typing import Any, NamedTuple

import jax
import numpy as np

from lspm_jax.model.layout import Layout, at_point, read_at_draws
from lspm_jax.model.params import Params

DRAWS = 50
"""How many draws one sample of noise holds. Each is used with its negative too."""

ELBO_SAMPLES = 8
"""The draws, and the samples of pairs, behind the ELBO of a network that is too large for more."""


class Noise(NamedTuple):
    """Every array has a leading axis of draws."""

    alpha: Any  # (draws,)
    terms: Any  # (draws, nodes): for what the model's terms add to η
    z: Any  # (draws, nodes, columns): for the positions, and any other unknowns that are drawn

    def draw(self, index: Any) -> "Noise":
        return jax.tree.map(lambda x: jax.lax.dynamic_slice_in_dim(x, index, 1), self)

    def times(self, sign: Any) -> "Noise":
        return jax.tree.map(lambda x: sign * x, self)


def needs_draws(parts: Iterable[Any]) -> bool:
    """Whether any of these families and terms rules out a bound."""
    return any(getattr(part, "needs_draws", False) for part in parts)


def may_vary_at_a_point(terms: Iterable[Any]) -> bool:
    """A built-in term has no variance once its unknowns are drawn. An unknown one may have."""
    return any(term.reads_positions is None and not term.is_geometry for term in terms)


def drawn(q: Params, noise: Noise, layout: Layout, *, terms_too: bool) -> Params:
    """q at one draw of α and the positions, and with `terms_too` of the other normal unknowns.

    Those take the first columns of the noise, so that they keep theirs as dimensions come and go.
    """
    moments = {"z": (q.z_mean, q.node_variances)}
    slots = read_at_draws(layout) * terms_too
    order = [x.unknown for x in slots]
    order.insert(sum(not x.follows_map for x in slots), "z")
    by_node, at = {"z", *(x.unknown for x in slots if x.per_node)}, 0
    point = {"alpha": q.alpha_mean + jax.numpy.sqrt(q.alpha_var) * noise.alpha}
    for name in (name for name in order if name == "z" or f"{name}_mean" in q.extra):
        mean, variance = moments.get(name) or (q.extra[f"{name}_mean"], q.extra[f"{name}_var"])
        rows = noise.z if name in by_node else noise.z[:1]
        width = math.prod(mean.shape[name in by_node :])
        point[name] = mean + jax.numpy.sqrt(variance) * rows[:, at : at + width].reshape(mean.shape)
        at += width
    return at_point(q, point, layout)


@lru_cache(maxsize=2)
def sample_noise(n_nodes: int, n_dims: int, dtype: Any, seed: int) -> Noise:
    """A Latin hypercube: each coordinate visits every one of `DRAWS` equally likely strata once.

    That is unbiased, and cancels the largest error of plain draws, which is that their mean square
    is not 1. It is made on the host, since a random generator costs more to compile than to feed.
    More nodes or dimensions leave the noise of the earlier ones as it is.
    """
    from scipy.special import ndtri

    def column(index: int, length: int) -> np.ndarray:
        order, within = np.random.default_rng([seed, index]).spawn(2)
        strata = order.permuted(np.broadcast_to(np.arange(DRAWS), (length, DRAWS)), axis=1)
        return ndtri((strata + within.random(strata.shape)) / DRAWS).T.astype(dtype)

    with ThreadPoolExecutor(1 + n_nodes // 500) as pool:  # every core waits for it
        terms, *z = pool.map(column, range(1, 2 + n_dims), repeat(n_nodes))
    return Noise(column(0, 1)[:, 0], terms, np.stack(z, axis=2))


def random_noise(key: jax.Array, n_nodes: int, n_dims: int, dtype: Any) -> Noise:
    """One draw, made on the device."""
    rows = jax.random.normal(key, (1, 1 + n_nodes, 1 + n_dims), dtype)
    return Noise(rows[:, 0, 0], rows[:, 1:, 0], rows[:, 1:, 1:])


class SlidingNoise(NamedTuple):
    """For a network too large to hold a whole sample. In draw k, node i takes row i + k."""

    rows: Any  # (nodes + DRAWS, 2 + dimensions), for α, the terms and the positions

    def draw(self, index: Any) -> Noise:
        rows = jax.lax.dynamic_slice_in_dim(self.rows, index, len(self.rows) - DRAWS)[None]
        return Noise(rows[:, 0, 0], rows[..., 1], rows[..., 2:])


def sliding_noise(n_nodes: int, n_dims: int, dtype: Any, seed: int) -> SlidingNoise:
    columns = np.random.default_rng(seed).standard_normal((2 + n_dims, n_nodes + DRAWS), np.float32)
    # The draws have nearly all rows in common, so an error in this would never average out.
    columns /= np.sqrt(np.square(columns).mean(axis=1, keepdims=True))
    return SlidingNoise(np.ascontiguousarray(columns.T, dtype))

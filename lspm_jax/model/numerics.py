"""Small numerical functions, some with derivatives spelled so that XLA makes a fast loop."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

# GPUs multiply float32 as TF32 unless asked, which ruins a squared distance made by a product.
einsum = partial(jnp.einsum, precision=jax.lax.Precision.HIGHEST)


@jax.custom_jvp
def softplus(x: Array) -> Array:
    """log(1 + eˣ). It shares one `exp` with its derivative."""
    return _softplus_and_sigmoid(x)[0]


def _softplus_and_sigmoid(x: Array) -> tuple[Array, Array]:
    positive = x > 0
    small = jnp.exp(jnp.where(positive, -x, x))
    # 1 + small rounds to 1 for far pairs, of which a sparse network has very many. A short
    # series serves those, and is cheaper than log1p.
    total = 1 + small
    log = jnp.where(small < 1e-4, small * (1 - small * (0.5 - small / 3)), jnp.log(total))
    return jnp.where(positive, x, 0) + log, jnp.where(positive, 1, small) / total


@softplus.defjvp
def _softplus_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value, slope = _softplus_and_sigmoid(primals[0])
    return value, slope * tangents[0]


@partial(jax.custom_jvp, nondiff_argnums=(1, 2))
def spread(values: Array, axis: int, length: int) -> Array:
    """Repeat (..., k) values along a new `axis` (-1 or -2) of a tile.

    The derivative is written as a product with ones, so that the backward pass is a matrix product
    and not a reduction, which is several times slower on a CPU.
    """
    column = jnp.expand_dims(values, axis)
    shape = list(column.shape)
    shape[axis] = length
    return jnp.broadcast_to(column, shape)


@spread.defjvp
def _spread_jvp(
    axis: int, length: int, primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    pattern = "...i,j->...ij" if axis == -1 else "...j,i->...ij"
    ones = jnp.ones(length, primals[0].dtype)
    return spread(primals[0], axis, length), einsum(pattern, tangents[0], ones)


def normal_kl(mean: Any, variance: Any, prior_mean: Any, prior_sd: Any) -> Array:
    """KL(N(mean, variance) ‖ N(prior_mean, prior_sd²))."""
    ratio = variance / prior_sd**2
    return (ratio + ((mean - prior_mean) / prior_sd) ** 2 - 1 - jnp.log(ratio)) / 2

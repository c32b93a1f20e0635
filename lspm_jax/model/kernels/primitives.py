"""Small functions whose derivatives are spelled so that XLA makes a fast loop of them."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

# GPUs multiply float32 as TF32 unless asked, which ruins a squared distance made by a product.
matmul = partial(jnp.matmul, precision=jax.lax.Precision.HIGHEST)

_VECTOR = 16  # float32s in a CPU's widest register


def stored(x: Array) -> Array:
    """x itself, by a division. XLA neither repeats one nor folds a transpose through it."""
    return x / (x * 0 + 1)


@jax.custom_jvp
def softplus(x: Array) -> Array:
    """log(1 + eˣ). It shares one `exp` with its derivative."""
    return _softplus_and_sigmoid(x)[0]


def _softplus_and_sigmoid(x: Array) -> tuple[Array, Array]:
    positive = x > 0
    small = jnp.exp(jnp.where(positive, -x, x))
    return jnp.where(positive, x, 0) + log1p(small), jnp.where(positive, 1, small) / (1 + small)


def log1p(x: Array) -> Array:
    """For x ≥ 0. 1 + x rounds to 1 for far pairs, of which a sparse network has very many. A short
    series serves those, and is cheaper than `jnp.log1p`."""
    return jnp.where(x < 1e-4, x * (1 - x * (0.5 - x / 3)), jnp.log(1 + x))


@softplus.defjvp
def _softplus_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value, slope = _softplus_and_sigmoid(primals[0])
    return value, slope * tangents[0]


def _spread(values: Array, axis: int, length: int) -> Array:
    """Repeat (..., k) values along a new `axis` (-1 or -2) of a tile."""
    column = jnp.expand_dims(values, axis)
    shape = list(column.shape)
    shape[axis] = length
    return jnp.broadcast_to(column, shape)


def _spread_backward(axis: int, length: int, values: Array, cotangent: Array) -> tuple[Array]:
    # Ones that depend on `values` are batched along with them, so no tile is ever transposed.
    ones = jnp.repeat(values[..., :1] * 0 + 1, length, axis=-1)
    if axis == -1:
        return (matmul(cotangent, ones[..., None])[..., 0],)
    return (matmul(ones[..., None, :], cotangent)[..., 0, :],)


spread = jax.custom_vjp(_spread, nondiff_argnums=(1, 2))
spread.defvjp(lambda values, *rest: (_spread(values, *rest), values), _spread_backward)


def _inner(left: Array, right: Array) -> Array:
    """The (r, c) tile of inner products between the columns of (k, r) and (k, c) arrays."""
    return matmul(left.T, right)


def _inner_backward(operands: tuple[Array, Array], cotangent: Array) -> tuple[Array, Array]:
    left, right = operands
    # A batch of products with a transposed right side is three to nine times slower, and one whose
    # rows are not whole vectors up to four times.
    columns = jnp.pad(right.T, [(0, 0), (0, -len(right) % _VECTOR)])
    return matmul(cotangent, columns)[:, : len(right)].T, matmul(left, cotangent)


inner = jax.custom_vjp(_inner)
inner.defvjp(lambda *operands: (_inner(*operands), operands), _inner_backward)


def _tile_sum(values: Array) -> Array:
    """The sum of a tile or a list."""
    if values.ndim < 2:
        return values.sum()
    return matmul(values, jnp.ones(values.shape[-1], values.dtype)).sum()


tile_sum = jax.custom_vjp(_tile_sum)
tile_sum.defvjp(lambda x: (_tile_sum(x), x), lambda x, g: (jnp.broadcast_to(g, x.shape),))


@jax.custom_jvp
def rsqrt(x: Array) -> Array:
    """1 / √x, with a derivative that needs no division."""
    return jax.lax.rsqrt(x)


rsqrt.defjvps(lambda tangent, value, _: tangent * (-0.5 * value * value * value))


@jax.custom_vjp
def junction(x: Array) -> Array:
    """x itself. XLA works out the gradient that flows back through here once, and stores it.

    Otherwise XLA repeats a chain of cheap operations in every loop that needs its result, and a
    tile has two such loops for each dimension.
    """
    return x


junction.defvjp(lambda x: (x, None), lambda _, g: (stored(g),))

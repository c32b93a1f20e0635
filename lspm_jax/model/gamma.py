"""Moments and KL of the gamma distribution, whole or truncated to [1, ∞).

The incomplete gamma function underflows at the shapes that a fit reaches (n·p/2), and differences
of log Γ cancel in float32. So everything here is a Gauss-Legendre sum in t = log(δ / mode), where
the density is one smooth bump and no large numbers are subtracted.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import stop_gradient
from jaxtyping import Bool, Float

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_DEPTH = 40.0  # the integral ends where the density has fallen by this many nats


class Moments(NamedTuple):
    mean: Float[Array, " p"]
    variance: Float[Array, " p"]
    mean_log: Float[Array, " p"]
    entropy: Float[Array, " p"]


def _above_tangent(t: Array) -> Array:
    """eᵗ − 1 − t, without cancellation near zero."""
    series = t * t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t / 720))))
    return jnp.where(jnp.abs(t) < 0.02, series, jnp.expm1(t) - t)


def _grid(shape: Array, rate: Array, truncated: Array) -> tuple[Array, Array, Array]:
    """The mode of log δ, as δ, and nodes and weights in t on either side of it."""
    mode = jnp.where(truncated, jnp.maximum(shape / rate, 1.0), shape / rate)
    curvature = rate * mode
    slope = jnp.maximum(curvature - shape, 1e-6)
    right = jnp.minimum(jnp.sqrt(2 * _DEPTH / curvature), _DEPTH / slope)
    right = jnp.minimum(right, jnp.log1p(right + _DEPTH / curvature))
    left = jnp.sqrt(2 * _DEPTH / shape) + _DEPTH / shape
    left = jnp.where(truncated, jnp.minimum(left, jnp.log(mode)), left)
    unit, weights, zero = (_NODES + 1) / 2, _WEIGHTS / 2, np.zeros_like(_NODES)

    def both_sides(on_left: np.ndarray, on_right: np.ndarray) -> Array:
        sides = np.block([[on_left, zero], [zero, on_right]]).astype(shape.dtype)
        return left[:, None] * sides[:1] + right[:, None] * sides[1:]

    return mode, both_sides(-unit, unit), both_sides(weights, weights)


@jax.jit
def moments(
    shape: Float[Array, " p"], rate: Float[Array, " p"], truncated: Bool[Array, " p"]
) -> Moments:
    """E δ, Var δ, E log δ and the entropy, for shapes from 2 to 10⁷."""
    mode, t, weights = _grid(stop_gradient(shape), stop_gradient(rate), truncated)
    curvature = (rate * mode)[:, None]
    bend = _above_tangent(t)
    log_density = (shape[:, None] - curvature) * t - curvature * bend
    mass = weights * jnp.exp(log_density)
    total = mass.sum(axis=1)
    excess = t + bend
    integrands = jnp.stack([excess, excess**2, t, log_density])
    first, second, mean_t, mean_log_density = (integrands * mass[None]).sum(axis=2) / total[None]
    mean_log = jnp.log(mode) + mean_t
    return Moments(
        mean=mode * (1 + first),
        variance=mode**2 * (second - first**2),
        mean_log=mean_log,
        entropy=jnp.log(total) - mean_log_density + mean_log,
    )


def log_normaliser(shape: float, rate: float, truncated: bool) -> float:
    """log ∫ x^(shape−1) e^(−rate·x) dx over the support, for a prior's constants."""
    from scipy.special import gammaincc, gammaln

    with np.errstate(divide="ignore"):
        tail = np.log(gammaincc(shape, rate)) if truncated else 0.0
    return float(gammaln(shape) - shape * np.log(rate) + tail)


def kl(q: Moments, shape: np.ndarray, rate: np.ndarray, truncated: np.ndarray) -> Array:
    """KL(q ‖ Gamma(shape, rate)) = −H(q) − (shape − 1) E log δ + rate E δ + log Z(shape, rate)."""
    log_z = np.array([log_normaliser(*each) for each in zip(shape, rate, truncated, strict=True)])
    shape, rate, log_z = (x.astype(q.mean.dtype) for x in (shape, rate, log_z))
    return -q.entropy - (shape - 1) * q.mean_log + rate * q.mean + log_z

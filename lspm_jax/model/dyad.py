"""What a family or a term sees of a dyad: the two nodes' parameters, and the law of η under q."""

from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from operator import add
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lspm_jax.model.numerics import einsum, spread

Values = dict[str, Any]
Shift = Callable[["Dyad"], tuple[Any, Any]]


class Ends(NamedTuple):
    """The values that belong to some dyads. Those of nodes have the node axis last."""

    source: Values
    target: Values
    common: Values


class Dyad:
    """Many dyads at once. Write code for one, with elementwise operations, and it serves all.

    η = α − ‖z_i − z_j‖² + the shifts of the model's terms. With d = m_i − m_j and V = s_i + s_j
    by dimension, and the rest of η normal with mean μ and variance σ²:

        mean        = μ − Σ (d² + V)
        variance    = σ² + Σ (2V² + 4d²V)
        cumulant(t) = tμ + t²σ²/2 − Σ [½ log(1 + 2tV) + t d² / (1 + 2tV)]
    """

    def __init__(self, ends: Ends, shifts: Sequence[Shift], *, tile: bool) -> None:
        """In a tile every source meets every target; otherwise the two are matched one to one."""
        self._ends, self._shifts, self._tile = ends, shifts, tile
        self._shared_variance = "z_var" in ends.common

    def source(self, name: str) -> Array:
        """A per-node parameter or input, at the node that sends."""
        values = self._ends.source[name]
        return spread(values, -1, self._ends.target["z_mean"].shape[-1]) if self._tile else values

    def target(self, name: str) -> Array:
        """A per-node parameter or input, at the node that receives."""
        values = self._ends.target[name]
        return spread(values, -2, self._ends.source["z_mean"].shape[-1]) if self._tile else values

    def value(self, name: str) -> Array:
        """A parameter that all dyads share, or this dyad's entry of an n × n input."""
        return self._ends.common[name]

    @cached_property
    def mean(self) -> Array:
        """E η."""
        return self._normal_part[0] - self.squared_distance

    @cached_property
    def squared_distance(self) -> Array:
        """E ‖z_i − z_j‖²."""
        if self._shared_variance:
            variance = self.value("z_var")
            return self._quadratic(jnp.ones_like(variance), 2 * variance.sum())
        squares, variances = self._by_dimension
        return reduce(add, squares + variances)

    @cached_property
    def variance(self) -> Array:
        """Var η."""
        parts = (v * (2 * v + 4 * d) for d, v in zip(*self._by_dimension, strict=True))
        return self._normal_part[1] + reduce(add, parts)

    @cached_property
    def variance_norm(self) -> Array:
        """Σ V². `cumulant(t)` exists for every t > −1 / (2 √(Σ V²))."""
        return reduce(add, (v * v for v in self._by_dimension[1]))

    def cumulant(self, t: Any) -> Array:
        """K(t) = log E e^(tη), wherever 1 + 2tV > 0. `t` is a number, or one for each dyad."""
        mean, variance = self._normal_part
        normal = t * (mean + t * variance / 2)
        if self._shared_variance and jnp.ndim(t) == 0:
            widening = 1 + 4 * t * self.value("z_var")
            return normal - self._quadratic(t / widening, jnp.log(widening).sum() / 2)
        return normal + _distance_cumulant(t, *self._by_dimension)

    def average(self, function: Callable[[Array], Array], *, points: int = 12, t: Any = 0) -> Array:
        """E function(η), by Gauss-Hermite quadrature.

        η is taken as the quadratic in one normal variable that has η's mean, variance and skew.
        With `t`, the average is under the tilted law ∝ e^(tη) q(η), which is of the same kind.
        """
        mean, variance = self._normal_part
        mean, skew = mean + t * variance, 0.0
        for square, v in zip(*self._by_dimension, strict=True):
            narrowing = 1 / (1 + 2 * t * v)
            square, v = square * narrowing**2, v * narrowing
            mean = mean - square - v
            variance = variance + v * (2 * v + 4 * square)
            skew = skew + 8 * v * v * (v + 3 * square)
        variance = variance + 1e-12
        # η = mean + slope·x − bend·(x² − 1) has skew 6·variance·bend − 4·bend³.
        bend = 0.0
        for _ in range(4):
            bend = skew / (6 * variance - 4 * bend**2)
        slope = jnp.sqrt(variance - 2 * bend**2)
        nodes, weights = np.polynomial.hermite_e.hermegauss(points)
        pairs = zip(nodes.tolist(), (weights / weights.sum()).tolist(), strict=True)
        return reduce(add, (w * function(mean + slope * x - bend * (x * x - 1)) for x, w in pairs))

    @cached_property
    def _normal_part(self) -> tuple[Array, Array]:
        mean, variance = self.value("alpha_mean"), self.value("alpha_var")
        for shift in self._shifts:
            more_mean, more_variance = shift(self)
            mean, variance = mean + more_mean, variance + more_variance
        return mean, variance

    @cached_property
    def _by_dimension(self) -> tuple[list[Array], list[Array]]:
        """d² and V as lists: XLA fuses an unrolled sum far better than one over an axis."""
        source, target, common = self._ends

        def sums(left: Array, right: Array) -> list[Array]:
            pairs = zip(jnp.unstack(left), jnp.unstack(right), strict=True)
            if self._tile:
                return [spread(a, -1, len(b)) + spread(b, -2, len(a)) for a, b in pairs]
            return [a + b for a, b in pairs]

        squares = [d * d for d in sums(source["z_mean"], -target["z_mean"])]
        if self._shared_variance:
            return squares, list(2 * common["z_var"])
        return squares, sums(source["z_var"], target["z_var"])

    def _quadratic(self, weights: Array, offset: Array) -> Array:
        """offset + Σ weights · d². In a tile this is one matrix product of augmented rows."""
        left, right = self._ends.source["z_mean"], self._ends.target["z_mean"]
        weights = weights[:, None]
        if not self._tile:
            return offset + (weights * (left - right) ** 2).sum(axis=0)
        # The product subtracts squared lengths, so measure them from inside the tile.
        origin = jax.lax.stop_gradient(left[:, :1])
        left, right = left - origin, right - origin
        left_length = (weights * left**2).sum(axis=0, keepdims=True) + offset
        right_length = (weights * right**2).sum(axis=0, keepdims=True)
        return einsum(
            "ki,kj->ij",
            jnp.concatenate([-2 * weights * left, left_length, jnp.ones_like(left_length)]),
            jnp.concatenate([right, jnp.ones_like(right_length), right_length]),
        )


def _distance_cumulant(t: Any, squares: list[Array], variances: list[Array]) -> Array:
    """log E exp(−t ‖z_i − z_j‖²), with one logarithm and one division for up to five dimensions."""
    total = 0.0
    for first in range(0, len(squares), 5):
        widenings = [1 + 2 * t * v for v in variances[first : first + 5]]
        numerator, product = squares[first], widenings[0]
        for square, widening in zip(squares[first + 1 :], widenings[1:], strict=False):
            numerator, product = numerator * widening + square * product, product * widening
        total = total - jnp.log(product) / 2 - t * numerator / product
    return total

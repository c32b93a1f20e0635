"""The default optimisers. Both work in units of the posterior's standard deviations."""

from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from lspm_jax.inference.vi.moves.coordinates import flat, free_slots, unconstrained
from lspm_jax.model.data import Data
from lspm_jax.model.numerics import library_of
from lspm_jax.model.params import Params

if TYPE_CHECKING:
    from optax import GradientTransformation
else:  # a fit without a user's optimiser need not wait for optax to be imported
    GradientTransformation = tuple
Optimizer: TypeAlias = GradientTransformation | None

_MEMORY = 8  # of L-BFGS, in moves; more did not save steps
SHARED_STRIDE = 1.5
_DECAY, _SLOW_DECAY = 0.9, 0.99  # of the mean squared gradient, with a short memory and a long one
_STEP_SIZE, _MOMENTUM = 0.6, 0.8  # they reach the highest ELBO in a few hundred steps


def empty_memory(vector: Any) -> Array:
    """Row 0 is the last vector and gradient. The others are earlier changes in the two."""
    return jnp.zeros((1 + _MEMORY, 2, len(vector)), vector.dtype).at[0, 0].set(vector)


def remembered(memory: Array, vector: Array, gradient: Array) -> Array:
    now = jnp.stack([vector, gradient])[None]
    return jnp.concatenate([now, now - memory[:1], memory[1:-1]])


def quasi_newton(memory: Array) -> Array:
    """L-BFGS's two-loop recursion. That of optax takes twice as long to compile.

    The loops look their rows up, since a slice of the memory would be a copy of it.
    """

    def newest_first(direction: Array, row: Array) -> tuple[Array, Any]:
        move, change = memory[row]
        bend = (move * change).sum()
        weight = jnp.where(bend > 0, 1 / bend, 0)  # without the others, every move leads up
        amount = weight * (move * direction).sum()
        return direction - amount * change, (weight, amount)

    def oldest_first(direction: Array, past: tuple[Array, Array, Array]) -> tuple[Array, None]:
        row, weight, amount = past
        move, change = memory[row]
        return direction + (amount - weight * (change * direction).sum()) * move, None

    rows = jnp.arange(1, len(memory), dtype=jnp.uint32)
    direction, (weights, amounts) = jax.lax.scan(newest_first, memory[0, 1], rows)
    # The first move is at most one unit long in all: it only measures the curvature.
    size = (memory[1, 1] ** 2).sum()
    direction *= jnp.where(weights[0] > 0, 1 / (weights[0] * size), jax.lax.rsqrt(1 + size))
    return -jax.lax.scan(oldest_first, direction, (rows, weights, amounts), reverse=True)[0]


class Momentum(NamedTuple):
    """The state of the optimiser for noisy gradients, which L-BFGS cannot bear."""

    stride: Any  # what each coordinate's unit is multiplied by
    decay: Any  # of `squares`
    squares: Any  # a running mean of squared gradients
    velocity: Any


def at_rest(
    params: Params, data: Data, shared_stride: float = SHARED_STRIDE, *, long_memory: bool = False
) -> Momentum:
    """The gradient of a variance is mostly noise, so it takes short strides. What all nodes share
    lies along the slowest valleys, where jitter costs little, so it takes long ones."""
    xp, slots = library_of(params.z_mean), free_slots(params, data.layout)

    def stride(name: str) -> float:
        if name in slots and slots[name].holds == "variance":
            return 0.25
        return 1 if name in slots and slots[name].axes else shared_stride

    free = unconstrained(params, data.layout)
    strides = flat({name: xp.full_like(x, stride(name)) for name, x in free.items()})
    decay = xp.full_like(strides[0], _SLOW_DECAY if long_memory else _DECAY)
    return Momentum(strides, decay, 0 * strides, 0 * strides)


def long_stride(n_nodes: int) -> float:
    """For a large network. What all nodes share has units of 1/√n, but as far to go as ever."""
    return max(SHARED_STRIDE, n_nodes**0.5 / 10)


def momentum(gradient: Array, state: Momentum) -> tuple[Array, Momentum]:
    """A natural-gradient step with momentum.

    The scaling leaves alone a coordinate that is within a standard deviation of its place, and
    reins in one that is far off, or stiffer than its unit says.
    """
    gradient = state.stride * gradient
    squares = state.decay * state.squares + (1 - state.decay) * gradient**2
    scaled = gradient * jax.lax.rsqrt(1 + squares)
    velocity = _MOMENTUM * state.velocity + (1 - _MOMENTUM) * scaled
    return -_STEP_SIZE * state.stride * velocity, state._replace(squares=squares, velocity=velocity)

"""The default optimisers. All work in units of the posterior's standard deviations."""

from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import optax
from jax import Array

from lspm_jax.inference import tuning

Optimizer: TypeAlias = optax.GradientTransformation | None


def _empty_memory(vector: Any) -> Array:
    """Row 0 is the last vector and gradient. The others are earlier changes in the two."""
    return jnp.zeros((1 + tuning.LBFGS_MEMORY, 2, len(vector)), vector.dtype).at[0, 0].set(vector)


def _quasi_newton(gradient: Any, memory: Any, vector: Any = None) -> tuple[Array, Array]:
    now = jnp.stack([vector, gradient])[None]
    changes = jnp.concatenate([now - memory[:1], memory[1:-1]])
    bends = (changes[:, 0] * changes[:, 1]).sum(axis=1)
    weights = jnp.where(bends > 0, 1 / bends, 0)  # without the others, every move leads up

    def newest_first(direction: Array, past: tuple[Array, Array]) -> tuple[Array, Array]:
        (move, change), weight = past
        share = weight * (move * direction).sum()
        return direction - share * change, share

    def oldest_first(direction: Array, past: tuple[Array, Array, Array]) -> tuple[Array, None]:
        (move, change), weight, share = past
        return direction + (share - weight * (change * direction).sum()) * move, None

    direction, shares = jax.lax.scan(newest_first, gradient, (changes, weights))
    # The first move is at most one unit long in all: it only measures the curvature.
    size = (changes[0, 1] ** 2).sum()
    direction *= jnp.where(bends[0] > 0, bends[0] / size, jax.lax.rsqrt(1 + size))
    direction, _ = jax.lax.scan(oldest_first, direction, (changes, weights, shares), reverse=True)
    return -direction, jnp.concatenate([now, changes])


QUASI_NEWTON = optax.GradientTransformation(_empty_memory, _quasi_newton)
"""L-BFGS's two-loop recursion. That of optax takes twice as long to compile."""


def _momentum(decay: float, step: float, *, debiased: bool) -> optax.GradientTransformation:
    return optax.chain(
        optax.scale_by_rms(decay=decay, eps=1.0, bias_correction=debiased),
        optax.ema(decay=tuning.MOMENTUM, debias=False),
        optax.scale(-step),
    )


MOMENTUM = _momentum(tuning.SQUARES_DECAY, tuning.STEP_SIZE, debiased=False)
"""For noisy gradients: natural-gradient steps with momentum.

With an `eps` of 1 the scaling leaves alone a coordinate that is within a standard deviation of its
place. It only reins in one that is far off, or stiffer than its unit says.
"""

PATIENT_MOMENTUM = _momentum(tuning.PATIENT_DECAY, 1.0, debiased=True)
"""The same for a large network, with a state that outlasts a round and a step size from the stage.

A sample of pairs gives a node rare, large kicks. A short memory would clip them, and so be biased.
"""


def optimizer_for(optimizer: Optimizer, *, noisy: bool) -> optax.GradientTransformation:
    """The user's, or a default. L-BFGS cannot bear an ELBO that has new noise at each step."""
    return optimizer or (MOMENTUM if noisy else QUASI_NEWTON)

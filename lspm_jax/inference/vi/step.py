"""One restart as two pure functions, `init` and `step`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from lspm_jax.inference import tuning
from lspm_jax.inference.vi.moves.coordinates import (
    Coordinates,
    natural_units,
    noise_units,
    posterior_units,
)
from lspm_jax.inference.vi.moves.optimizers import (
    PATIENT_MOMENTUM,
    QUASI_NEWTON,
    Optimizer,
    optimizer_for,
)
from lspm_jax.model.data import Data
from lspm_jax.model.elbo import conform, elbo, update
from lspm_jax.model.layout import map_nodes
from lspm_jax.model.model import Model
from lspm_jax.model.params import Params


class State(NamedTuple):
    """Where a restart stands. `params` and `elbo` are those of the last step that was accepted."""

    params: Params
    elbo: Array
    coordinates: Coordinates
    vector: Array
    gradient: Array  # of −ELBO in the vector
    move: Array  # what the next step adds to the vector
    optimizer_state: Any


class StepInfo(NamedTuple):
    """What one step did."""

    elbo: Array
    accepted: Array
    expected_gain: Array  # what the optimiser expects of its next move, in nats


def init(params: Params, data: Data, model: Model, *, optimizer: Optimizer = None) -> State:
    """A state from which `step` climbs the ELBO. Its first step only evaluates `params`.

    Args:
        optimizer: any optax optimiser. None is L-BFGS with a backtrack, in coordinates scaled to
            the posterior. Pass the same one to `step`.
    """
    n = len(params.z_mean)
    params, data, model = conform(params, data, model)
    noisy = data.noise is not None
    coordinates = coordinates_for(params, data, optimizer, noisy=noisy)
    vector = coordinates.encode(params, data.layout)
    params = map_nodes(lambda rows: rows[:n], params, data.layout)
    return state_at(params, coordinates, vector, optimizer_for(optimizer, noisy=noisy).init(vector))


def coordinates_for(
    params: Params, data: Data, optimizer: Optimizer, *, noisy: bool
) -> Coordinates:
    """The units in which `optimizer` moves."""
    if optimizer is PATIENT_MOMENTUM:
        stride = max(tuning.SHARED_STRIDE, tuning.LARGE_STRIDE * len(params.z_mean) ** 0.5)
        return Coordinates.at(params, noise_units(params, data, stride))
    if optimizer is not None:
        return Coordinates.at(params, natural_units(params, data))
    return Coordinates.at(params, (noise_units if noisy else posterior_units)(params, data))


def state_at(
    params: Params, coordinates: Coordinates, vector: Array, optimizer_state: Any
) -> State:
    nothing, lowest = jnp.zeros_like(vector), jnp.full((), -jnp.inf, vector.dtype)
    return State(params, lowest, coordinates, vector, nothing, nothing, optimizer_state)


def step(
    state: State, data: Data, model: Model, *, optimizer: Optimizer = None
) -> tuple[State, StepInfo]:
    """Move, update q(δ) analytically, evaluate the ELBO and its gradient, and plan the next move.

    A step costs one evaluation whether it is accepted or not, so under `vmap` no restart waits for
    another's line search. A move to a point where anything is not finite is never accepted.
    """
    return judged(state, proposed(state, data, model), data, model, optimizer)


def proposed(state: State, data: Data, model: Model) -> Params:
    """Where the move leads, after the analytic updates. It has a row for every row of `data`."""
    like, data, model = conform(state.params, data, model)
    return update(_decoded(state, state.vector + state.move, like, data), data, model)


def _decoded(state: State, vector: Array, like: Params, data: Data) -> Params:
    return data.pairs.restrain(state.coordinates.decode(vector, like, data.layout))


def judged(
    state: State,
    params: Params,
    data: Data,
    model: Model,
    optimizer: Optimizer,
    objective: Callable[[Params, Data, Model], Array] = elbo,
) -> tuple[State, StepInfo]:
    """The rest of a step: accept or reject the proposed `params`, and plan the next move."""
    vector = state.vector + state.move

    def loss(vector: Array) -> Array:
        return -objective(_decoded(state, vector, params, data), data, model)

    value, gradient = jax.value_and_grad(loss)(vector)
    accepted = jnp.isfinite(value) & jnp.isfinite(gradient).all()
    optimizer = optimizer_for(optimizer, noisy=data.noise is not None)
    move, optimizer_state = optax.with_extra_args_support(optimizer).update(
        gradient, state.optimizer_state, vector, value=value, grad=gradient, value_fn=loss
    )
    if optimizer is QUASI_NEWTON:
        # In float32 a true rise can look like a fall of a few units in the last place.
        rounding = 8 * jnp.finfo(value.dtype).eps * jnp.abs(value)
        accepted &= -value >= state.elbo - rounding
        longest = jnp.maximum(
            tuning.LONGEST_MOVE / state.coordinates.unit, tuning.LONGEST_MOVE_IN_SDS
        )
        move /= jnp.maximum(1, (jnp.abs(move) / longest).max())
    n = len(state.params.z_mean)
    params = map_nodes(lambda rows: rows[:n], params, data.layout)
    moved = State(params, -value, state.coordinates, vector, gradient, move, optimizer_state)
    backed_off = state._replace(move=state.move * tuning.BACK_OFF)
    state = jax.tree.map(lambda new, old: jnp.where(accepted, new, old), moved, backed_off)
    return state, StepInfo(state.elbo, accepted, -(state.gradient * state.move).sum() / 2)

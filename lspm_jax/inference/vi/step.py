"""One restart as two pure functions, `init` and `step`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from lspm_jax.inference.vi.moves import optimizers
from lspm_jax.inference.vi.moves.coordinates import Coordinates
from lspm_jax.inference.vi.moves.optimizers import Optimizer
from lspm_jax.model.data import Data
from lspm_jax.model.elbo import conform, elbo, hold, n_estimates, resampled, update
from lspm_jax.model.layout import map_nodes
from lspm_jax.model.model import Model
from lspm_jax.model.params import Params

_BACK_OFF = 0.3  # what is left of a move that was rejected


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
        optimizer: any optax optimiser. None is L-BFGS with a backtrack, or momentum for a step that
            has a key, in coordinates scaled to the posterior. Pass the same one to `step`.
    """
    n = len(params.z_mean)
    params, data, model = conform(params, data, model)
    coordinates = Coordinates.at(params, data, scaled=optimizer is None)
    vector = coordinates.encode(params, data)
    if optimizer is None:
        memory = optimizers.empty_memory(vector), optimizers.at_rest(params, data)
    else:
        memory = optimizer.init(vector)
    params = map_nodes(lambda rows: rows[:n], params, data.layout)
    return state_at(params, coordinates, vector, memory)


def state_at(
    params: Params, coordinates: Coordinates, vector: Array, optimizer_state: Any
) -> State:
    nothing, lowest = jnp.zeros_like(vector), jnp.full((), -jnp.inf, vector.dtype)
    return State(params, lowest, coordinates, vector, nothing, nothing, optimizer_state)


def step(
    state: State, data: Data, model: Model, *, optimizer: Optimizer = None, key: Array | None = None
) -> tuple[State, StepInfo]:
    """Move, update q(δ) analytically, evaluate the ELBO and its gradient, and plan the next move.

    A step costs one evaluation whether it is accepted or not, so under `vmap` no restart waits for
    another's line search. A move to a point where anything is not finite is never accepted.
    With a `key`, the ELBO is estimated anew, as `elbo` does it.
    """
    noisy = data.noise is not None
    if key is not None:
        data, noisy = resampled(state.params, data, model, key), n_estimates(data, model) > 1
    return judged(state, proposed(state, data, model), data, model, optimizer, noisy)


def proposed(state: State, data: Data, model: Model) -> Params:
    """Where the move leads, after the analytic updates. It has a row for every row of `data`."""
    like, data, model = conform(state.params, data, model)
    return update(_decoded(state, state.vector + state.move, like, data), data, model)


def _decoded(state: State, vector: Array, like: Params, data: Data) -> Params:
    return data.pairs.restrain(hold(state.coordinates.decode(vector, like, data), data))


def judged(
    state: State,
    params: Params,
    data: Data,
    model: Model,
    optimizer: Optimizer,
    noisy: bool,
    objective: Callable[[Params, Data, Model], Array] = elbo,
) -> tuple[State, StepInfo]:
    """The rest of a step: accept or reject the proposed `params`, and plan the next move."""
    vector = state.vector + state.move

    def loss(vector: Array) -> Array:
        return -objective(_decoded(state, vector, params, data), data, model)

    value, gradient = jax.value_and_grad(loss)(vector)
    accepted = jnp.isfinite(value) & jnp.isfinite(gradient).all()
    if optimizer is not None:
        import optax

        move, memory = optax.with_extra_args_support(optimizer).update(
            gradient, state.optimizer_state, vector, value=value, grad=gradient, value_fn=loss
        )
    elif noisy:
        move, momentum = optimizers.momentum(gradient, state.optimizer_state[1])
        memory = state.optimizer_state[0], momentum
    else:
        # In float32 a true rise can look like a fall of a few units in the last place.
        accepted &= -value >= state.elbo - 8 * jnp.finfo(value.dtype).eps * jnp.abs(value)
        # The memory is by far the largest array, so it is settled first and written just once.
        past, at_rest = state.optimizer_state
        past = jnp.where(accepted, optimizers.remembered(past, vector, gradient), past)
        memory, move = (past, at_rest), optimizers.quasi_newton(past)
        state = state._replace(optimizer_state=memory)
        # No coordinate moves by more than 2, or 20 standard deviations if that is further.
        move /= jnp.maximum(1, (jnp.abs(move) / jnp.maximum(2 / state.coordinates.unit, 20)).max())
    n = len(state.params.z_mean)
    params = map_nodes(lambda rows: rows[:n], params, data.layout)
    moved = State(params, -value, state.coordinates, vector, gradient, move, memory)
    backed_off = state._replace(move=state.move * _BACK_OFF)
    state = jax.tree.map(lambda new, old: jnp.where(accepted, new, old), moved, backed_off)
    return state, StepInfo(state.elbo, accepted, -(state.gradient * state.move).sum() / 2)

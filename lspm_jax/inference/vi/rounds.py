"""A round: many steps of a batch of restarts, as one program that stays on the device."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from lspm_jax.inference import tuning
from lspm_jax.inference.vi.moves.coordinates import Coordinates
from lspm_jax.inference.vi.moves.optimizers import Optimizer, optimizer_for
from lspm_jax.inference.vi.step import State, StepInfo, state_at, step
from lspm_jax.model.data import Data
from lspm_jax.model.model import Model
from lspm_jax.model.noise import DRAWS, Noise, SlidingNoise
from lspm_jax.model.params import Params

LONGEST: int = DRAWS
"""The most steps in a round: one for each draw in a sample of noise."""


class Entry(NamedTuple):
    """What one restart brings to a round."""

    params: Params
    coordinates: Coordinates
    vector: Any  # `params` in those coordinates
    optimizer_state: Any  # None for the default optimisers, which start anew in each round
    first_draw: Any  # where in the noise it begins


class RoundPlan(NamedTuple):
    """What a round is to do. These are values, so changing them compiles nothing."""

    steps: Any
    tolerance: Any  # stop when this little gain is expected, several steps running
    rates: Any  # what each step's move is multiplied by
    fresh: Any  # start the optimiser anew
    turns: Any  # each step's, for a pair sum that is sampled
    noise: Noise | SlidingNoise | None  # for an ELBO that is estimated from draws


class Outcome(NamedTuple):
    """What a round did, by restart."""

    params: Params
    optimizer_state: Any
    trace: Any  # the ELBO after each step
    steps: Any
    flat: Any  # whether it ended early, with next to nothing left to gain
    gradient: Any  # of the ELBO in the unconstrained values: the last, or with noise the mean


class Loop(NamedTuple):
    """One restart within a round."""

    state: State
    trace: Array
    steps: Array
    flat_steps: Array
    gradient: Array


@dataclass(frozen=True)
class Round:
    """A round with this optimiser, as a task for `Hardware`."""

    optimizer: Optimizer

    def __call__(self, *arguments: Any, data_axes: Any = None) -> Outcome:
        return _run_round(*arguments, optimizer=self.optimizer, data_axes=data_axes)

    def outcome_tree(self, entries: Entry) -> Any:
        """A user's optimiser is code that the cache of traces knows nothing of."""
        if self.optimizer is not None:
            return None
        return jax.tree.structure(Outcome(entries.params, None, 0, 0, 0, 0))


def _run_round(
    entries: Entry,
    data: Data,
    model: Model,
    plan: RoundPlan,
    *,
    optimizer: Optimizer,
    data_axes: Any,
) -> Outcome:
    """Step all restarts under `vmap` until the ELBO of each is flat or the steps are used up.

    `data_axes` marks the arrays of `data` that differ between restarts, as they do between folds.
    """

    def advance(loop: Loop, entry: Entry, data: Data, count: Array) -> Loop:
        data = data_at(data, plan, count, entry.first_draw)
        state, info = step(paced(loop, plan, count), data, model, optimizer=optimizer)
        return recorded(loop, state, info, plan, count)

    # The loop is outside vmap so that the count, and with it any sample of pairs, is shared.
    advance_all = jax.vmap(advance, in_axes=(0, 0, data_axes, None))
    loops, _ = jax.lax.while_loop(
        lambda carry: (carry[1] < plan.steps) & (carry[0].flat_steps < tuning.FLAT_STEPS).any(),
        lambda carry: (advance_all(carry[0], entries, data, carry[1]), carry[1] + 1),
        (jax.vmap(partial(begin, plan=plan, optimizer=optimizer))(entries), jnp.int32(0)),
    )
    return jax.vmap(partial(finish, plan=plan, optimizer=optimizer))(loops)


def data_at(data: Data, plan: RoundPlan, count: Array, first_draw: Array) -> Data:
    """With the draw and the sample of pairs that belong to this step."""
    noise = plan.noise and plan.noise.draw(first_draw + count)
    return replace(data, noise=noise).redraw(0, plan.turns[count])


def begin(entry: Entry, plan: RoundPlan, optimizer: Optimizer) -> Loop:
    memory = optimizer_for(optimizer, noisy=plan.noise is not None).init(entry.vector)
    if optimizer is not None:
        memory = jax.tree.map(partial(jax.lax.select, plan.fresh), memory, entry.optimizer_state)
    state = state_at(entry.params, entry.coordinates, entry.vector, memory)
    zero = jnp.int32(0)
    return Loop(state, jnp.full(LONGEST, state.elbo), zero, zero, state.gradient)


def paced(loop: Loop, plan: RoundPlan, count: Array) -> State:
    """The state, with its move scaled for this step. One that is flat waits where it is."""
    going = loop.flat_steps < tuning.FLAT_STEPS
    return loop.state._replace(move=loop.state.move * (going * plan.rates[count]))


def recorded(loop: Loop, state: State, info: StepInfo, plan: RoundPlan, count: Array) -> Loop:
    going = loop.flat_steps < tuning.FLAT_STEPS
    # The first move is short by design, and a rejected one by force, so neither says what is left
    # to gain.
    flat = (count > 0) & info.accepted & (info.expected_gain < plan.tolerance)
    return Loop(
        state=state,
        trace=jnp.where(jnp.arange(LONGEST) == count, info.elbo, loop.trace),
        steps=loop.steps + going,
        flat_steps=jnp.where(flat | ~going, loop.flat_steps + 1, 0),
        gradient=loop.gradient if plan.noise is None else loop.gradient + state.gradient,
    )


def finish(loop: Loop, plan: RoundPlan, optimizer: Optimizer) -> Outcome:
    state = loop.state
    gradient = state.gradient if plan.noise is None else loop.gradient / loop.steps
    return Outcome(
        params=state.params,
        optimizer_state=None if optimizer is None else state.optimizer_state,
        trace=loop.trace,
        steps=loop.steps,
        flat=loop.flat_steps >= tuning.FLAT_STEPS,
        gradient=-gradient / state.coordinates.unit,
    )

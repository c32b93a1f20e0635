"""A round of one large run on all the cores of a CPU.

XLA runs a loop over tiles on one core. So the host takes the steps here, and at each it has every
thread sum a shard of the pairs. A step of a large network dwarfs what that costs.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from lspm_jax.inference.runtime.devices import Hardware, Job
from lspm_jax.inference.vi import rounds
from lspm_jax.inference.vi.rounds import Entry, Loop, Outcome, Round, RoundPlan
from lspm_jax.inference.vi.step import judged, proposed
from lspm_jax.model.data import Data
from lspm_jax.model.elbo import conform, log_likelihood, total_kl
from lspm_jax.model.model import Model
from lspm_jax.model.params import Params

Sum = tuple[Array, Params]  # a value and its gradient

_MOST_SHARDS = 8  # each has a whole gradient, and one core has to add those up


@dataclass(frozen=True)
class _Piece:
    """A part of a step, as a task for `Hardware`. `setting` is its function's first argument."""

    function: Callable[..., Any]
    setting: Any

    def __call__(self, *arguments: Any, data_axes: Any = None) -> Any:
        return self.function(self.setting, *arguments)


def round_in_shards(
    task: Round, job: Job, model: Model, plan: RoundPlan, hardware: Hardware
) -> Outcome:
    """What `task` gives for this one job, up to rounding."""
    threads = min(hardware.threads, _MOST_SHARDS)
    shards = np.arange(threads - threads % _signs(plan), dtype=np.int32)
    entry, data, plan = jax.device_put((job.entry, job.data, plan), hardware.devices[0])
    params, count, first = entry.params, np.int32(0), entry.first_draw

    def piece(function: Callable[..., Any], setting: Any, like: Any) -> Callable[[Any], Any]:
        return hardware.bind(_Piece(function, setting), like, data, model, plan)

    # These compile side by side.
    sum_shard = piece(_sum_shard, len(shards), (params, count, first, shards[0]))
    loop = piece(_begin, task, entry)(entry)
    sums = [(loop.state.elbo, params)] * len(shards)
    judge = piece(_judge, task, (loop, entry, params, count, sums))
    propose = piece(_propose, None, (loop, entry, count))
    for count in np.arange(int(plan.steps), dtype=np.int32):
        params = propose((loop, entry, count))
        sums = hardware.map(sum_shard, [(params, count, first, shard) for shard in shards])
        loop = judge((loop, entry, params, count, sums))
        if int(loop.flat_steps) >= rounds.FLAT_STEPS:
            break
    return task.finish(_in(jax.device_get(loop), job.entry.coordinates))


def _in(loop: Loop, coordinates: Any) -> Loop:
    """The loop with these coordinates. Between pieces it has none, or each would copy them."""
    return loop._replace(state=loop.state._replace(coordinates=coordinates))


def _begin(task: Round, entry: Entry, data: Data, model: Model, plan: RoundPlan) -> Loop:
    return _in(task.begin(entry), None)


def _propose(_: None, given: Any, data: Data, model: Model, plan: RoundPlan) -> Params:
    loop, entry, count = given
    return proposed(rounds.paced(_in(loop, entry.coordinates), plan, count), data, model)


def _sum_shard(shards: int, given: Any, data: Data, model: Model, plan: RoundPlan) -> Sum:
    params, count, first_draw, shard = given
    data, signs = rounds.data_at(data, plan, count, first_draw), _signs(plan)
    noise = data.noise and data.noise.times(1 - 2 * (shard % signs))
    data = replace(data, noise=noise).share(shard // signs, shards // signs)

    def part(params: Params) -> Array:
        return log_likelihood(*conform(params, data, model), antithetic=False) / signs

    return jax.value_and_grad(part)(params)


def _signs(plan: RoundPlan) -> int:
    """The two draws of an antithetic pair go to different threads, to halve the work by node."""
    return 1 if plan.noise is None else 2


def _judge(task: Round, given: Any, data: Data, model: Model, plan: RoundPlan) -> Loop:
    loop, entry, params, count, sums = given
    objective = partial(_elbo_given, jax.tree.map(lambda *parts: sum(parts), *sums))
    state = rounds.paced(_in(loop, entry.coordinates), plan, count)
    state, info = judged(state, params, data, model, None, task.noisy, objective)
    return _in(task.recorded(loop, state, info, entry, count), None)


def _elbo_given(likelihood: Sum, params: Params, data: Data, model: Model) -> Array:
    """It has the ELBO's value and gradient at the point where `likelihood` was summed."""
    value, gradient = likelihood
    changes = jax.tree.map(
        lambda g, x: (g * (x - jax.lax.stop_gradient(x))).sum(), gradient, params
    )
    return value + sum(jax.tree.leaves(changes)) - total_kl(params, data, model)

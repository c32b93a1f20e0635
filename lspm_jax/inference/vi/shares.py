"""A round of one large run on all the cores of a CPU.

XLA runs a loop over tiles on one core. So the host takes the steps here, and at each it has every
thread sum a share of the pairs. A step of a large network dwarfs what that costs.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from lspm_jax.inference import tuning
from lspm_jax.inference.runtime.devices import Hardware, Job
from lspm_jax.inference.vi import rounds
from lspm_jax.inference.vi.moves.optimizers import Optimizer
from lspm_jax.inference.vi.rounds import Entry, Loop, Outcome, RoundPlan
from lspm_jax.inference.vi.step import judged, proposed
from lspm_jax.model.data import Data
from lspm_jax.model.elbo import conform, log_likelihood, total_kl
from lspm_jax.model.model import Model
from lspm_jax.model.params import Params

Sum = tuple[Array, Params]  # a value and its gradient


@dataclass(frozen=True)
class _Piece:
    """A part of a step, as a task for `Hardware`. `setting` is its function's first argument."""

    function: Callable[..., Any]
    setting: Any

    def __call__(self, *arguments: Any, data_axes: Any = None) -> Any:
        return self.function(self.setting, *arguments)

    def outcome_tree(self, entries: Any) -> None:
        return None


def round_in_shares(
    job: Job, optimizer: Optimizer, model: Model, plan: RoundPlan, hardware: Hardware
) -> Outcome:
    """What `Round` gives for this one job, up to rounding."""
    threads = min(hardware.threads, tuning.MOST_SHARES)
    shares = np.arange(threads - threads % _signs(plan), dtype=np.int32)
    entry, data, plan = jax.device_put((job.entry, job.data, plan), hardware.devices[0])
    params, count, first = entry.params, np.int32(0), entry.first_draw

    def piece(function: Callable[..., Any], setting: Any, like: Any) -> Callable[[Any], Any]:
        return hardware.bind(_Piece(function, setting), like, data, model, plan)

    # These compile side by side.
    sum_share = piece(_sum_share, len(shares), (params, count, first, shares[0]))
    loop = piece(_begin, optimizer, entry)(entry)
    sums = [(loop.state.elbo, params)] * len(shares)
    judge = piece(_judge, optimizer, (loop, params, count, sums))
    propose = piece(_propose, None, (loop, count))
    for count in np.arange(int(plan.steps), dtype=np.int32):
        params = propose((loop, count))
        sums = hardware.map(sum_share, [(params, count, first, share) for share in shares])
        loop = judge((loop, params, count, sums))
        if int(loop.flat_steps) >= tuning.FLAT_STEPS:
            break
    return rounds.finish(jax.device_get(loop), plan, optimizer)


def _begin(optimizer: Optimizer, entry: Entry, data: Data, model: Model, plan: RoundPlan) -> Loop:
    return rounds.begin(entry, plan, optimizer)


def _propose(_: None, given: Any, data: Data, model: Model, plan: RoundPlan) -> Params:
    loop, count = given
    return proposed(rounds.paced(loop, plan, count), data, model)


def _sum_share(shares: int, given: Any, data: Data, model: Model, plan: RoundPlan) -> Sum:
    params, count, first_draw, share = given
    data, signs = rounds.data_at(data, plan, count, first_draw), _signs(plan)
    noise = data.noise and data.noise.times(1 - 2 * (share % signs))
    data = replace(data, noise=noise).share(share // signs, shares // signs)

    def part(params: Params) -> Array:
        return log_likelihood(*conform(params, data, model), one_sign=True) / signs

    return jax.value_and_grad(part)(params)


def _signs(plan: RoundPlan) -> int:
    """A draw's two signs go to different threads, which halves each one's work for the nodes."""
    return 1 if plan.noise is None else 2


def _judge(optimizer: Optimizer, given: Any, data: Data, model: Model, plan: RoundPlan) -> Loop:
    loop, params, count, sums = given
    objective = partial(_elbo_given, jax.tree.map(lambda *parts: sum(parts), *sums))
    state, info = judged(rounds.paced(loop, plan, count), params, data, model, optimizer, objective)
    return rounds.recorded(loop, state, info, plan, count)


def _elbo_given(likelihood: Sum, params: Params, data: Data, model: Model) -> Array:
    """It has the ELBO's value and gradient at the point where `likelihood` was summed."""
    value, gradient = likelihood
    changes = jax.tree.map(
        lambda g, x: (g * (x - jax.lax.stop_gradient(x))).sum(), gradient, params
    )
    return value + sum(jax.tree.leaves(changes)) - total_kl(params, data, model)

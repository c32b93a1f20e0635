"""The one driver: it takes any problems through any recipe, and batches their rounds of steps.

A stage that needs steps is a generator. It yields a `Request` and is sent the outcomes, so it reads
as if its problem were the only one.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from lspm_jax.inference.problem import Problem
from lspm_jax.inference.runtime.devices import Hardware, Job
from lspm_jax.inference.runtime.runtime import Runtime
from lspm_jax.inference.vi.rounds import LONGEST, Outcome, Round, RoundPlan
from lspm_jax.inference.vi.runs import Run, Status
from lspm_jax.inference.vi.shards import round_in_shards
from lspm_jax.model.model import Model
from lspm_jax.model.params import Params


class Order(NamedTuple):
    """What the runs of one batch must have in common."""

    task: Round
    model: Model
    batch: int
    sharded: bool
    rates: tuple[float, ...]  # one for each step
    samples: range  # of pairs
    noise: tuple[Any, ...] | None  # the function that makes it, and its arguments

    def plan(self, dtype: Any) -> RoundPlan:
        return RoundPlan(
            steps=np.int32(len(self.rates)),
            rates=np.pad(self.rates, (0, LONGEST - len(self.rates))).astype(dtype),
            samples=np.array(self.samples, np.int32),
            noise=self.noise[0](*self.noise[1:]) if self.noise else None,
        )


class Request(NamedTuple):
    order: Order
    jobs: list[Job]


@dataclass
class Work:
    """One problem's fit so far. Each stage moves it on, and Ctrl-C leaves it as it stands."""

    problem: Problem
    runtime: Runtime
    starts: list[Params]  # of the next climb; if there are none, it goes on with `runs`
    runs: list[Run] = field(default_factory=list)
    searched: list[Run] = field(default_factory=list)  # as the search left them
    mixed: list[Run] = field(default_factory=list)  # of `runs` once they are refined, best first
    decided: dict[str, np.ndarray] = field(default_factory=dict)  # by the prior, for `extra`
    structured: bool | None = None  # whether the map beats no map, if that was tried
    sds: dict[str, float] = field(default_factory=dict)  # by linear response
    notes: list[str] = field(default_factory=list)
    stages_done: int = 0


Result = TypeVar("Result")
Steps: TypeAlias = Generator[Request, list[Outcome], Result]
Stage: TypeAlias = Callable[[Work], Steps[None] | None]


def run(
    problems: Sequence[Problem],
    starts: Sequence[list[Params]],
    recipe: Callable[[Problem], list[Stage]],
    runtime: Runtime,
) -> list[Work]:
    return carry_on([Work(x, runtime, at) for x, at in zip(problems, starts, strict=True)], recipe)


def carry_on(works: list[Work], recipe: Callable[[Problem], list[Stage]]) -> list[Work]:
    """Each problem stops by itself. Those that are ahead wait, so that stages share batches."""
    runtime = works[0].runtime
    fits = [follow(work, recipe(work.problem)) for work in works]
    waiting: dict[int, Request] = {}

    def resume(index: int, outcomes: Any) -> None:
        try:
            waiting[index] = fits[index].send(outcomes)
        except StopIteration:
            waiting.pop(index, None)

    with runtime.interruptible():
        for index in range(len(fits)):
            resume(index, None)
        while waiting:
            stage = min(works[index].stages_done for index in waiting)
            alike: dict[Order, list[int]] = {}
            for index in (index for index in waiting if works[index].stages_done == stage):
                alike.setdefault(waiting[index].order, []).append(index)
            for order, indices in alike.items():
                outcomes = iter(
                    _served(order, [waiting[i].jobs for i in indices], runtime.hardware)
                )
                for index in indices:
                    resume(index, list(islice(outcomes, len(waiting[index].jobs))))
    return works


def follow(work: Work, stages: Sequence[Stage]) -> Steps[None]:
    """One stage after another, for as long as anything is left that has not failed."""
    for stage in stages:
        if work.starts or any(run.status != Status.FAILED for run in work.runs):
            yield from stage(work) or ()
        work.stages_done += 1


def _served(order: Order, each: list[list[Job]], hardware: Hardware) -> list[Outcome]:
    jobs = [job for jobs in each for job in jobs]
    plan = order.plan(jobs[0].entry.vector.dtype)
    if order.sharded:
        return [round_in_shards(order.task, job, order.model, plan, hardware) for job in jobs]
    return hardware.run(order.task, jobs, order.model, plan, hardware.width(order.batch, len(each)))

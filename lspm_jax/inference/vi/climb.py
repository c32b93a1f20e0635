"""The one driver: it takes runs round by round until they stop."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from lspm_jax.inference import tuning
from lspm_jax.inference.problem import Problem
from lspm_jax.inference.runtime.devices import Hardware, Job
from lspm_jax.inference.runtime.runtime import Runtime
from lspm_jax.inference.vi.axes import realigned
from lspm_jax.inference.vi.moves.coordinates import flat, unconstrained
from lspm_jax.inference.vi.rounds import LONGEST, Entry, Outcome, Round, RoundPlan
from lspm_jax.inference.vi.runs import Run, Status, as_arrays, continued, restored, standing
from lspm_jax.inference.vi.shares import round_in_shares
from lspm_jax.inference.vi.stages import Stage
from lspm_jax.inference.vi.step import coordinates_for
from lspm_jax.inference.vi.stopping import after_round, judge_together, progress_of
from lspm_jax.model.data import Data
from lspm_jax.model.noise import sample_noise, sliding_noise
from lspm_jax.model.params import Params

_IN_A_ROW = np.arange(LONGEST)


def climb(
    starts: Sequence[tuple[Params, Data]], stage: Stage, problem: Problem, runtime: Runtime
) -> list[Run]:
    """Climb from each start until it converges, fails, is dropped or runs out of steps.

    Ctrl-C ends the climb after the last whole round, and sets `runtime.interrupted`.
    """
    runs = [Run(params, data, _blank_state(stage, params, data)) for params, data in starts]
    part, checkpoint = runtime.next_part(), runtime.checkpoint
    if checkpoint is not None:
        runs = restored(runs, checkpoint.recall(part))
    with runtime.interruptible():
        while not runtime.interrupted and any(run.status == Status.RUNNING for run in runs):
            runs = _round(runs, stage, problem, runtime.hardware, part)
            runs = judge_together(runs, stage, problem)
            if checkpoint is not None:
                checkpoint.record(part, as_arrays(runs))
            runtime.report(progress_of(runs, stage))
    if runtime.interrupted and part == 0 and not any(run.rounds for run in runs):
        raise KeyboardInterrupt  # there is no work to keep
    return runs


def settled(runs: list[Run], stage: Stage, problem: Problem, runtime: Runtime) -> list[Run]:
    """Noisy runs jitter about their optimum, so their moves are made to shrink to nothing."""
    steps, going = min(tuning.SETTLING_ROUNDS * stage.round_steps, stage.max_steps), standing(runs)
    label = f"{stage.label}, settling"
    last = stage._replace(label=label, settling=True, max_steps=steps, rotations=0, survivors=None)
    ends = climb([(run.params, run.data) for run in going], last, problem, runtime)
    at_rest = {
        id(run): replace(continued(run, end), status=run.status)
        for run, end in zip(going, ends, strict=True)
        if standing([end])
    }
    return [at_rest.get(id(run), run) for run in runs]


def begin_compiling(like: Params, data: Data, stage: Stage, hardware: Hardware) -> None:
    """Have the round for parameters of this shape compiled while other work goes on."""
    job = _job(like, _blank_state(stage, like, data), data, stage)
    plan = _plan(like, stage, np.zeros(1))
    hardware.compile(Round(stage.optimizer), job, stage.model, plan, stage.width)


def probe(
    points: Sequence[Params],
    data: Data,
    stage: Stage,
    hardware: Hardware,
    *,
    draws: int = 1,
) -> list[Outcome]:
    """The ELBO and its gradient at each point, after the analytic updates.

    This is a round that never moves, so it needs no program of its own. It takes the first `draws`
    of the noise that `elbo` takes, and shares them out where a batch has room.
    """
    room = stage.width * hardware.threads // len(points) * stage.complete
    shares = max(count for count in range(1, max(room, 1) + 1) if draws % count == 0)
    jobs = [
        _job(params, _blank_state(stage, params, data), data, stage, first)
        for params in points
        for first in range(0, draws, draws // shares)
    ]
    plan = _plan(points[0], stage, np.zeros(draws // shares), turns=_IN_A_ROW * data.pairs.spacing)
    parts = _outcomes(jobs, stage, plan, hardware)
    return [_joined(parts[at : at + shares]) for at in range(0, len(parts), shares)]


def _round(
    runs: list[Run], stage: Stage, problem: Problem, hardware: Hardware, part: int
) -> list[Run]:
    runs = list(runs)
    active = [i for i, run in enumerate(runs) if run.status == Status.RUNNING]
    number, done = runs[active[0]].rounds, max(len(runs[i].trace) for i in active)
    for i in active:
        runs[i] = followed(replace(runs[i], params=_aligned(runs[i], stage)), problem)
    steps = max(1, min(_round_length(number, stage, runs[0].data), stage.max_steps - done))
    rates = np.full(steps, stage.rate)
    if stage.settling:
        rates *= (1 - (done + np.arange(steps)) / stage.max_steps) ** 2
    seed = hash((problem.options.seed, part + 1, number)) % 2**31
    turns = hash((problem.options.seed, part + 1)) % 2**30 + done + _IN_A_ROW
    plan = _plan(runs[active[0]].params, stage, rates, fresh=number == 0, seed=seed, turns=turns)
    jobs = [_job(runs[i].params, runs[i].optimizer_state, runs[i].data, stage) for i in active]
    outcomes = _outcomes(jobs, stage, plan, hardware)
    for i, outcome in zip(active, outcomes, strict=True):
        runs[i] = after_round(runs[i], outcome, stage)
    return runs


def _outcomes(jobs: list[Job], stage: Stage, plan: RoundPlan, hardware: Hardware) -> list[Outcome]:
    if stage.in_shares and hardware.threads > 1:
        return [round_in_shares(x, stage.optimizer, stage.model, plan, hardware) for x in jobs]
    return hardware.run(Round(stage.optimizer), jobs, stage.model, plan, stage.width)


def followed(run: Run, problem: Problem) -> Run:
    """Let a pair sum that depends on the positions catch up with them."""
    if not run.data.pairs.local:
        return run
    given = problem.unpadded(run.params), problem.net, problem.terms
    return replace(run, data=run.data.map_pairs(lambda pairs: pairs.follow(*given)))


def _aligned(run: Run, stage: Stage) -> Params:
    if not np.isfinite(run.params.z_mean).all():
        return run.params
    if run.rounds < stage.rotations or stage.draws:
        return realigned(run.params, run.data, stage.model, turn=run.rounds < stage.rotations)
    return run.params


def _round_length(number: int, stage: Stage, data: Data) -> int:
    if stage.optimizer is not None or stage.draws:
        return stage.round_steps
    short = data.n_pairs > tuning.DEAR_ROUND_PAIRS or data.pairs.local
    longest = tuning.DEAR_ROUND if short else LONGEST
    return min(tuning.FIRST_ROUND * 2**number, longest)


def _job(params: Params, state: Any, data: Data, stage: Stage, first_draw: int = 0) -> Job:
    """Coordinates are made here on the host, which keeps them out of the compiled round."""
    with np.errstate(all="ignore"):  # a start that is not finite fails in its first round
        coordinates = coordinates_for(params, data, stage.optimizer, noisy=stage.draws)
        if stage.bent_along is not None:
            coordinates = coordinates.with_bends(params, stage.bent_along)
        vector = coordinates.encode(params, data.layout)
    return Job(Entry(params, coordinates, vector, state, np.int32(first_draw)), data)


def _plan(
    like: Params,
    stage: Stage,
    rates: np.ndarray,
    *,
    fresh: bool = True,
    seed: int = 0,
    turns: np.ndarray = _IN_A_ROW,
) -> RoundPlan:
    (n, p), dtype = like.z_mean.shape, like.z_mean.dtype
    noise = sample_noise if stage.complete else sliding_noise
    ends_early = stage.optimizer is None and not stage.draws
    return RoundPlan(
        steps=np.int32(len(rates)),
        tolerance=np.float32(stage.tolerance if ends_early else -np.inf),
        rates=np.pad(rates, (0, LONGEST - len(rates))).astype(dtype),
        fresh=np.bool_(fresh),
        turns=turns.astype(np.int32),
        noise=noise(n, p, dtype, seed) if stage.draws else None,
    )


def _joined(parts: Sequence[Outcome]) -> Outcome:
    """One outcome from those of equal shares of the draws."""
    trace = np.concatenate([part.trace[: part.steps] for part in parts])
    gradient = np.mean([part.gradient for part in parts], axis=0)
    return parts[0]._replace(trace=trace, steps=len(trace), gradient=gradient)


def _blank_state(stage: Stage, params: Params, data: Data) -> Any:
    """An optimiser state of the right shapes. The first round replaces its values."""
    if stage.optimizer is None:
        return None
    shapes = jax.eval_shape(stage.optimizer.init, flat(unconstrained(params, data.layout)))
    return jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), shapes)

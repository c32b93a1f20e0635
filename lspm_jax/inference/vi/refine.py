"""Refinement: the restarts go on together, with a variance for each node and no bound's bias."""

from dataclasses import replace
from functools import partial
from itertools import count, groupby
from typing import NamedTuple

import numpy as np

from lspm_jax.inference import tuning
from lspm_jax.inference.problem import Problem
from lspm_jax.inference.runtime.devices import Hardware
from lspm_jax.inference.runtime.runtime import Runtime
from lspm_jax.inference.vi import dimensions
from lspm_jax.inference.vi.axes import if_harmless
from lspm_jax.inference.vi.climb import begin_compiling, climb, followed, probe, settled
from lspm_jax.inference.vi.runs import Run, Status, best_of, standing
from lspm_jax.inference.vi.search import first_dims, ready_to_climb
from lspm_jax.inference.vi.stages import Stage, refinement_bound, stage_for, survivors
from lspm_jax.inference.vi.stopping import is_steep
from lspm_jax.model.layout import in_dimensions
from lspm_jax.model.noise import DRAWS, ELBO_SAMPLES
from lspm_jax.model.params import Params
from lspm_jax.model.stacking.paths import as_rows


class Refined(NamedTuple):
    mixed: list[Run]  # the best first
    tried: list[Run]
    stage: Stage
    structured: bool | None = None  # whether it beats the model without positions, if that is known
    decided: dict[str, np.ndarray] = {}  # noqa: RUF012 (what the prior's `decide` added to `extra`)


def refinement_stage(problem: Problem, hardware: Hardware) -> Stage:
    stage = stage_for(problem, "refinement", refinement_bound(problem), searching=False)
    rotations = tuning.REFINEMENT_ROTATIONS * stage.complete
    return stage._replace(width=hardware.width(_count(problem)), rotations=rotations)


def compile_ahead(problem: Problem, hardware: Hardware) -> None:
    """Begin to compile the first round of draws. A real network's search is nearly always full."""
    stage = refinement_stage(problem, hardware)
    if stage.draws:
        like = problem.blank_params(_first_dims(problem, stage, full=True))
        begin_compiling(ready_to_climb(like, problem), problem.data, stage, hardware)


def refine(problem: Problem, runtime: Runtime, searched: list[Run]) -> Refined:
    """Refine the restarts that finished the search. Nothing is mixed if none stays finite."""
    stage, data = refinement_stage(problem, runtime.hardware), best_of(searched).data

    def climb_from(starts: list[Params], growing: bool = True) -> list[Run]:
        n_dims = starts[0].z_mean.shape[1]
        may_grow = growing and problem.model.prior.shrinks and n_dims < problem.most_dims
        named = stage._replace(label=f"refinement in {n_dims} dimensions", may_grow=may_grow)
        return climb([(ready_to_climb(x, problem), data) for x in starts], named, problem, runtime)

    def to_the_end(starts: list[Params]) -> list[Run]:
        return _finished(problem, runtime, climb_from(starts, growing=False), stage)

    if best_of(searched).params.shares_variance:
        runs = standing(climb_from(_starts(problem, searched, stage)))
        if runs and not data.pairs.local:
            runs = dimensions.grow(problem, runtime, runs, climb_from, tuning.FIRST_DIMS)
    else:  # the search has climbed this very ELBO
        runs = standing(searched)
    tried, decided = _finished(problem, runtime, runs, stage), {}
    if tried and problem.model.prior.decides:
        data = best_of(tried).data
        with runtime.interruptible():
            maps = [problem.unpadded(run.params) for run in _mixable(problem, tried)]
            jumps = problem.model.prior.decide(maps, problem.net, problem.rng(0))
            decided = {k: x for k, x in jumps[0].extra.items() if k not in maps[0].extra}
            declared = [x._replace(extra={k: x.extra[k] for k in maps[0].extra}) for x in jumps]
            tried = to_the_end(declared) or tried
    if tried and problem.model.prior.proposes:
        data = best_of(tried).data
        tried = _follow_proposals(problem, runtime, tried, stage, to_the_end)
    if not tried:
        return Refined([], [], stage)
    mixed = _mixable(problem, tried)
    structured = None
    with runtime.interruptible():
        structured = dimensions.beats_no_positions(problem, mixed[0].params, to_the_end)
    return Refined(mixed, tried, stage, structured, decided)


def _mixable(problem: Problem, runs: list[Run]) -> list[Run]:
    """The runs that are about as good as the best, best first."""
    ranked = sorted(runs, key=partial(_score, problem), reverse=True)
    n_dims = max(problem.effective(ranked[0].params).sum(), 1)
    lag = tuning.MIXED_WITHIN * np.sqrt(problem.n_positions * n_dims / 2)
    if problem.data.pairs.stochastic:
        lag = tuning.SAMPLED_MIXED_WITHIN * problem.size
    least = _score(problem, ranked[0]) - lag
    return [run for run in ranked[: _count(problem)] if _score(problem, run) >= least]


def _follow_proposals(
    problem: Problem, runtime: Runtime, runs: list[Run], stage: Stage, climb: dimensions.Climb
) -> list[Run]:
    """Follow the prior's proposals for as long as they win, and give every run compared."""
    prior, score = problem.model.prior, partial(_score, problem)
    margin = tuning.FLAT_ROUND * stage.tolerance
    if stage.draws:
        margin = tuning.WINNING_NATS + stage.tolerance
    with runtime.interruptible():
        for attempt in count():
            if runtime.interrupted:
                break
            leader = max(runs, key=score)
            best = problem.unpadded(leader.params)
            jumps = list(prior.proposals(best, problem.net, problem.rng(0, attempt), attempt))
            # The runs of one climb share their noise, and so their number of dimensions.
            alike = groupby(sorted(jumps, key=_width), _width)
            rivals = [run for _, group in alike for run in climb(list(group))]
            runs = [*runs, *rivals]
            if not any(score(run) > score(leader) + margin for run in rivals):
                break
    return runs


def _width(params: Params) -> int:
    return params.z_mean.shape[1]


def _score(problem: Problem, run: Run) -> float:
    return run.elbo + problem.model.prior.log_modes(problem.unpadded(run.params))


def _count(problem: Problem) -> int:
    """How many restarts are refined."""
    if not problem.data.pairs.complete:
        return survivors(problem)
    asked = problem.options.restarts
    if survivors(problem) < asked:
        return tuning.REFINED_IF_DEAR
    small = problem.n_positions <= tuning.SMALL_NODES
    return asked if small else min(asked, tuning.REFINED_IF_MEDIUM)


def _starts(problem: Problem, searched: list[Run], stage: Stage) -> list[Params]:
    """The search's bound lets dimensions die that the true ELBO keeps, so seed them again."""
    finished = sorted(standing(searched), key=lambda run: -run.elbo)[: _count(problem)]
    starts = [problem.unpadded(run.params) for run in finished]
    if not problem.model.prior.shrinks:
        return starts
    if problem.data.pairs.local:  # there each dimension is dear
        return [dimensions.effective_part(params, problem) for params in starts]
    n_dims = _first_dims(problem, stage, full=bool(problem.effective(starts[0]).all()))
    return dimensions.widened(starts, n_dims, problem)


def _first_dims(problem: Problem, stage: Stage, *, full: bool) -> int:
    """How many dimensions to begin with. `full` says that the search used up all of its own.

    Draws get five to spare in any case: one that dies costs them little, and while it lives it lets
    the map slip past a fold. A larger network that is full gets ten, as growing compiles again.
    """
    larger = problem.n_positions > tuning.SMALL_NODES
    more = 1 + (full and larger) if stage.draws and stage.complete else int(full)
    return min(first_dims(problem) + more * tuning.FIRST_DIMS, problem.most_dims)


def _finished(problem: Problem, runtime: Runtime, runs: list[Run], stage: Stage) -> list[Run]:
    """The runs at rest, with their dimensions in order, and measured there."""
    runs = standing(runs)
    if stage.sampled and runs and problem.model.prior.shrinks:
        runs = _without_dead_dimensions(runs, problem)
    if stage.noisy and runs:
        runs = settled(runs, stage, problem, runtime)
    with runtime.interruptible():
        ordered = [replace(run, params=_sorted(run, problem, stage)) for run in runs]
        runs = measured(ordered, stage, problem, runtime.hardware) if runs else runs
    return runs


def _without_dead_dimensions(runs: list[Run], problem: Problem) -> list[Run]:
    """Among the noise of sampled pairs their variance is slow to fade, and α makes up for it."""
    count = max(1, *(problem.effective(run.params).sum() for run in runs))
    return [
        replace(run, params=problem.padded(dimensions.masked(run.params, count, problem)))
        for run in runs
    ]


def _sorted(run: Run, problem: Problem, stage: Stage) -> Params:
    """The effective dimensions first, in order of their spread."""
    spread = as_rows(run.params).z_mean[: problem.n_positions].var(axis=0)
    if problem.model.prior.shrinks:  # dead dimensions keep their places
        spread *= problem.effective(run.params)
    order = np.argsort(-spread * run.params.kept_mask, kind="stable")
    moved = in_dimensions(run.params, run.data.layout, order)
    return if_harmless(moved, run.params, run.data, stage.model)


def measured(runs: list[Run], stage: Stage, problem: Problem, hardware: Hardware) -> list[Run]:
    """The runs with the ELBO that `elbo` gives them, leaving out those where it is not finite."""
    runs, found = [followed(run, problem) for run in runs], []
    draws = (DRAWS if stage.complete else ELBO_SAMPLES) if stage.noisy else 1
    outcomes = probe([run.params for run in runs], runs[0].data, stage, hardware, draws=draws)
    telling = stage.draws and not stage.sampled  # a sample of pairs has noise of no known size
    for run, outcome in zip(runs, outcomes, strict=True):
        stalled = telling and run.status == Status.CONVERGED and is_steep(run, outcome, stage)
        elbos = outcome.trace[np.isfinite(outcome.trace)].astype(float)
        if len(elbos) < min(draws, 2):
            continue
        found.append(
            replace(
                run,
                params=outcome.params,
                elbo=float(elbos.mean()),
                elbo_se=float(elbos.std(ddof=1) / len(elbos) ** 0.5) if draws > 1 else 0.0,
                status=Status.STALLED if stalled else run.status,
            )
        )
    return found

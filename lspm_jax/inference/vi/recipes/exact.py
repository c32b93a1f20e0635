"""With every pair: search on a bound from many starts, then refine the best on draws and mix."""

from functools import partial

import numpy as np

from lspm_jax.inference import restarts
from lspm_jax.inference.problem import FIRST_DIMS, Problem
from lspm_jax.inference.vi import dimensions, stages, stopping
from lspm_jax.inference.vi.climb import begin_compiling
from lspm_jax.inference.vi.driver import Stage, Steps, Work
from lspm_jax.inference.vi.response import linear_response
from lspm_jax.inference.vi.runs import Climb
from lspm_jax.inference.vi.stages import Recipe
from lspm_jax.model.params import Params

MOST_NOISE = 6.0  # restarts that will all be mixed should differ, so the last is nearly random
_COSTLY = 300_000  # pairs
_QUICK = 250  # steps of refinement; none levels off in much less, and a hard one takes twice that


def starts(problem: Problem) -> list[Params]:
    asked, (survivors, refined) = problem.options.restarts, counts(problem)
    asked = survivors if _has_many_maps(problem) else asked
    if problem.resumes:
        return restarts.resumed(problem, refined)
    varied = problem.options.refine and survivors == asked and problem.bears_noise
    noise = np.linspace(restarts.NOISE, MOST_NOISE if varied else restarts.NOISE, asked)
    return restarts.starts(problem, first_dims(problem), noise.tolist())


def recipe(problem: Problem) -> Recipe:
    (survivors, refined), (search, refinement) = counts(problem), _climbs(problem)
    keep_best, mix = partial(stages.keep_best, count=refined), partial(stages.mix, count=refined)
    grow = partial(stages.grow, by=FIRST_DIMS, may_grow=True)
    searching: list[Stage] = [partial(stages.climb, how=search, survivors=survivors)]
    if not problem.options.refine:
        return Recipe([*searching, grow, keep_best], [], [])

    searching = [_compile_ahead, *searching]
    refining: list[Stage] = [_widen, partial(stages.climb, how=refinement, may_grow=True)]
    finish: list[Stage] = [_settle, stages.sort_dimensions, stages.measure]
    again: list[Stage] = [partial(stages.climb, how=refinement), *finish]
    if problem.resumes:  # a few draws rank the runs, and `keep_frame` measures the best in full
        brief = refinement._replace(rotations=0, round_steps=25, tolerance=refinement.tolerance / 2)
        searching = [partial(stages.resume, how=brief, near=problem.n_positions)]
        refining, finish = [], stages.finish(settling_steps=50, draws=10)
    jumps = partial(stages.follow_prior, again=again, mix=mix)
    no_map = partial(stages.try_no_positions, again=again)
    slow_down = partial(stages.slow_down, finish=finish)
    refining = [*refining, grow, *finish, slow_down, mix, jumps, no_map]
    return Recipe([*searching, keep_best], refining, [_linear_response])


def first_dims(problem: Problem) -> int:
    wanted = problem.options.max_dim or max(FIRST_DIMS, problem.given_dims)
    return min(wanted, problem.most_dims) if problem.model.prior.shrinks else problem.most_dims


def _climbs(problem: Problem) -> tuple[Climb, Climb]:
    """Those of the search and of the refinement."""
    n, (survivors, refined) = problem.n_positions, counts(problem)
    # The nats that a step on a bound must promise. It loosens where steps are expensive.
    tight = max(1e-3, 1e-5 * n * float(np.clip(n / 250, 1, 10)))
    # Before a refinement the search need only find a hill, and restarts that stop early differ
    # more. But terms trade off in ways that only L-BFGS follows quickly.
    rough = tight if not problem.options.refine else 10 * tight if problem.terms else 0.01 * n
    search = Climb("search", "jensen", rough, survivors, own_variances=False, rotations=8)
    refinement = Climb("refinement", "draws", stopping.DRAWS_TOLERANCE * n, refined, rotations=2)
    if problem.model.bound == "tilted":
        return search._replace(bound="tilted"), refinement._replace(bound="tilted", tolerance=tight)
    return search, refinement


def counts(problem: Problem) -> tuple[int, int]:
    """How many restarts finish the search, and how many are refined.

    Where steps cost more than compiling does only the best go on, and mixing gains less there.
    """
    asked, refining = problem.options.restarts, problem.options.refine
    if _has_many_maps(problem):
        return min(asked, 2), min(asked, 2)
    if asked > 4 and problem.data.n_pairs > _COSTLY * (1 if refining else 4):
        return 4, 2
    return asked, asked if problem.is_small else min(asked, 4)


def _has_many_maps(problem: Problem) -> bool:
    """So many networks together give a first map that further restarts do not better."""
    return problem.data.stacking.n_maps >= 10 and problem.n_positions > 5000


def _refined_dims(problem: Problem, *, full: bool) -> int:
    """Where refinement begins. `full` says that the search used up all of its dimensions.

    Draws get five to spare in any case: one that dies costs them little, and while it lives it lets
    the map slip past a fold. A larger network that is full gets ten, as growing compiles again.
    With many maps the steps cost more than that.
    """
    is_middling = not problem.is_small and not _has_many_maps(problem)
    more = int(full) if problem.model.bound == "tilted" else 1 + (full and is_middling)
    return min(first_dims(problem) + more * FIRST_DIMS, problem.most_dims)


def _may_hurry(work: Work) -> bool:
    """Whether steps are costly, and the refinement's quick end shows a well-conditioned optimum.

    A shorter finish then costs a few nats. It would cost one that crept there a hundred.
    """
    traces = (trace for run in work.runs for trace in (*run.earlier, run.trace))
    problem = work.problem
    is_costly = problem.data.n_pairs > _COSTLY and not problem.net._axes
    return is_costly and not problem.resumes and max(map(len, traces)) <= _QUICK


def _settle(work: Work) -> Steps[None]:
    return stages.settle(work, steps=50 if _may_hurry(work) else 100)


def _linear_response(work: Work) -> Steps[None]:
    return linear_response(work, draws=6 if _may_hurry(work) else 20)


def _widen(work: Work) -> None:
    """The search's bound lets dimensions die that the true ELBO keeps, so they begin again."""
    problem = work.problem
    work.starts = [problem.unpadded(run.params) for run in work.runs]
    if problem.model.prior.shrinks:
        n_dims = _refined_dims(problem, full=bool(problem.effective(work.starts[0]).all()))
        work.starts = dimensions.widened(work.starts, n_dims, problem)


def _compile_ahead(work: Work) -> None:
    """Both rounds compile side by side. A real network's search is nearly always full."""
    search, refinement = _climbs(work.problem)
    begin_compiling(work, search, first_dims(work.problem))
    if refinement.bound == "draws":
        begin_compiling(work, refinement, _refined_dims(work.problem, full=True))

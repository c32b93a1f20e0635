"""With near pairs: one start, in as few dimensions as will do, since each is expensive.

Pairs that are far apart are not in the sum, so it cannot mend a map that noise has torn.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from lspm_jax.inference import restarts
from lspm_jax.inference.problem import Problem
from lspm_jax.inference.vi import dimensions, stages, stopping
from lspm_jax.inference.vi.driver import Stage, Work
from lspm_jax.inference.vi.moves.optimizers import long_stride
from lspm_jax.inference.vi.response import linear_response
from lspm_jax.inference.vi.runs import Climb
from lspm_jax.inference.vi.stages import Recipe
from lspm_jax.model.pairs.choice import has_few_edges
from lspm_jax.model.params import Params

_LARGE = 50_000  # nodes; below that steps are cheap, and above it a few are enough to show a rise


def starts(problem: Problem) -> list[Params]:
    if problem.resumes:
        return restarts.resumed(problem, 1)
    if _needs_draws(problem):  # wide, or the variances swamp the means
        n_dims = min(max(3, problem.given_dims), problem.most_dims)
        n_dims = n_dims if problem.model.prior.shrinks else problem.most_dims
        (first,) = restarts.starts(problem, n_dims, [0.0], edge_length=n_dims)
        return [first._replace(z_mean=problem.rng().normal(first.z_mean, 0.3))]
    # A faint dimension of the scaling holds the bend of the sheet, which is slow to iron out.
    n_dims = int((problem.scaling.fractions > problem.scaling.fractions[0] / 8).sum())
    n_dims = problem.given_dims if problem.given else max(n_dims, problem.given_dims)
    n_dims = min(n_dims, problem.most_dims) if problem.model.prior.shrinks else problem.most_dims
    (first,) = restarts.starts(problem, n_dims, [0.0])
    return [first._replace(z_mean=problem.rng().normal(first.z_mean, 0.1))]


def recipe(problem: Problem) -> Recipe:
    n, tilted = problem.n_positions, problem.model.bound == "tilted"
    # The last steps on a bound only bend the map a little over long distances.
    tolerance = 3e-3 * n * float(np.clip(n / _LARGE, 0.02, 1))
    refinement = Climb("refinement", "tilted", tolerance, 1, round_steps=30, sharded=True)
    search = refinement._replace(label="search", own_variances=False, rotations=8, bends=True)
    if not tilted:
        refinement = refinement._replace(stride=long_stride(n))
        search = search._replace(bound="jensen")
        tolerance, steps = stopping.DRAWS_TOLERANCE * n, 50 if n < _LARGE else 10
        refinement = refinement._replace(bound="draws", tolerance=tolerance, round_steps=steps)
    searching: list[Stage] = [partial(stages.climb, how=search), partial(stages.grow, by=1)]
    if _needs_draws(problem):
        searching = [partial(stages.climb, how=refinement._replace(label="search", rotations=2))]
    keep_best, mix = partial(stages.keep_best, count=1), partial(stages.mix, count=1)
    if not problem.options.refine:
        return Recipe([*searching, keep_best, stages.measure], [], [])

    refine = partial(stages.climb, how=refinement)
    refining: list[Stage] = [_without_dead_dimensions, refine, _answer_for_the_search]
    if problem.resumes:
        searching, refining = [partial(stages.resume, how=refinement, near=n)], []
    finish = stages.finish(100) if n < _LARGE else stages.finish(15, draws=4)
    return Recipe(
        [*searching, keep_best],
        [*refining, *finish, mix, partial(stages.follow_prior, again=[refine, *finish], mix=mix)],
        [partial(linear_response, draws=1, rough=True)],
    )


def _needs_draws(problem: Problem) -> bool:
    """With few edges a map has a lower Jensen's bound than no map, so the search would crush it.

    The pairs that then come together are not listed, and cannot push back until the round ends.
    """
    return problem.options.refine and problem.model.bound != "tilted" and has_few_edges(problem.net)


def _answer_for_the_search(work: Work) -> None:
    """The true ELBO is above any bound, so refinement must end above the best of the search."""
    peak = max(run.peak for run in work.searched)
    work.runs = [replace(run, peak=max(run.peak, peak)) for run in work.runs]


def _without_dead_dimensions(work: Work) -> None:
    work.starts = [work.problem.unpadded(run.params) for run in work.runs]
    if work.problem.model.prior.shrinks:
        work.starts = [dimensions.effective_part(x, work.problem) for x in work.starts]

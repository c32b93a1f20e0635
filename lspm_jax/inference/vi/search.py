"""The search: restarts under `vmap`, on a bound with one variance for all nodes, or on draws."""

import numpy as np

from lspm_jax.inference import start, tuning
from lspm_jax.inference.problem import Problem
from lspm_jax.inference.runtime.devices import Hardware
from lspm_jax.inference.runtime.runtime import Runtime
from lspm_jax.inference.vi import dimensions
from lspm_jax.inference.vi.climb import climb, settled
from lspm_jax.inference.vi.moves.coordinates import by_degree
from lspm_jax.inference.vi.runs import Run, best_of
from lspm_jax.inference.vi.stages import Stage, refinement_bound, stage_for, survivors
from lspm_jax.model.layout import of_positions
from lspm_jax.model.params import Params, by_name, with_values
from lspm_jax.model.stacking.paths import PULL


def search(problem: Problem, runtime: Runtime, runs: list[Run] | None = None) -> list[Run]:
    """Climb from every start. `runs` holds that climb if it is already done.

    The truncation grows here only if refinement will not see to it.
    """
    if runs is None:
        points = [(x, problem.data) for x in _first_starts(problem)]
        runs = climb(points, first_stage(problem, runtime.hardware), problem, runtime)
    pairs, data = problem.data.pairs, best_of(runs).data

    def climb_wider(points: list[Params]) -> list[Run]:
        stage = search_stage(problem, runtime.hardware, points[0].z_mean.shape[1], len(points))
        return climb([(_prepared(x, problem), data) for x in points], stage, problem, runtime)

    if pairs.local:  # each dimension makes the near pairs harder to find
        return dimensions.grow(problem, runtime, runs, climb_wider, 1)
    if problem.options.refine and pairs.complete:
        return runs
    runs = dimensions.grow(problem, runtime, runs, climb_wider, tuning.FIRST_DIMS)
    if pairs.stochastic and not problem.options.refine:
        stage = search_stage(problem, runtime.hardware, best_of(runs).params.z_mean.shape[1], 1)
        return settled(runs, stage, problem, runtime)
    return runs


def search_together(problems: list[Problem], runtime: Runtime) -> list[list[Run]]:
    """The first search of several networks on the same nodes, with their data batched by `vmap`."""
    first = problems[0]
    each = [[(x, problem.data) for x in _first_starts(problem)] for problem in problems]
    mixed = [point for restart in zip(*each, strict=True) for point in restart]
    count = max(first.options.restarts, len(problems))
    stage = search_stage(first, runtime.hardware, first_dims(first), count)
    runs = climb(mixed, stage, first, runtime)
    return [runs[i :: len(problems)] for i in range(len(problems))]


def first_dims(problem: Problem) -> int:
    if not problem.model.prior.shrinks:
        return problem.most_dims
    if problem.data.pairs.local:
        shares = problem.scaling.shares
        return int((shares > tuning.LOCAL_LEAST_SHARE * shares[0]).sum())
    default = tuning.FIRST_DIMS * (2 if problem.data.pairs.stochastic else 1)
    return min(problem.options.max_dim or default, problem.most_dims)


def search_stage(problem: Problem, hardware: Hardware, n_dims: int, runs: int) -> Stage:
    bound = refinement_bound(problem)
    if bound == "draws" and not _on_draws(problem):
        bound = "jensen"
    stage = stage_for(problem, f"search in {n_dims} dimensions", bound, searching=True)
    return stage._replace(width=hardware.width(runs), rotations=tuning.SEARCH_ROTATIONS)


def first_stage(problem: Problem, hardware: Hardware) -> Stage:
    count, going_on = _count(problem), survivors(problem)
    stage = search_stage(problem, hardware, first_dims(problem), min(count, going_on))
    if problem.data.pairs.local and stage.optimizer is None:
        stage = stage._replace(bent_along=problem.net)
    return stage._replace(survivors=going_on if count > going_on else None)


def notes(problem: Problem, hardware: Hardware) -> list[str]:
    """What the first stage gives up for time."""
    stage, count, asked = first_stage(problem, hardware), _count(problem), problem.options.restarts
    said = []
    if count < asked:
        said.append(f"The search made {count} of {asked} restarts, to save time.")
    if going_on := stage.survivors:
        said.append(f"After a first stretch, the search went on with its best {going_on} alone.")
    return said


def starts(problem: Problem, n_dims: int, count: int, *, varied: bool = False) -> list[Params]:
    """Noisy copies of the scaling, and some of the spectral embedding."""
    net, pairs, rng = problem.net, problem.data.pairs, problem.rng()
    scaled = problem.scaling.positions[:, :n_dims]
    scaled = np.pad(scaled, [(0, 0), (0, n_dims - scaled.shape[1])])
    length = tuning.EDGE_LENGTH_BY_DIM * n_dims if _on_draws(problem) else tuning.EDGE_LENGTH
    scaled = start.fit_to_edges(scaled, net, length)
    if pairs.local:
        clouds = [scaled + tuning.LOCAL_START_NOISE * rng.normal(size=scaled.shape)]
    else:
        kinds = [scaled] * (tuning.SPECTRAL_EVERY if pairs.complete else tuning.SAMPLED_STARTS)
        if count >= len(kinds) and problem.options.method != "paper":
            kinds[-1] = start.fit_to_edges(start.spectral(net, n_dims, rng), net, length)
        most = tuning.MOST_START_NOISE if varied else tuning.START_NOISE
        shares = np.linspace(tuning.START_NOISE, most, count)
        clouds = [start.with_noise(kinds[i % len(kinds)], x, rng) for i, x in enumerate(shares)]
    return [problem.padded(start.params_at(x, net, problem.data, problem.model)) for x in clouds]


def ready_to_climb(params: Params, problem: Problem) -> Params:
    """With a variance for each node, a mask of the dimensions that are kept, and padding."""
    if params.shares_variance:
        values, data = by_name(params), problem.data
        slots = of_positions(params, data.layout).items()
        own = {k: by_degree(values[k], params, data) for k, x in slots if x.holds == "variance"}
        if PULL in own:  # it is a share, which does not grow with the variances
            own[PULL] = np.broadcast_to(values[PULL], own[PULL].shape)
        params = with_values(params, own)
    return problem.padded(params._replace(kept=params.kept_mask))


def _first_starts(problem: Problem) -> list[Params]:
    count = _count(problem)
    all_mixed = problem.options.refine and survivors(problem) >= count
    varied = all_mixed and problem.data.pairs.complete
    points = starts(problem, first_dims(problem), count, varied=varied)
    return [_prepared(params, problem) for params in points]


def _prepared(params: Params, problem: Problem) -> Params:
    return ready_to_climb(params, problem) if _on_draws(problem) else problem.padded(params)


def _count(problem: Problem) -> int:
    """How many restarts begin."""
    asked, pairs = problem.options.restarts, problem.data.pairs
    if not pairs.stochastic:
        return 1 if pairs.local else asked
    return min(asked, tuning.SAMPLED_STARTS)


def _on_draws(problem: Problem) -> bool:
    """Whether the search has refinement's draws or bound, and its variance for each node.

    Sampled pairs are too noisy for L-BFGS, and without that Jensen's bound has nothing to offer.
    """
    return problem.data.pairs.stochastic and problem.options.refine

"""Adding and removing dimensions."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lspm_jax.inference import tuning
from lspm_jax.inference.problem import Problem
from lspm_jax.inference.runtime.runtime import Runtime
from lspm_jax.inference.vi.runs import Run, Status, best_of, continued, standing
from lspm_jax.model.layout import Layout, in_dimensions, in_the_map
from lspm_jax.model.params import Params, by_name, with_values
from lspm_jax.model.stacking.paths import as_rows
from lspm_jax.network import layers_of

Climb = Callable[[list[Params]], list[Run]]


def grow(problem: Problem, runtime: Runtime, runs: list[Run], climb: Climb, by: int) -> list[Run]:
    """While every dimension of the best run is effective, go on with `by` more."""
    with runtime.interruptible():
        while not runtime.interrupted and _is_cramped(problem, best := best_of(runs)):
            n_dims = min(best.params.z_mean.shape[1] + by, problem.most_dims)
            going = standing(runs)
            wider = climb(widened([problem.unpadded(run.params) for run in going], n_dims, problem))
            if not standing(wider):
                return [_unfinished(run) for run in runs]
            later = dict(zip(map(id, going), wider, strict=True))
            runs = [
                continued(run, later[id(run)]) if id(run) in later else _left(run, n_dims)
                for run in runs
            ]
    return runs


def _unfinished(run: Run) -> Run:
    return replace(run, status=Status.UNFINISHED) if run.status == Status.CONVERGED else run


def _left(run: Run, n_dims: int) -> Run:
    """A run that failed or was dropped, with empty dimensions to match the others' shape."""
    return replace(run, params=with_more(run.params, n_dims, run.data.layout))


def with_more(params: Params, n_dims: int, layout: Layout) -> Params:
    """With more dimensions, whose means are 0 and whose variances are those of the last."""
    p = params.z_mean.shape[1]
    wider = select(params, np.minimum(np.arange(n_dims), p - 1), layout)
    means = [name for name, slot in in_the_map(params, layout).items() if slot.holds != "variance"]
    return with_values(
        wider, {k: np.where(np.arange(n_dims) < p, by_name(wider)[k], 0) for k in means}
    )


def _is_cramped(problem: Problem, run: Run) -> bool:
    """Whether a run could use more dimensions. Those of an unfinished one may yet die."""
    allowed = problem.model.prior.shrinks and run.params.z_mean.shape[1] < problem.most_dims
    return allowed and run.status == Status.CONVERGED and bool(problem.effective(run.params).all())


def widened(points: list[Params], n_dims: int, problem: Problem) -> list[Params]:
    rng = problem.rng(n_dims)
    return [_widened(params, n_dims, problem, rng) for params in points]


def _widened(params: Params, n_dims: int, problem: Problem, rng: np.random.Generator) -> Params:
    """The effective dimensions of `params`, and live new ones up to `n_dims`.

    A dimension whose means are all zero is stationary, and stays dead unless it is seeded. The seed
    is half noise, and half what the map has left unexplained of the scaling of path lengths.
    """
    params = effective_part(params, problem)
    n, p = params.z_mean.shape
    wider = with_more(params, n_dims, problem.data.layout)
    scaling = problem.scaling.positions
    left_over = scaling - params.z_mean @ np.linalg.lstsq(params.z_mean, scaling)[0]
    directions = np.linalg.svd(left_over, full_matrices=False)[0][:, : n_dims - p] * n**0.5
    seeds = rng.normal(size=(n, n_dims - p))
    seeds[:, : directions.shape[1]] += np.clip(directions, -tuning.SEED_CLIP, tuning.SEED_CLIP)
    variance = np.median(as_rows(params).node_variances[:, -1])
    small = problem.n_positions <= tuning.SMALL_NODES
    seeds *= (tuning.SEED_IF_SMALL if small else tuning.SEED) * np.sqrt(variance / 2)
    added = 2 * (seeds.var(axis=0) / 2 + variance).sum()  # to the squared length of an edge
    alpha = params.alpha_mean + added * problem.data.stacking.slopes(params)
    return wider._replace(z_mean=np.column_stack([params.z_mean, seeds]), alpha_mean=alpha)


def select(params: Params, dims: np.ndarray, layout: Layout) -> Params:
    """`params` in these dimensions. The next analytic update mends each q(δ)."""
    values = by_name(params)
    deltas = [k for k, x in layout if x.analytic and "dimension" in x.axes and not x.follows_map]
    resized = {
        name: values[name][np.minimum(np.arange(len(dims)), len(values[name]) - 1)]
        for name in ("delta_shape", "delta_rate", *deltas)
    }
    return with_values(in_dimensions(params, layout, dims), resized | {"kept": None})


def effective_part(params: Params, problem: Problem) -> Params:
    """The effective dimensions, or else the first. α loses what the others took of an edge's η."""
    keep = problem.effective(params)
    keep[0] |= not keep.any()
    alpha = _alpha_without(~keep, params, problem)
    return select(params, np.flatnonzero(keep), problem.data.layout)._replace(alpha_mean=alpha)


def masked(params: Params, count: int, problem: Problem) -> Params:
    """With a mask that keeps `count` dimensions, and the effective ones before any other."""
    order = np.argsort(~problem.effective(params), kind="stable")
    params, kept = select(params, order, problem.data.layout), np.arange(len(order)) < count
    return params._replace(kept=kept, alpha_mean=_alpha_without(~kept, params, problem))


def _alpha_without(dims: np.ndarray, params: Params, problem: Problem) -> np.ndarray:
    """α less the expected squared length of the average edge in these dimensions."""
    lost = []
    for q, net in zip(problem.data.stacking.split(params), layers_of(problem.net), strict=True):
        first, second = net.edges[:: 1 + net.n_edges // tuning.START_PAIRS].T
        squares = (q.z_mean[first] - q.z_mean[second]) ** 2
        lengths = squares + q.node_variances[first] + q.node_variances[second]
        lost.append(lengths.mean(axis=0)[dims].sum() if net.n_edges else 0.0)
    return params.alpha_mean - np.reshape(lost, problem.data.stacking.shape)


def beats_no_positions(problem: Problem, best: Params, climb: Climb) -> bool:
    """Whether the map has several effective dimensions, or its best one beats no map at all.

    The prior insists on some spread in the first dimension, and in a small network noise can fill
    it. Dead dimensions cost nats that say nothing of the live one, so both sides go without them.
    """
    effective = problem.effective(best)
    if not problem.model.prior.shrinks or effective.sum() > 1:
        return True
    if not problem.data.pairs.complete:  # an estimated ELBO could not tell
        return bool(effective.any())
    runs = climb([masked(problem.unpadded(best), count, problem) for count in (1, 0)])
    return runs[0].elbo > runs[1].elbo if len(runs) == 2 else bool(effective.any())

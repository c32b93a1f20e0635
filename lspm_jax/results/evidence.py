"""What a fit remembers of the way to it: its restarts, and the evidence for each dimension."""

from typing import NamedTuple

import numpy as np

from lspm_jax.inference.solution import Attempt, Solution
from lspm_jax.model.model import Model
from lspm_jax.model.params import Params, is_effective, signal_share


class Dimensions(NamedTuple):
    """One entry for each dimension that was tried. Those of `params` come first."""

    shrinkage: np.ndarray  # E δ; NaN under a prior that has none
    variance: np.ndarray  # of the position means
    signal: np.ndarray  # the share of the dimension's variance that is not uncertainty
    elbo_change: np.ndarray  # from ending at this dimension instead; NaN if that was not tried


class History(NamedTuple):
    """A row for each restart of the search, and for each refinement. Traces end in NaN."""

    elbos: np.ndarray
    alphas: np.ndarray
    shrinkage: np.ndarray
    variances: np.ndarray
    traces: np.ndarray
    refinement_dims: np.ndarray
    refinement_traces: np.ndarray


def dimensions_of(solution: Solution) -> Dimensions:
    """A dimension that was dropped is described by the best fit that still had it."""
    searched = max(solution.restarts, key=lambda x: x.elbo).params
    refined = sorted(solution.refinements, key=lambda x: -x.elbo)
    fits = [x.params for x in refined]
    # A refinement that lost was stopped early. If the search agrees, it shows the rest at rest.
    agrees = is_effective(searched).sum() == solution.params.z_mean.shape[1]
    table = _table(solution.params, solution.model)
    if "delta" in solution.draws:
        table[0] = solution.draws["delta"].mean(axis=(0, 1))
    for params in [searched, *fits] if agrees else [*fits, searched]:
        if params.z_mean.shape[1] > table.shape[1] and not solution.draws:
            table = np.hstack([table, _table(params, solution.model)[:, table.shape[1] :]])
    change = np.full(table.shape[1], np.nan)
    same_size = [x.elbo for x in refined if x.params.z_mean.shape == solution.params.z_mean.shape]
    kept = max(same_size, default=np.nan)
    for attempt in reversed(refined):
        change[attempt.params.z_mean.shape[1] - 1] = attempt.elbo - kept
    return Dimensions(*np.vstack([table, change]))


def history_of(solution: Solution) -> History:
    restarts = solution.restarts
    tables = np.array([_table(x.params, solution.model) for x in restarts])
    return History(
        elbos=np.array([x.elbo for x in restarts]),
        alphas=np.array([x.params.alpha_mean for x in restarts], float),
        shrinkage=tables[:, 0],
        variances=tables[:, 1],
        traces=_traces(restarts),
        refinement_dims=np.array([x.params.z_mean.shape[1] for x in solution.refinements], int),
        refinement_traces=_traces(solution.refinements),
    )


def _table(params: Params, model: Model) -> np.ndarray:
    variance = params.z_mean.var(axis=0, dtype=float)
    shrinkage = model.prior.shrinkage(params) if model.prior.shrinks else variance * np.nan
    return np.array([np.asarray(shrinkage), variance, signal_share(params)])


def _traces(attempts: list[Attempt]) -> np.ndarray:
    traces = np.full((len(attempts), max((len(x.trace) for x in attempts), default=0)), np.nan)
    for row, attempt in zip(traces, attempts, strict=True):
        row[: len(attempt.trace)] = attempt.trace
    return traces

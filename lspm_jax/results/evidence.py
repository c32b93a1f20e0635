"""What a fit remembers of the way to it: its restarts, and the evidence for each dimension."""

from typing import NamedTuple

import numpy as np

from lspm_jax.inference.solution import Attempt, Solution
from lspm_jax.model.model import Model
from lspm_jax.model.params import Params, signal_fraction
from lspm_jax.model.stacking.paths import as_rows


class Dimensions(NamedTuple):
    """One entry for each dimension that was tried. Those of `params` come first."""

    shrinkage: np.ndarray  # E δ; NaN under a prior that has none
    variance: np.ndarray  # of the position means
    signal: np.ndarray  # the fraction of the dimension's variance that is not uncertainty
    elbo_change: np.ndarray  # from ending at this dimension instead; only files of format 1 have it


class History(NamedTuple):
    """A row for each restart of the search, and for each refinement. Traces end in NaN."""

    elbos: np.ndarray
    alphas: np.ndarray
    shrinkage: np.ndarray
    variances: np.ndarray
    traces: np.ndarray
    refinement_dims: np.ndarray
    refinement_traces: np.ndarray


def dimensions_of(solution: Solution, linked: np.ndarray) -> Dimensions:
    """A dimension that a large network's refinement dropped is described by the search."""
    table = _table(solution.params, solution.model, linked)
    if "delta" in solution.draws:
        table[0] = solution.draws["delta"].mean(axis=(0, 1))
    elif not solution.draws:
        searched = max(solution.restarts, key=lambda x: x.elbo).params
        table = np.hstack([table, _table(searched, solution.model, linked)[:, table.shape[1] :]])
    return Dimensions(*np.vstack([table, np.full(table.shape[1], np.nan)]))


def history_of(solution: Solution, linked: np.ndarray) -> History:
    restarts = solution.restarts
    tables = np.array([_table(x.params, solution.model, linked) for x in restarts])
    return History(
        elbos=np.array([x.elbo for x in restarts]),
        alphas=np.array([x.params.alpha_mean.mean() for x in restarts], float),
        shrinkage=tables[:, 0],
        variances=tables[:, 1],
        traces=_traces(restarts),
        refinement_dims=np.array([x.params.z_mean.shape[1] for x in solution.refinements], int),
        refinement_traces=_traces(solution.refinements),
    )


def _table(params: Params, model: Model, linked: np.ndarray) -> np.ndarray:
    rows = as_rows(params)
    variance = rows.z_mean.var(axis=0, dtype=float)
    shrinkage = model.prior.shrinkage(params) if model.prior.shrinks else variance * np.nan
    return np.array([np.asarray(shrinkage), variance, signal_fraction(rows, linked)])


def _traces(attempts: list[Attempt]) -> np.ndarray:
    traces = np.full((len(attempts), max((len(x.trace) for x in attempts), default=0)), np.nan)
    for row, attempt in zip(traces, attempts, strict=True):
        row[: len(attempt.trace)] = attempt.trace
    return traces

"""The default method: search, refine, and measure the uncertainty."""

import jax
import numpy as np

from lspm_jax.inference import tuning
from lspm_jax.inference.problem import Problem
from lspm_jax.inference.runtime.devices import Hardware
from lspm_jax.inference.runtime.runtime import Runtime
from lspm_jax.inference.scalars import scalars_of
from lspm_jax.inference.solution import Attempt, Solution
from lspm_jax.inference.start import as_floats
from lspm_jax.inference.vi import refine, search
from lspm_jax.inference.vi.climb import begin_compiling
from lspm_jax.inference.vi.response import Response, mean_field_sds, responses
from lspm_jax.inference.vi.runs import Run, Status, best_of
from lspm_jax.model.data import Data
from lspm_jax.model.model import Model
from lspm_jax.model.pairs.choice import PAIR_SUMS
from lspm_jax.model.params import Params
from lspm_jax.model.prepare import build_data
from lspm_jax.network import Network

_OVERRULED = {
    False: "The first dimension has some signal, but the model without positions has as high an"
    " ELBO, so it does not count as effective.",
    True: "The first dimension is faint, but gives a higher ELBO than the model without positions,"
    " so it counts as effective.",
}


def solve(
    problem: Problem,
    runtime: Runtime,
    searched: list[Run] | None = None,
    *,
    sds: bool = True,
    rough: bool = False,
) -> Solution:
    """Fit by variational inference. `searched` holds a first search that is already done.

    Without `sds` there is no linear response, and a `rough` fit stops where refinement would begin.
    """
    hardware, pairs = runtime.hardware, problem.data.pairs
    refining = problem.options.refine and not rough
    if searched is None:
        _compile_ahead(problem, hardware, refining)
    runs = search.search(problem, runtime, searched)
    n_dims = best_of(runs).params.z_mean.shape[1]
    end = refine.Refined([best_of(runs)], [], search.search_stage(problem, hardware, n_dims, 1))
    if refining and not runtime.interrupted:
        with runtime.interruptible():
            refined = refine.refine(problem, runtime, runs)
            end = refined if refined.mixed else end
    best, qs = end.mixed[0], [problem.unpadded(run.params) for run in end.mixed]
    conclude = problem.model.prior.conclude
    mixture = tuple(as_floats(conclude(q._replace(extra=q.extra | end.decided))) for q in qs)
    scalars = scalars_of(problem.net, problem.model)
    found = {}
    with runtime.interruptible():
        if not (pairs.complete or end.tried or runtime.interrupted):
            (best,) = refine.measured([best], end.stage, problem, hardware) or [best]
        if sds and end.tried and not runtime.interrupted:
            found = responses(best, end.stage, hardware, scalars)

    def attempts(runs: list[Run]) -> list[Attempt]:
        return [Attempt(problem.unpadded(run.params), run.elbo, run.trace) for run in runs]

    effective = problem.effective(mixture[0]) | (not problem.model.prior.shrinks)
    notes = [pairs.note, *search.notes(problem, hardware)]
    if end.structured == (not effective.any()):
        notes.append(_OVERRULED[end.structured])
        effective = (np.arange(len(effective)) == 0) & end.structured
    return Solution(
        params=mixture[0],
        mixture=mixture,
        model=end.stage.model,
        elbo=best.elbo,
        elbo_se=best.elbo_se,
        converged=best.status == Status.CONVERGED and not runtime.interrupted,
        effective=effective,
        sds=mean_field_sds(best, scalars) | {name: x.sd for name, x in found.items()},
        restarts=attempts(runs),
        refinements=attempts(end.tried),
        pairs=pairs.name,
        notes=[*filter(None, notes), *(_notes_on_sds(found) if sds else [])],
        warnings=_warnings(problem, runtime, end, runs, int(effective.sum())),
    )


def data_for(net: Network, model: Model, params: Params, pairs: str) -> Data:
    """The arrays on which the ELBO of `params` is the one that a fit reports."""
    data = build_data(net, model, PAIR_SUMS[pairs])
    terms = model.terms_for(data)
    return jax.device_put(data.map_pairs(lambda x: x.follow(params, net, terms)))


def _compile_ahead(problem: Problem, hardware: Hardware, refining: bool) -> None:
    """Both rounds compile side by side, and the second goes on compiling while the first runs."""
    if not problem.data.pairs.complete:
        return
    like = problem.padded(problem.blank_params(search.first_dims(problem)))
    begin_compiling(like, problem.data, search.first_stage(problem, hardware), hardware)
    if refining:
        refine.compile_ahead(problem, hardware)


def _notes_on_sds(found: dict[str, Response]) -> list[str]:
    if not found:
        return [
            "The standard deviations of α and any coefficients are mean-field ones, which are about"
            " half of what they should be. Linear response widens them after a refinement."
        ]
    cut = ["α" if name == "alpha" else name for name, x in found.items() if not x.whole]
    note = f"The linear-response solve was cut short for {', '.join(cut)}"
    notes = [f"{note}, where the standard deviation is a lower limit."] * bool(cut)
    if not all(x.solved for x in found.values()):
        notes.append(
            f"Linear response was solved for {tuning.RESPONSE_LAYERS} of the αs, and as many of any"
            " βs. The other standard deviations are interpolated between theirs."
        )
    return notes


def _warnings(
    problem: Problem, runtime: Runtime, end: refine.Refined, runs: list[Run], n_dims: int
) -> list[str]:
    warnings, best = [], end.mixed[0]
    if runtime.interrupted:
        warnings.append("The fit was interrupted, so it has not converged.")
    elif best.status == Status.STALLED:
        warnings.append(
            f"The fit did not converge: after {len(best.trace)} steps the ELBO had stopped rising,"
            " though its gradient was still steep. Do not rely on this result. Look for a term that"
            " is not finite or not smooth nearby, or for a learning rate that is too small."
        )
    elif best.status != Status.CONVERGED:
        warnings.append(
            f"The fit did not converge in {len(best.trace)} steps. Raise max_steps, and do not rely"
            " on this result."
        )
    if problem.options.refine and not end.tried and not runtime.interrupted:
        warnings.append("The refinement was not finite, so this is the result of the search alone.")
    if failed := sum(run.status == Status.FAILED for run in runs):
        warnings.append(f"{failed} of {len(runs)} restarts were not finite, and were left out.")
    limit = problem.most_dims
    if problem.model.prior.shrinks and n_dims >= limit:
        warnings.append(
            f"All {limit} dimensions that were tried are effective, so the network may need more."
            " Raise max_dim."
        )
    return warnings

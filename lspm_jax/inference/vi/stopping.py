"""When a run stops, and whether it has converged.

A run stops when its ELBO no longer rises. That alone proves little, since an optimiser whose moves
are all rejected, or tiny, is flat too. It has converged only if its gradient has also died down.
"""

from dataclasses import replace

import numpy as np

from lspm_jax.inference import tuning
from lspm_jax.inference.problem import Problem
from lspm_jax.inference.runtime.progress import Progress
from lspm_jax.inference.vi.moves.coordinates import posterior_units, redundant
from lspm_jax.inference.vi.rounds import Outcome
from lspm_jax.inference.vi.runs import Run, Status, best_of, standing
from lspm_jax.inference.vi.stages import Stage


def after_round(run: Run, outcome: Outcome, stage: Stage) -> Run:
    """Take in a round's outcome, and say whether the run goes on."""
    latest = outcome.trace[: outcome.steps].astype(float)
    if not np.isfinite(latest[-1]):
        return replace(run, elbo=-np.inf, status=Status.FAILED, rounds=run.rounds + 1)
    trace = np.concatenate([run.trace, latest])
    status = Status.UNFINISHED if len(trace) >= stage.max_steps else Status.RUNNING
    if stage.noisy:  # one run's trace is too noisy to judge alone
        elbo = latest[np.isfinite(latest)].mean()
    else:
        # A round starts afresh from turned axes. Only one that is flat throughout ends the run.
        elbo, rounding = latest[-1], 8 * np.finfo(outcome.trace.dtype).eps * abs(latest[-1])
        long_enough = outcome.flat or len(latest) > tuning.FLAT_ROUND
        if long_enough and np.ptp(latest) < tuning.FLAT_ROUND * stage.tolerance + rounding:
            status = Status.STALLED if is_steep(run, outcome, stage) else Status.CONVERGED
    state = outcome.optimizer_state
    return Run(outcome.params, run.data, state, float(elbo), trace, status, run.rounds + 1)


def is_steep(run: Run, outcome: Outcome, stage: Stage) -> bool:
    """Whether a Newton step in any one parameter would gain far more than the tolerance."""
    at, steep = 0, False
    for name, unit in posterior_units(outcome.params, run.data).items():
        gain = ((outcome.gradient[at : at + unit.size] * unit.ravel()) ** 2).sum() / 2
        allowed = tuning.STEEP_NATS + tuning.FLAT_ROUND * stage.tolerance
        allowed += tuning.NOISE_IN_GAIN * unit.size * stage.draws / outcome.steps
        steep |= name not in redundant(outcome.params, run.data.layout) and gain > allowed
        at += unit.size
    return bool(steep)


def judge_together(runs: list[Run], stage: Stage, problem: Problem) -> list[Run]:
    """The verdicts that need all runs: which are dropped, and when noisy ones have levelled off."""
    going = [run for run in runs if run.status == Status.RUNNING]
    verdicts = {}
    if stage.survivors is not None and going and going[0].rounds >= tuning.SURVIVAL_ROUNDS:
        least = sorted((run.elbo for run in standing(runs)), reverse=True)[: stage.survivors][-1]
        verdicts = {id(run): Status.DROPPED for run in going if run.elbo < least}
    if stage.noisy and not stage.settling and going and going[0].rounds >= 3:
        rounds = np.array([run.trace[-3 * stage.round_steps :].reshape(3, -1) for run in going])
        means = rounds.mean(axis=2, where=np.isfinite(rounds)).mean(axis=0)
        # One round can look flat by chance, so the rise must be over both in one round and in two.
        level = max(means[2] - means[1], (means[2] - means[0]) / 2) < stage.tolerance
        if level or (stage.may_grow and problem.effective(best_of(going).params).all()):
            verdicts = {id(run): Status.CONVERGED for run in going}
    return [replace(run, status=verdicts.get(id(run), run.status)) for run in runs]


def progress_of(runs: list[Run], stage: Stage) -> Progress:
    """Expect as many more steps as it takes the gains, at their present decay, to die down."""
    steps = max(len(run.trace) for run in runs)
    left = 0.0
    for run in (run for run in runs if run.status == Status.RUNNING):
        quarter = max(len(run.trace) // 4, 1)
        means = [x.mean() for x in np.split(np.resize(run.trace[::-1], 3 * quarter), 3)]
        later, earlier = -np.diff(means)
        more = stage.max_steps if stage.settling else len(run.trace)
        if not stage.settling and 0 < later < earlier:
            more = quarter * np.log(max(later / stage.tolerance, 2)) / np.log(earlier / later)
        left = max(left, more)
    expected = min(stage.max_steps, steps + int(np.ceil(left)))
    return Progress(stage.label, steps, expected, max(run.elbo for run in runs))

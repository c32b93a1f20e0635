"""Refinement: the best restart goes on under the tilted bound, with a variance for each node."""

from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from lspm_jax.inference import dimensions
from lspm_jax.inference.climb import Stage
from lspm_jax.inference.problem import Problem
from lspm_jax.inference.runs import Run, best_of
from lspm_jax.model.params import Params, signal_share


class Refined(NamedTuple):
    best: Run
    tried: list[Run]  # every run, whatever its number of dimensions
    stage: Stage


def refine(problem: Problem, searched: Run) -> Refined:
    """Refine `searched`, and let the ELBO choose the number of dimensions and the prior's jumps."""
    ladder = _Ladder(problem, searched)
    params = problem.unpadded(searched.params)
    with problem.climber.interruptible():
        if not problem.model.prior.shrinks:
            ladder.improves(params)
        elif problem.data.pairs.stochastic:  # an estimate is too noisy to choose between dimensions
            ladder.improves(dimensions.effective_part(params))
        else:
            ladder.choose_dimensions(dimensions.effective_part(params))
        if (
            ladder.take_jumps()
            and problem.model.prior.shrinks
            and not problem.data.pairs.stochastic
        ):
            ladder.go_on_from(ladder.n_dims)
            ladder.take_jumps()
    return Refined(ladder.best or searched, ladder.tried, ladder.stage)


class _Ladder:
    """Keeps the best run so far, and tries rivals against it."""

    def __init__(self, problem: Problem, searched: Run) -> None:
        self.problem, self.data = problem, searched.data
        self.stage = problem.stage("refinement", replace(problem.model, bound="tilted"))
        self.best: Run | None = None
        self.tried: list[Run] = []

    @property
    def params(self) -> Params:
        assert self.best is not None
        return self.problem.unpadded(self.best.params)

    @property
    def n_dims(self) -> int:
        return self.params.z_mean.shape[1]

    def improves(self, *starts: Params) -> bool:
        """Climb from `starts` side by side, and say whether one of them is the new best."""
        if not starts or self.problem.climber.interrupted:
            return False
        rival = -np.inf if self.best is None else self.best.elbo
        sizes = " and ".join(map(str, sorted({x.z_mean.shape[1] for x in starts})))
        stage = self.stage._replace(name=f"refinement in {sizes} dimensions", rival=rival)
        framed = [(dimensions.framed(params, self.problem), self.data) for params in starts]
        runs = self.problem.climber.climb(framed, stage)
        self.tried += [run for run in runs if np.isfinite(run.elbo)]
        if not any(run.elbo > rival + 10 * stage.tolerance for run in runs):
            return False
        self.best = best_of(runs)
        self.data = self.best.data
        return True

    def choose_dimensions(self, params: Params) -> None:
        """Try the search's number of dimensions beside one more, and go on the better way."""
        if self.improves(params, *self._wider(params)):
            self.go_on_from(params.z_mean.shape[1], wider_tried=True)

    def go_on_from(self, first: int, *, wider_tried: bool = False) -> None:
        if self.n_dims > first or not wider_tried:
            while self.improves(*self._wider(self.params)):
                pass
        if self.n_dims == first:
            while _has_weak_dimension(self.params):
                if not self.improves(dimensions.without_weakest(self.params)):
                    break

    def take_jumps(self) -> bool:
        """Follow the prior's proposals while they raise the ELBO, and say whether any did."""
        problem = self.problem
        for attempt in count():
            if self.best is None:
                return False
            jumps = problem.model.prior.proposals(self.params, problem.net, problem.rng, attempt)
            if not self.improves(*jumps):
                break
        return attempt > 0

    def _wider(self, params: Params) -> list[Params]:
        problem = self.problem
        if params.z_mean.shape[1] >= problem.most_dims or problem.climber.interrupted:
            return []
        return [dimensions.with_another(params, self.data, problem, self.stage)]


def _has_weak_dimension(params: Params) -> bool:
    """Whether the fit might be better with one dimension fewer."""
    signal = params.z_mean.var(axis=0)
    faint = signal_share(params).min() < 0.95 or signal.min() < signal.max() / 4
    return len(signal) > 1 and bool(faint)

"""A stage says how to climb: under which bound, by which optimiser, and for how long."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lspm_jax.inference import tuning
from lspm_jax.inference.problem import Problem
from lspm_jax.inference.vi.moves.optimizers import PATIENT_MOMENTUM, Optimizer
from lspm_jax.inference.vi.rounds import LONGEST
from lspm_jax.model.dyad import Bound
from lspm_jax.model.model import Model
from lspm_jax.network import Network


class Stage(NamedTuple):
    label: str  # for the progress bar alone
    model: Model
    optimizer: Optimizer
    tolerance: float  # in nats: for a step, or for a round if it is noisy
    max_steps: int
    width: int = 1  # runs in one batch
    survivors: int | None = None  # how many go on after the first stretch
    rotations: int = 0  # how many rounds, from the first, begin by turning to principal axes
    may_grow: bool = False  # whether to stop as soon as every dimension is effective
    settling: bool = False  # whether the moves shrink to nothing over `max_steps`
    rate: float = 1.0  # what every move is multiplied by
    round_steps: int = LONGEST  # unless the optimiser is L-BFGS
    bent_along: Network | None = None  # whose edges say which bends of the map are soft
    complete: bool = True  # whether the sum has every pair
    sampled: bool = False  # whether each step sees a new sample of pairs
    in_shares: bool = False  # whether the threads of a CPU share each run's pairs

    @property
    def draws(self) -> bool:
        """Whether each step sees the ELBO at a new draw from q."""
        return self.model.bound == "draws"

    @property
    def noisy(self) -> bool:
        return self.draws or self.sampled


def stage_for(problem: Problem, label: str, bound: Bound, *, searching: bool) -> Stage:
    """With the optimiser, tolerance and step limit that suit this network."""
    pairs, optimizer = problem.data.pairs, problem.options.optimizer
    stage = Stage(
        label,
        replace(problem.model, bound=bound),
        optimizer,
        _tolerance(problem, bound, searching),
        problem.options.max_steps or tuning.MOST_STEPS,
        complete=pairs.complete,
        sampled=pairs.stochastic,
        # A user's optimiser may search along a line, and so needs the whole ELBO as a function.
        in_shares=not pairs.complete and optimizer is None and survivors(problem) == 1,
    )
    if pairs.complete or optimizer is not None or not stage.noisy:
        return stage
    if pairs.stochastic:
        return stage._replace(optimizer=PATIENT_MOMENTUM, rate=tuning.SAMPLED_STEP_SIZE)
    steps = LONGEST if problem.n_positions < tuning.LOCAL_NODES else tuning.LOCAL_ROUND
    return stage._replace(optimizer=PATIENT_MOMENTUM, rate=tuning.STEP_SIZE, round_steps=steps)


def refinement_bound(problem: Problem) -> Bound:
    return "tilted" if problem.model.bound == "tilted" else "draws"


def survivors(problem: Problem) -> int:
    """How many restarts run to the end. Where steps are dear, a first stretch picks the best."""
    data, asked = problem.data, problem.options.restarts
    if data.pairs.local:
        return 1
    if data.pairs.stochastic:
        return 1 if problem.size > tuning.DEAR_SAMPLED_SIZE else min(asked, tuning.SAMPLED_STARTS)
    dear = tuning.DEAR_PAIRS if problem.options.refine else tuning.DEAR_PAIRS_UNREFINED
    return tuning.SURVIVORS if data.n_pairs > dear else asked


def _tolerance(problem: Problem, bound: Bound, searching: bool) -> float:
    n = problem.n_positions
    if problem.data.pairs.stochastic:
        return tuning.DRAWS_TOLERANCE * problem.size
    if bound == "draws":
        return tuning.DRAWS_TOLERANCE * n
    if problem.data.pairs.local:
        each = tuning.LOCAL_TOLERANCE
        return each * n * float(np.clip(n / tuning.LOCAL_NODES, tuning.LOCAL_TIGHTEST, 1))
    loosening = float(np.clip(n / tuning.TOLERANCE_NODES, 1, tuning.MOST_LOOSENING))
    tight = max(tuning.LEAST_TOLERANCE, tuning.BOUND_TOLERANCE * n * loosening)
    if searching and problem.options.refine:
        return tuning.TERMS_LOOSENING * tight if problem.terms else tuning.ROUGH_TOLERANCE * n
    return tight

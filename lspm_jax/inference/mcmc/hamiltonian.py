"""The default kernel, on the host: its start, its random numbers, and its adaptation.

The mass is the mean outer product of the gradient, which is the mean curvature. The variance of the
draws would not do, because it grows as the map rotates.
"""

import math
from functools import cached_property
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import numpy as np

from lspm_jax.inference.mcmc.kernel import BLOCK, Kernel, Start
from lspm_jax.inference.mcmc.trajectories import Block, Chain, Plan, Trajectories, stretches
from lspm_jax.inference.runtime.devices import Job
from lspm_jax.model.exact.density import Sites

# Steps and durations are in conditional standard deviations.
_FIRST_STEP = 0.12  # adaptation takes it to 0.2 or so on a small network
_DURATION, _MOST_LEAPFROGS = 12.0, 200  # a trajectory's mean length, and a limit on its steps
_WARMUP_DURATION, _WARMUP_BLOCK = 6.0, 5  # it learns from each test, and adapts between blocks
_MOST_DENSE = 100  # coordinates with a full mass matrix, for how α, the stretches and δ trade off

_LENIENCY = 30.0
"""In the first third of the warm-up a trajectory may err by so many more nats. On the way in from a
poor start the errors are large, and a chain that refused them all would not learn its mass."""


class State(NamedTuple):
    positions: np.ndarray  # (chains, coordinates)
    potentials: np.ndarray
    step_size: Any
    dense_curvature: np.ndarray
    diagonal_curvature: np.ndarray


class Hamiltonian(Kernel):
    def begin(self, rng: np.random.Generator) -> State:
        starts = [self._stretched(start) for start in self.starts]
        positions = np.stack([self._flat(start.free) for start in starts])
        curvature = np.mean([1 / self._flat(start.variances) for start in starts], axis=0)
        dense, diagonal = np.split(curvature.astype(float), [self._dense_size])
        unknown = np.full(len(starts), np.inf, positions.dtype)
        return State(positions, unknown, np.array(_FIRST_STEP), np.diag(dense), diagonal)

    def advance(
        self, state: State, done: int, most: int, rng: np.random.Generator
    ) -> tuple[State, Sites]:
        warming, dtype = done < self.warmup, state.positions.dtype
        count = min(most, _WARMUP_BLOCK if warming else BLOCK)
        plan = _plan(state, count, _WARMUP_DURATION if warming else _DURATION, rng)
        if not done:  # the first trajectory has no potential to be tested against, so it stays put
            plan.step_sizes[0] = 0
        jobs = []
        for position, potential in zip(state.positions, state.potentials, strict=True):
            momenta = np.zeros((BLOCK, len(position)), dtype)
            momenta[:count] = rng.standard_normal((count, len(position)), dtype)
            log_uniforms = -rng.standard_exponential(BLOCK, dtype)
            log_uniforms -= _LENIENCY * (done < self.warmup / 3)
            jobs.append(Job(Chain(position, potential, momenta, log_uniforms), self.data))
        width = self.hardware.width(len(jobs))
        blocks = self.hardware.run(self._task, jobs, self.model, plan, width)
        block = jax.tree.map(lambda *x: np.stack(x), *blocks)
        state = state._replace(positions=block.position, potentials=block.potential)
        if warming:
            state = self._adapted(state, block, (done + count) / self.warmup)
        return state, {name: x[:, :count] for name, x in block.draws.items()}

    def _adapted(self, state: State, block: Block, progress: float) -> State:
        # A chain that is stuck counts for more than the others, so the step shrinks until it moves.
        acceptance = (block.acceptance.mean() + block.acceptance.min()) / 2
        gain = 0.5 - 0.4 * progress  # how much of the way to the right step size this block goes
        change = (_energy_error(self.target_accept) / _energy_error(acceptance)) ** (gain / 2)
        state = state._replace(step_size=state.step_size * change)
        leapfrogs = block.leapfrogs.sum()
        if not leapfrogs or progress > 0.8:  # the rest tunes the step to the final mass
            return state
        kept = 0.6
        outer, squares = (x.sum(axis=0, dtype=float) / leapfrogs for x in block[4:6])
        return state._replace(
            dense_curvature=_between(state.dense_curvature, outer, 1 - kept),
            diagonal_curvature=state.diagonal_curvature**kept * squares ** (1 - kept),
        )

    def _stretched(self, start: Start) -> Start:
        """With the positions divided by a stretch for each dimension, and a variance for all."""
        free, variances = dict(start.free), dict(start.variances)
        for name, stretch in stretches(free, self.data).items():
            others = tuple(range(free[name].ndim - 1))
            squares = (free[name] ** 2).mean(axis=others)
            free |= {name: free[name] / squares**0.5, stretch: np.log(squares) / 2}
            variances[name] = variances[name] / squares
            variances[stretch] = 1 / (2 * free[name] ** 2 / variances[name]).sum(axis=others)
        guess = 1 / len(self.data.real)  # what all nodes inform is known at least this well
        return Start(
            free, {k: np.broadcast_to(variances.get(k, guess), x.shape) for k, x in free.items()}
        )

    @cached_property
    def _task(self) -> Trajectories:
        shapes = {name: x.shape for name, x in self._stretched(self.starts[0]).free.items()}
        by_size = sorted(shapes.items(), key=lambda x: (self._is_by_node(x[1]), math.prod(x[1])))
        return Trajectories(self.program, tuple(by_size))

    @cached_property
    def _dense_size(self) -> int:
        shared = [shape for _, shape in self._task.shapes if not self._is_by_node(shape)]
        ends = np.cumsum([math.prod(shape) for shape in shared])
        return int(ends[ends <= _MOST_DENSE].max(initial=0))

    def _is_by_node(self, shape: tuple[int, ...]) -> bool:
        return shape[:1] == self.data.real.shape

    def _flat(self, sites: Sites) -> np.ndarray:
        dtype = jax.dtypes.canonicalize_dtype(float)
        return np.concatenate([np.ravel(sites[name]) for name, _ in self._task.shapes], dtype=dtype)


def _plan(state: State, count: int, duration: float, rng: np.random.Generator) -> Plan:
    """Steps and lengths do not depend on where the chains are, so each trajectory is exact.

    Both are jittered, so that no mode resonates and no stiff corner traps a chain.
    """
    step_jitter, length_jitter = rng.uniform(-1, 1, (2, BLOCK))
    leapfrogs = min(duration / state.step_size, _MOST_LEAPFROGS)
    # What all nodes share moves against all of them at once, so it gets twice its own curvature.
    root = np.linalg.inv(np.linalg.cholesky(2 * state.dense_curvature)).T
    dtype = state.positions.dtype
    return Plan(
        count=np.int32(count),
        step_sizes=(state.step_size * (1 + step_jitter / 4)).astype(dtype),
        leapfrogs=np.ceil(leapfrogs * (1 + length_jitter / 2)).astype(np.int32),
        dense_root=root.astype(dtype),
        diagonal_root=(state.diagonal_curvature**-0.5).astype(dtype),
    )


def _energy_error(acceptance: float) -> float:
    """The standard deviation that gives this rate. It grows as the square of the step size."""
    return -2 * NormalDist().inv_cdf(float(np.clip(acceptance, 0.05, 0.995)) / 2)


def _between(old: np.ndarray, new: np.ndarray, weight: float) -> np.ndarray:
    """A geometric mean of two matrices, so that a poor guess is left as fast from either side."""
    root = np.linalg.cholesky(old)
    values, vectors = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, new).T))
    rotated = root @ vectors
    return rotated * np.maximum(values, 0.01) ** weight @ rotated.T

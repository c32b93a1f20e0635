"""Where restarts begin: at noisy copies of a first map, or where those of an earlier fit ended."""

from collections.abc import Sequence

import numpy as np

from lspm_jax.inference import start
from lspm_jax.inference.problem import FIRST_DIMS, Problem
from lspm_jax.inference.vi.moves.coordinates import by_degree
from lspm_jax.model.data import Data
from lspm_jax.model.layout import all_slots, of_positions
from lspm_jax.model.params import Params, as_floats, by_name, with_values
from lspm_jax.model.procrustes import rigid_motion

NOISE = 0.05  # the paper's variance of a start's noise, over that of the map


def starts(
    problem: Problem,
    n_dims: int,
    noise: Sequence[float],
    *,
    edge_length: float = 2.0,
    spectral_every: int = 3,
) -> list[Params]:
    """A start for each level of `noise`, at the map that the user gave or else at the scaling.

    `edge_length` is the mean squared length of an edge, which a fit makes about 2. The spectral
    embedding wins on some real networks and loses on others, so some starts take that instead.
    """
    net, given, rng, first = problem.net, problem.given, problem.rng(), problem.scaling.positions
    if given:
        first = given.for_all_nodes(given.positions, net, first)
    first = np.pad(first[:, :n_dims], [(0, 0), (0, max(n_dims - first.shape[1], 0))])
    maps = [start.fit_to_edges(first, net, edge_length)]
    if 0 < spectral_every <= len(noise) and not given:
        spectral = start.fit_to_edges(start.spectral(net, n_dims, rng), net, edge_length)
        maps = [*maps * (spectral_every - 1), spectral]
    clouds = [start.with_noise(maps[i % len(maps)], x, rng) for i, x in enumerate(noise)]
    return [_start_at(_around_held(cloud, problem.data), problem, rng) for cloud in clouds]


def _start_at(positions: np.ndarray, problem: Problem, rng: np.random.Generator) -> Params:
    params = problem.params_at(positions)
    for component in problem.model.components_for(problem.data):
        params = component.started(params, rng)
    return as_floats(params)


def dims_for_draws(problem: Problem) -> int:
    """Where a climb on draws begins, if no search on a bound comes before it."""
    chooses = problem.model.prior.shrinks and not problem.options.max_dim
    wanted = max(2 * FIRST_DIMS, problem.given_dims) if chooses else problem.most_dims
    return min(wanted, problem.most_dims)


def _around_held(cloud: np.ndarray, data: Data) -> np.ndarray:
    """Moved as a whole, so that nodes whose positions are fixed are near where they must be."""
    if "z_mean" not in data.held:
        return cloud
    where, values = (np.asarray(x)[: len(cloud)] for x in data.held["z_mean"])
    axes, shift = rigid_motion(cloud[where[:, 0]], values[where[:, 0]])
    return cloud @ axes + shift


def resumed(problem: Problem, count: int) -> list[Params]:
    """The best restarts of the earlier fit, with what it lacks as it would be at a new start."""
    given, found, rng = problem.given, [], problem.rng()
    assert given is not None
    for q in given.mixture[:count]:
        q = as_floats(q)
        p, earlier = int(q.kept_mask.sum()), by_name(q)
        means = given.for_all_nodes(q.z_mean[:, :p], problem.net, problem.scaling.positions)
        blank = with_own_variances(_start_at(means, problem, rng), problem.data)
        values, slots = by_name(blank), all_slots(blank, problem.data.layout)
        for name in earlier.keys() & slots.keys():
            old, new = earlier[name], np.array(values[name])
            old = old[..., :p] if "dimension" in slots[name].axes else old
            if slots[name].per_node and old.shape[1:] == new.shape[1:]:
                if slots[name].holds == "variance":  # dimensions that have died are to stay so
                    new[:] = np.median(old, axis=0)
                new[given.nodes] = old[given.rows]
            values[name] = old if old.shape == new.shape and not slots[name].per_node else new
        found.append(with_values(blank, {name: values[name] for name in slots}))
    return found


def with_own_variances(params: Params, data: Data) -> Params:
    """With variances of position for each node, if all nodes have shared theirs so far."""
    if not params.shares_variance:
        return params
    values, slots = by_name(params), of_positions(params, data.layout).items()
    own = {k: by_degree(values[k], params, data) for k, x in slots if x.holds == "variance"}
    own |= {k: np.broadcast_to(values[k], own[k].shape) for k in data.stacking.fractions}
    return with_values(params, own)

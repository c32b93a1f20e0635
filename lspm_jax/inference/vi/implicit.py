"""`solve`: the optimum as a differentiable function of the data and the model."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.sparse.linalg import cg

from lspm_jax.inference.vi.moves.coordinates import Coordinates
from lspm_jax.inference.vi.step import init, step
from lspm_jax.model.checks.agreement import jit_for_data
from lspm_jax.model.data import Data
from lspm_jax.model.elbo import conform, elbo, update
from lspm_jax.model.layout import map_nodes
from lspm_jax.model.model import Model
from lspm_jax.model.params import Params

_ROUND, _MOST_ROUNDS = 50, 200
_DAMPING = 1e-5  # of a node's own curvature; without it a free rotation would have no solution
_STEEP = 0.01  # the gain, in nats, that a Newton step in one coordinate may still promise


@jit_for_data
def solve(params: Params, data: Data, model: Model) -> Params:
    """The optimum of `elbo` that L-BFGS climbs to from `params`, or NaN if it reaches none.

    Its derivatives in `data` and `model` are implicit: the gradient g stays 0, so the optimum moves
    by −H⁻¹ ∂g, which conjugate gradients solve for. They do not depend on the steps taken, and
    those in `params` are 0. Differentiate what a rotation of the map leaves alone, such as α.
    """
    n = len(params.z_mean)
    params, data, model = conform(params, data, model)
    best = _climbed(*jax.lax.stop_gradient((params, data, model)))
    coordinates = Coordinates.at(best, jax.lax.stop_gradient(data))

    def at(vector: Array) -> Params:
        return update(data.pairs.restrain(coordinates.decode(vector, best, data)), data, model)

    def damped(times: Any, target: Array) -> Array:
        return cg(lambda x: times(x) + _DAMPING * x, target, tol=1e-4, maxiter=2000)[0]

    inverse = partial(jax.lax.custom_linear_solve, solve=damped, symmetric=True)
    slope, centre = jax.grad(lambda x: -elbo(at(x), data, model)), coordinates.encode(best, data)
    found = at(jax.lax.custom_root(slope, centre, lambda _, start: start, inverse))
    flat = jnp.abs(jax.lax.stop_gradient(slope(centre))).max() ** 2 / 2 < _STEEP
    found = jax.tree.map(lambda x: x * jnp.where(flat, 1, jnp.nan), found._replace(kept=None))
    return map_nodes(lambda rows: rows[:n], found._replace(kept=params.kept), data.layout)


def _climbed(params: Params, data: Data, model: Model) -> Params:
    """Round after round, each in new coordinates, until one gains nothing."""

    def one_round(now: tuple[Params, Array, Array, Array]) -> tuple[Params, Array, Array, Array]:
        state = init(now[0], data, model)
        state = jax.lax.fori_loop(0, _ROUND, lambda _, x: step(x, data, model)[0], state)
        return state.params, state.elbo, state.elbo - now[1], now[3] + 1

    def rising(now: tuple[Params, Array, Array, Array]) -> Array:
        return (now[2] > 8 * jnp.finfo(now[1].dtype).eps * jnp.abs(now[1])) & (
            now[3] < _MOST_ROUNDS
        )

    lowest = jnp.asarray(-1e30, params.z_mean.dtype)
    return jax.lax.while_loop(rising, one_round, (params, lowest, -lowest, jnp.int32(0)))[0]

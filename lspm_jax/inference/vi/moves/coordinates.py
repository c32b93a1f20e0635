"""The optimiser's view of the parameters: one flat vector without constraints.

These functions take JAX arrays inside a step, and NumPy arrays on the host.
"""

from itertools import accumulate
from typing import Any, NamedTuple, Self

from lspm_jax.inference.vi.moves.bends import PRIOR_DEGREE, Bends, softest
from lspm_jax.model.data import Data
from lspm_jax.model.layout import Layout, Slot, all_slots, of_positions, widening_of
from lspm_jax.model.numerics import library_of
from lspm_jax.model.params import Params, by_name, with_values
from lspm_jax.network import Network

Free = dict[str, Any]

STRETCH, WIDENING = "stretch of z_mean", widening_of("z")


def free_slots(params: Params, layout: Layout) -> dict[str, Slot]:
    """The parameters that the optimiser moves."""
    return {name: slot for name, slot in all_slots(params, layout).items() if not slot.analytic}


def shifts(layout: Layout) -> dict[str, tuple[str, float]]:
    """The coordinates that trade a per-node parameter against α, with its name and the rate."""
    return {f"shift of {k}": (k, kind.adds_to_eta) for k, kind in layout if kind.adds_to_eta}


def redundant(params: Params, layout: Layout) -> Free:
    """Coordinates that move many parameters at once, at their starting value of zero.

    For each dimension, one stretches all its means and one widens all its variances. These and the
    `shifts` lie along narrow valleys, which thousands of single nodes follow only slowly.
    """
    zeros = library_of(params.z_mean).zeros_like(params.z_mean[0])
    widenings = [widening_of(slot.unknown) for slot in of_positions(params, layout).values()]
    return dict.fromkeys([STRETCH, *widenings], zeros) | dict.fromkeys(shifts(layout), zeros[0])


def unconstrained(params: Params, layout: Layout) -> Free:
    """The free parameters, as logarithms where they are positive, and the redundant coordinates."""
    xp, values = library_of(params.z_mean), by_name(params)
    free = {
        name: xp.log(values[name]) if kind.positive else values[name]
        for name, kind in free_slots(params, layout).items()
    }
    return free | redundant(params, layout)


def flat(free: Free) -> Any:
    return library_of(free["z_mean"]).concatenate([x.reshape(-1) for x in free.values()])


class Coordinates(NamedTuple):
    """Maps a flat vector to parameters. `unit` times the vector is the unconstrained values.

    `basis` is the stacking's. With `bends`, only the parameters that they were made at can be
    encoded.
    """

    unit: Any
    basis: Any = None
    bends: Bends | None = None

    @classmethod
    def at(cls, params: Params, data: Data, *, scaled: bool = True) -> Self:
        """In posterior standard deviations, or unscaled as a user's learning rate expects."""
        units = (posterior_units if scaled else _plain_units)(params, data)
        return cls(flat(units), data.stacking.basis(params))

    def encode(self, params: Params, data: Data) -> Any:
        free = unconstrained(params, data.layout)
        return flat(data.stacking.decorrelated(free, self.basis)) / self.unit

    def decode(self, vector: Any, like: Params, data: Data) -> Params:
        xp, values, layout = library_of(vector), by_name(like), data.layout
        slots = free_slots(like, layout)
        shapes = {name: values[name] for name in slots} | redundant(like, layout)
        parts = xp.split(
            self._bent(vector) * self.unit, list(accumulate(x.size for x in shapes.values()))[:-1]
        )
        free = {name: x.reshape(shapes[name].shape) for name, x in zip(shapes, parts, strict=True)}
        free = data.stacking.correlated(free, self.basis)
        for name, slot in of_positions(like, layout).items():
            if slot.holds == "mean":
                free[name] = free[name] * _along(xp.exp(free[STRETCH]), free[name])
            else:
                free[name] = free[name] + _along(free[widening_of(slot.unknown)], free[name])
        for shift, (name, rate) in shifts(layout).items():
            free[name] = free[name] + free[shift]
            free["alpha_mean"] = free["alpha_mean"] - rate * free[shift]
        return with_values(
            like, {k: xp.exp(free[k]) if x.positive else free[k] for k, x in slots.items()}
        )

    def with_bends(self, params: Params, net: Network) -> Self:
        units = self.unit[: params.z_mean.size].reshape(params.z_mean.shape)
        return self._replace(bends=softest(params.z_mean, units, net))

    def _bent(self, vector: Any) -> Any:
        if self.bends is None:
            return vector
        xp, origin = library_of(vector), self.bends.origin
        means, rest = xp.split(vector, [origin.size])
        return xp.concatenate([self.bends.magnified(means.reshape(origin.shape)).ravel(), rest])


def _along(by_dimension: Any, values: Any) -> Any:
    return library_of(values).broadcast_to(by_dimension, values.shape)


def posterior_units(params: Params, data: Data) -> Free:
    """About one posterior standard deviation of each coordinate.

    At the optimum a normal's variance is the inverse of the curvature in its mean, so these units
    make the ELBO's Hessian close to the identity along its diagonal.
    """
    xp, values, shared = library_of(params.z_mean), by_name(params), params.shares_variance
    real, degree = xp.asarray(data.real), xp.asarray(data.degree)
    n, total = real.sum(), 1 + degree.sum() / 2
    units = {}
    if "alpha_var" in data.held:  # other units are worked out from how well α could be known
        params = params._replace(alpha_var=xp.maximum(params.alpha_var, 1 / total))
    for name, kind in free_slots(params, data.layout).items():
        pooled = shared and kind.is_position
        if kind.holds == "variance":
            unit = xp.sqrt(2 / n) if pooled else 2**0.5
        elif pooled:
            unit = xp.sqrt(by_degree(values[f"{kind.unknown}_var"], params, data))
        elif kind.holds == "mean":
            unit = xp.sqrt(values[f"{kind.unknown}_var"])
        elif kind.per_node:
            unit = (1 + degree.reshape(-1, *[1] * (values[name].ndim - 1))) ** -0.5
        else:
            unit = total**-0.5
        units[name] = xp.broadcast_to(unit, values[name].shape)
    units[STRETCH] = xp.broadcast_to(total**-0.5, params.z_mean.shape[1:])
    # Each node resists a widening as far as the data, and not the prior, decide its variance.
    variance = params.node_variances
    spread = (real[:, None] * (params.z_mean**2 + variance)).sum(axis=0, keepdims=True) / n
    resisting = (real[:, None] * abs(1 - variance / spread)).sum(axis=0)
    units[WIDENING] = (1 + resisting / 2) ** -0.5 * (not shared)
    units[WIDENING] += 1e-6  # a shared variance needs no widening, but no unit may be zero
    for shift, (name, _) in shifts(data.layout).items():  # only the prior resists these
        squares = (values[name] ** 2 + units[name] ** 2).reshape(len(real), -1).mean(axis=1)
        units[shift] = xp.sqrt((real * squares).sum()) / n
    units |= data.stacking.spreads(params, real)
    names = [*free_slots(params, data.layout), *redundant(params, data.layout)]
    return {name: units[name].astype(params.z_mean.dtype) for name in names}


def by_degree(variance: Any, params: Params, data: Data) -> Any:
    """A guess at each node's variance from a shared one: more edges pin a node down more."""
    xp = library_of(params.z_mean)
    degree = xp.asarray(data.degree)
    typical = PRIOR_DEGREE + degree.sum() / xp.asarray(data.real).sum()
    own = PRIOR_DEGREE + degree[: len(params.z_mean)]
    return variance[None] * (typical / own).reshape(-1, *[1] * variance.ndim)


def _plain_units(params: Params, data: Data) -> Free:
    """One, but far less for a coordinate that moves all nodes at once."""
    xp, collective = library_of(params.z_mean), redundant(params, data.layout)
    if not params.shares_variance:  # dead dimensions fade along it, as single variances cannot
        del collective[WIDENING]
    free = unconstrained(params, data.layout)
    return {name: xp.full_like(x, 0.01 if name in collective else 1) for name, x in free.items()}

"""What families, priors and terms have in common, and the base classes of the last two."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from jax import Array

from lspm_jax.model.dyad import Dyad
from lspm_jax.model.params import Parameter, Params
from lspm_jax.network import InputError, Network

if TYPE_CHECKING:
    from lspm_jax.model.data import Data


class Component:
    """A part of a model. Every method has a default that adds nothing.

    A component is a constant of the compiled step, so it must be hashable and must not change. As
    a frozen dataclass, equal instances share one compilation.
    """

    symmetric: ClassVar[bool] = True
    """Whether swapping a dyad's source and target changes nothing, which halves the work."""

    masks_padding: ClassVar[bool] = False
    """Whether `kl` and `update` weigh nodes by `data.real`. If all components do, arrays are padded
    to a few sizes, and networks of different sizes share one compilation."""

    def __init_subclass__(cls) -> None:
        """New code does not inherit the promise to mind the padding."""
        if {"kl", "update"} & vars(cls).keys() and "masks_padding" not in vars(cls):
            cls.masks_padding = False

    def parameters(self, net: Network) -> dict[str, Parameter]:
        """New entries of `params.extra`."""
        return {}

    def inputs(self, net: Network) -> dict[str, np.ndarray]:
        """Fixed numbers for `data.inputs` and the dyad: scalars, (n,) by node or (n, n) by dyad."""
        return {}

    def kl(self, params: Params, data: Data) -> Array | float:
        """What this component subtracts from the ELBO: a KL term, or any penalty."""
        return 0.0

    def update(self, params: Params, data: Data) -> Params:
        """Set the analytic parameters to their best values. It must not lower the ELBO."""
        return params

    def sample_sites(self, data: Data, n_dims: int) -> dict[str, Array] | None:
        """Draw this component's unknowns with `numpyro.sample`, for MCMC.

        Returns them by name: `z` for positions, and `x` for a pair `x_mean`, `x_var`. With None,
        the declared parameters are sampled with log prior density −`kl`.
        """
        return None

    def start_sites(self, params: Params) -> dict[str, Any]:
        """First values of NumPyro sites that are not named after a parameter."""
        return {}


class Term(Component):
    """An addition to η, to the ELBO, or to both."""

    def shift(self, dyad: Dyad) -> tuple[Any, Any]:
        """The mean and variance of a normal addition to η, independent of the rest under q."""
        return 0.0, 0.0

    def largest_shift(self, params: Params, net: Network) -> np.ndarray | float | None:
        """h, by node or for all, such that a dyad's mean + variance / 2 is at most h_i + h_j.

        With it, sums over a large network can leave out far pairs. None means that it is unknown.
        """
        return 0.0 if type(self).shift is Term.shift else None

    @property
    def has_limit(self) -> bool:
        return type(self).shift is Term.shift or type(self).largest_shift is not Term.largest_shift


class Prior(Component):
    """A prior on the positions. `kl` gives KL(q ‖ prior) for them and for its own unknowns."""

    shrinks: ClassVar[bool] = False
    """Whether it owns `delta_shape` and `delta_rate` and minds `params.kept`, so that the fit may
    choose the number of dimensions. Otherwise the dimension is fixed."""

    def kl(self, params: Params, data: Data) -> Array | float:
        raise InputError(f"{type(self).__name__} must define kl(params, data).")

    def shrinkage(self, params: Params) -> Array | np.ndarray:
        """E δ by dimension."""
        return np.empty(0)

    def memberships(self, params: Params) -> np.ndarray | None:
        """(n, clusters) probabilities, if this prior has clusters."""
        return None

    def log_modes(self, params: Params) -> float:
        """The log of how many relabelled copies of q the posterior has. It is added to the ELBO
        when fits are compared, since a mixture of the copies would reach that."""
        return 0.0

    def proposals(
        self, params: Params, net: Network, rng: np.random.Generator, attempt: int
    ) -> Iterator[Params]:
        """Jumps from a fitted `params` that gradient steps cannot make.

        The fit climbs from each, keeps the best by the ELBO, and asks again while that improves.
        """
        return iter(())


def require_positive(owner: object, *names: str) -> None:
    """Refuse a constant that is not a finite number above zero."""
    for name in names:
        value = getattr(owner, name)
        if not isinstance(value, int | float | np.number) or not 0 < value < np.inf:
            raise InputError(
                f"{name} of {type(owner).__name__} must be a positive number, not {value!r}."
            )

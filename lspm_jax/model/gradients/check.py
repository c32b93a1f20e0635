"""Holding a derivation against autodiff."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lspm_jax.model.data import Data
from lspm_jax.model.elbo import elbo
from lspm_jax.model.model import Model
from lspm_jax.model.params import Params, by_name
from lspm_jax.network import InputError

_gradient = jax.jit(jax.grad(elbo))


@dataclass(frozen=True)
class GradientCheck:
    """The error of each derived gradient: max |derived − autodiff| / max(1, max |autodiff|).

    It is true if every error is within the tolerance.
    """

    errors: dict[str, float]
    tolerance: float

    @property
    def failed(self) -> list[str]:
        return [name for name, error in self.errors.items() if not error <= self.tolerance]

    @property
    def passed(self) -> bool:
        return not self.failed

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        width = max(map(len, self.errors))
        rows = [
            f"{name:<{width}}  {error:8.1e}  {'WRONG' if name in self.failed else 'ok'}"
            for name, error in self.errors.items()
        ]
        return "\n".join([f"Error against autodiff (tolerance {self.tolerance:g})", *rows])


def check_gradients(
    hand_derived: Callable[[Params, Data, Model], Any] | Mapping[str, Any] | Params,
    params: Params,
    data: Data,
    model: Model,
    *,
    tolerance: float = 1e-8,
) -> GradientCheck:
    """Compare gradients of the ELBO (not of the KL, which is its negative) with autodiff's.

    Args:
        hand_derived: a function of `(params, data, model)` that gives gradients by parameter name,
            as a dict or as `Params`. Any subset will do. It is called in float64, whatever the
            precision of `params`. Ready-made gradients may be passed instead.

    Check away from an optimum: there every gradient is near zero, wrong ones too.
    """
    with jax.enable_x64(True):
        params = jax.tree.map(lambda x: jnp.asarray(x, float), params)
        derived = hand_derived(params, data, model) if callable(hand_derived) else hand_derived
        exact = _arrays(by_name(_gradient(params, data, model.for_data(data))))
    if not isinstance(derived, Params | Mapping):
        raise InputError(f"hand_derived must give a dict or Params, not {type(derived).__name__}.")
    derived = _arrays(by_name(derived) if isinstance(derived, Params) else derived)
    if not derived:
        raise InputError("hand_derived gave no gradients, so there is nothing to check.")
    errors = {}
    for name, value in derived.items():
        if name not in exact:
            raise InputError(f"{name!r} is not a parameter. They are: {', '.join(exact)}.")
        if value.shape != exact[name].shape:
            raise InputError(
                f"The gradient of {name} has shape {value.shape}, not {exact[name].shape}."
            )
        scale = np.abs(exact[name]).max(initial=1.0)
        errors[name] = float(np.abs(value - exact[name]).max(initial=0.0) / scale)
    return GradientCheck(errors, tolerance)


def _arrays(values: Mapping[str, Any]) -> dict[str, np.ndarray]:
    return {k: np.asarray(x, float) for k, x in values.items() if k != "extra" and x is not None}

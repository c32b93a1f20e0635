"""Holding a derivation against autodiff."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lspm_jax.model.data import Data
from lspm_jax.model.elbo import elbo
from lspm_jax.model.model import Model
from lspm_jax.model.params import Params, by_name, with_values
from lspm_jax.network import InputError

_gradient = jax.jit(jax.grad(elbo))

_FLOAT32_ROUNDING = 8 * float(np.finfo(np.float32).eps)
"""The relative error of a long sum in float32, with room to spare."""


@dataclass(frozen=True)
class GradientCheck:
    """The error of each derived gradient: max |derived − autodiff| / max(1, max |autodiff|).

    It is true if every error is within the tolerance. A gradient that was worked out in float32 is
    also allowed its `rounding`, in the same units.
    """

    errors: dict[str, float]
    tolerance: float
    rounding: dict[str, float] = field(default_factory=dict)

    @property
    def failed(self) -> list[str]:
        allowed = {name: self.tolerance + self.rounding.get(name, 0.0) for name in self.errors}
        return [name for name, error in self.errors.items() if not error <= allowed[name]]

    @property
    def passed(self) -> bool:
        return not self.failed

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        width = max(map(len, self.errors))
        rows = [
            f"{name:<{width}}  {error:8.1e}  {'WRONG' if name in self.failed else 'ok'}"
            + (f"  (float32 allows {self.rounding[name]:.1e})" if name in self.rounding else "")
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
            precision of `params`. Ready-made gradients may be passed instead, and are taken to be
            no more precise than `params`.

    Check away from an optimum: there every gradient is near zero, wrong ones too.
    """
    given_in_float32 = not callable(hand_derived) and _is_float32(params.z_mean)
    with jax.enable_x64(True):
        params = jax.tree.map(lambda x: jnp.asarray(x, float), params)
        data = jax.tree.map(lambda x: jnp.asarray(x, float) if _is_float32(x) else x, data)
        derived = hand_derived(params, data, model) if callable(hand_derived) else hand_derived
    if not isinstance(derived, Params | Mapping):
        raise InputError(f"hand_derived must give a dict or Params, not {type(derived).__name__}.")
    derived = by_name(derived) if isinstance(derived, Params) else derived
    rough = {name for name, x in derived.items() if given_in_float32 or _is_float32(x)}
    derived, exact = _arrays(derived), _autodiff(params, data, model)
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
        errors[name] = _error(value, exact[name])
    rounding = _rounding(exact, params, data, model) if rough else {}
    return GradientCheck(errors, tolerance, {k: rounding[k] for k in errors if k in rough})


def _autodiff(params: Params, data: Data, model: Model) -> dict[str, np.ndarray]:
    with jax.enable_x64(True):
        return _arrays(by_name(_gradient(params, data, model.for_data(data))))


def _rounding(
    exact: dict[str, np.ndarray], params: Params, data: Data, model: Model
) -> dict[str, float]:
    """The errors that float32 may make: how far the gradients move as each parameter is rounded up.

    No constant would do. A gradient is a sum of large terms, which cancel more near an optimum.
    """
    rounding = dict.fromkeys(exact, 10 * _FLOAT32_ROUNDING)
    for name, value in _arrays(by_name(params)).items():
        with jax.enable_x64(True):
            nudged = with_values(params, {name: jnp.asarray(value * (1 + _FLOAT32_ROUNDING))})
        for other, moved in _autodiff(nudged, data, model).items():
            rounding[other] += _error(moved, exact[other])
    return rounding


def _error(value: np.ndarray, exact: np.ndarray) -> float:
    return float(np.abs(value - exact).max(initial=0.0) / np.abs(exact).max(initial=1.0))


def _is_float32(x: Any) -> bool:
    return getattr(x, "dtype", None) == np.float32


def _arrays(values: Mapping[str, Any]) -> dict[str, np.ndarray]:
    return {k: np.asarray(x, float) for k, x in values.items() if k != "extra" and x is not None}

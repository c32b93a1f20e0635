"""Holding a model's components against those that the data was prepared for.

The data records each with its constants blanked, so that it serves all their values. A component
whose code needs the numbers themselves has no leaves to blank. If only the user's network showed
that need, it has leaves, and the data records their numbers: see `trial.py`.
"""

from collections.abc import Callable
from functools import partial, update_wrapper
from inspect import getattr_static
from types import MemberDescriptorType
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np

from lspm_jax.model import constants
from lspm_jax.model.checks.trial import declared_by
from lspm_jax.model.component import Component
from lspm_jax.model.data import Data
from lspm_jax.model.params import Params
from lspm_jax.network import InputError

Part = TypeVar("Part", bound=Component)
Function = TypeVar("Function", bound=Callable[..., Any])


def fits(part: Component, recorded: Component) -> bool:
    """Whether the data serves it, as far as can be told while its constants are traced."""
    if type(part) is not type(recorded):
        return False
    if not constants.is_fixed(recorded):
        return constants.blank(part) == recorded
    same = (x for x in _comparisons(part, recorded) if not constants.is_traced(x))
    return constants.fixed(part, at=recorded) == recorded and all(same)


def as_recorded(part: Part, recorded: Any) -> tuple[Part, list[Any]]:
    """A part that `fits`, in the form in which it can run, and the guards of its traced constants.

    Each guard is a 0 that the ELBO must depend on.
    """
    if not constants.is_fixed(recorded) or not jax.tree.leaves(part):
        return part, []
    refuse_tracers(part)
    each = zip(constants.by_name(part).values(), _comparisons(part, recorded), strict=True)
    guards = [_guard(type(part).__name__, x, same) for x, same in each if constants.is_traced(x)]
    return constants.fixed(part, at=recorded), guards


def refuse_tracers(part: Component) -> None:
    if traced := constants.given_as_tracers(part):
        raise InputError(
            f"The code of {type(part).__name__} needs its constants as numbers, or puts them into"
            f" its inputs, so {traced[0]} cannot be traced. Use jax.numpy on it, in kl or shift."
        )


def _refuse(name: str, attempt: str, *_: Any) -> Any:
    raise InputError(
        f"On this network the code of {name} needs its constants as numbers, so they cannot"
        f" {attempt}. Set traceable = False on the class."
    )


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _guard(name: str, constant: Any, same: Any) -> Any:
    """0, or an error when the program runs. Under `vmap` both branches are taken."""
    zero = np.zeros((), jnp.result_type(constant))

    def check(same: Any) -> Any:
        return zero if same else _refuse(name, "differ under jit from those that prepare saw")

    def on_the_host() -> Any:
        return jax.pure_callback(check, zero, same, vmap_method="sequential")

    return jax.lax.cond(same, lambda: zero, on_the_host)


_guard.defjvp(lambda name, *_: _refuse(name, "be differentiated"))


def prior_for(prior: Part, data: Data) -> tuple[Part, list[Any]]:
    """As `as_recorded`. Any prior will do that needs no inputs that the data lacks."""
    if fits(prior, data.prior):
        return as_recorded(prior, data.prior)
    if _lacks("inputs", prior, data, data.prior_reads):
        raise _lacking("inputs", prior)
    untried = prior.traceable is None and not any(map(constants.is_traced, jax.tree.leaves(prior)))
    return constants.fixed(prior) if untried else prior, []


def lays_out(prior: Component, data: Data) -> bool:
    """Whether the data declares this prior's parameters."""
    if not _lacks("parameters", prior, data):
        return True
    declared = declared_by(prior)
    return bool(declared) and declared == declared_by(data.prior)


def require_parameters(prior: Component, params: Params, *, optimises: bool) -> None:
    """Parameters that the data does not declare can be read from `params`, but not optimised."""
    if optimises or not params.extra:
        raise _lacking("parameters", prior)


def _lacks(method: str, prior: Component, data: Data, sources: tuple[str, ...] = ()) -> bool:
    needed = getattr(type(prior), method) is not getattr(Component, method)
    return needed and not all(_agree_in(x, prior, data.prior) for x in (method, *sources))


def _lacking(method: str, prior: Component) -> InputError:
    return InputError(
        f"data was prepared for another prior, and lacks the {method} of this"
        f" {type(prior).__name__}. Call prepare again, with the model."
    )


def jit_for_data(function: Function) -> Function:
    """`jax.jit` of a function of (params, data, model), which first sees the model's numbers."""
    return cast(Function, update_wrapper(_JittedForData(function), function))


class _JittedForData:
    """It forwards `lower` and the like. As attributes, JAX would copy them onto `grad` of it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._jitted = jax.jit(function)

    def __call__(self, params: Any, data: Data, model: Any, *more: Any, **named: Any) -> Any:
        if model.prior.traceable is None or any(map(constants.is_fixed, data.structure)):
            model = model.for_data(data)
        return self._jitted(params, data, model, *more, **named)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._jitted, name)

    def __reduce__(self) -> str:
        return self.__name__


def _comparisons(part: Component, recorded: Component) -> list[Any]:
    """Whether each constant has the recorded value, in the precision that it has now."""

    def same(x: Any, y: float) -> Any:
        xp = jnp if constants.is_traced(x) else np
        return xp.array_equal(x, np.asarray(y, getattr(x, "dtype", float)), equal_nan=True)

    return [same(x, getattr(recorded, name)) for name, x in constants.by_name(part).items()]


def _agree_in(name: str, prior: Component, recorded: Component) -> bool:
    """In this attribute or method. A constant that is blanked was found to reach no input."""
    own: Any
    theirs: Any
    own, theirs = (getattr_static(x, name, None) for x in (prior, recorded))
    if isinstance(theirs, MemberDescriptorType):  # a field of a dataclass with slots
        own, theirs = (getattr(x, name, None) for x in (prior, recorded))
    return own is theirs or name in constants.by_name(recorded) or np.array_equal(own, theirs)

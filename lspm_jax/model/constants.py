"""A frozen dataclass as a pytree whose leaves are its float fields."""

import copy
import dataclasses
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import jax
import numpy as np

Owner = TypeVar("Owner")

_REMEMBERED = "_leaf_names"
"""The attribute in which a copy stores which of its fields are leaves. They are normally found by
their type, but JAX also rebuilds trees with None, axis numbers or shapes in place of the floats."""

needs_numbers: Callable[[Any], bool] = NotImplemented
"""The trial of a blank. It needs the classes built on this file, so the package sets it."""


def register(kind: type) -> None:
    with suppress(ValueError):  # it is registered, by an earlier instance or by its author
        jax.tree_util.register_pytree_with_keys(kind, _flatten, _unflatten)


def is_number(value: Any) -> bool:
    """Whether `value` is one real number, traced or not."""
    if isinstance(value, jax.Array | np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "fiu"
    return isinstance(value, int | float | np.integer | np.floating)


def is_traced(value: Any) -> bool:
    return isinstance(value, jax.core.Tracer)


def as_leaf(value: Any) -> Any:
    """A constant that was written as a whole number, in a form that can be differentiated."""
    return float(value) if type(value) is int else value


def blank(owner: Owner) -> Owner:
    """`owner` with its constants set to zero: all that a compiled program depends on."""
    return jax.tree.map(lambda _: 0.0, owner)


def plain(owner: Owner) -> Owner:
    """`owner` with Python's floats in place of any arrays, so that it can be hashed and saved."""
    leaves = jax.tree.leaves(owner)
    arrays = any(isinstance(x, jax.Array | np.ndarray) for x in leaves)
    return jax.tree.map(float, owner) if arrays and not any(map(is_traced, leaves)) else owner


def by_name(owner: object) -> dict[str, Any]:
    """Its leaves."""
    return {name: getattr(owner, name) for name in _leaf_names(owner)}


def fixed(owner: Owner, *, at: object = None) -> Owner:
    """A copy without leaves: its constants, or those of `at`, are part of the tree's structure."""
    values = {name: float(getattr(owner if at is None else at, name)) for name in by_name(owner)}
    return _with_attributes(owner, values | {_REMEMBERED: ()}) if values else owner


def is_fixed(owner: object) -> bool:
    """Whether `fixed` made it."""
    return getattr(owner, _REMEMBERED, None) == ()


def given_as_tracers(owner: object) -> list[str]:
    """The constants that were tracers when it was made, and not because JAX rebuilt it."""
    made_by_jax = _REMEMBERED in vars(owner)
    return [name for name, x in by_name(owner).items() if is_traced(x) and not made_by_jax]


def settings_of(owner: object) -> dict[str, Any]:
    """Its attributes, constants and others alike."""
    return {name: x for name, x in vars(owner).items() if name != _REMEMBERED}


def _leaf_names(owner: Any) -> tuple[str, ...]:
    if _REMEMBERED in vars(owner):
        return vars(owner)[_REMEMBERED]
    if not dataclasses.is_dataclass(owner) or type(owner).__eq__ is object.__eq__:
        return ()
    fields = {field.name: field.type for field in dataclasses.fields(owner)}

    def is_constant(name: str) -> bool:
        value = getattr(owner, name)
        if isinstance(value, int | np.integer):
            return type(value) is int and fields[name] in (float, "float")
        return is_number(value) or is_traced(value)

    names = tuple(filter(is_constant, fields))
    traced = tuple(name for name in names if is_traced(getattr(owner, name)))
    if traced == names:
        return names
    # An attribute that is worked out from a field would not follow the field's new value.
    derives = vars(owner).keys() - fields.keys() or _caches(owner.__class__)
    traceable = getattr(owner, "traceable", True)
    if derives or traceable is False:
        return traced
    if traceable is None and needs_numbers(_unflatten((owner, names), [0.0] * len(names))):
        for name in set(names) - set(traced):  # the tree's structure must hash, and arrays do not
            if isinstance(value := getattr(owner, name), jax.Array | np.ndarray):
                object.__setattr__(owner, name, float(value))
        return traced
    return names


@lru_cache(maxsize=256)
def _caches(kind: Any) -> bool:
    return any(type(x) is cached_property for base in kind.__mro__ for x in vars(base).values())


def _flatten(owner: Any) -> tuple[list[tuple[Any, Any]], Any]:
    names = _leaf_names(owner)
    # Whole numbers in a tree that JAX built are its own, such as `in_axes`.
    convert = (lambda x: x) if _REMEMBERED in vars(owner) else as_leaf
    leaves = [(jax.tree_util.GetAttrKey(name), convert(getattr(owner, name))) for name in names]
    return leaves, (_unflatten((owner, names), [0.0] * len(names)), names)


def _unflatten(about: tuple[Any, tuple[str, ...]], leaves: Any) -> Any:
    template, names = about
    if not names:
        return template
    return _with_attributes(template, dict(zip(names, leaves, strict=True)) | {_REMEMBERED: names})


def _with_attributes(owner: Owner, values: dict[str, Any]) -> Owner:
    owner = copy.copy(owner)
    for name, value in values.items():
        object.__setattr__(owner, name, value)
    return owner

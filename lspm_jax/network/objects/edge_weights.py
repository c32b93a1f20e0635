"""Finding the weight among the attributes of a graph's edges."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lspm_jax.network.attributes import MISSING
from lspm_jax.network.errors import InputError
from lspm_jax.network.options import Options
from lspm_jax.network.tables.vocabulary import is_bookkeeping, weight_name
from lspm_jax.network.weights import fill_weights, signs_only
from lspm_jax.network.wording import listing, quote


def edge_weights(
    attributes: Mapping[str, Sequence[Any]], options: Options, notes: list[str]
) -> NDArray[np.float64] | None:
    """The weights among the attributes of a graph's edges, or None if it has none."""
    if (wanted := options.weight) is False:
        return signs_only(_numbers(attributes.get(weight_name(attributes) or "", ())))
    if wanted is not None and wanted not in attributes:
        raise InputError(
            f"weight={wanted!r} is not an attribute of the edges. They have: "
            f"{listing(attributes) or 'none'}."
        )
    name = weight_name(attributes) if wanted is None else str(wanted)
    if name is not None and wanted is None and name.lower() != "weight":
        name = name if _numbers(attributes[name]) is not None else None
    if name is None and (name := _only_measure(attributes, notes)) is None:
        return None
    if (weights := _numbers(attributes[name])) is None:
        culprit = next(value for value in attributes[name] if _numbers([value]) is None)
        raise InputError(
            f"The edge attribute {quote(name)} holds {quote(culprit)}, which is not a number. "
            "Name another with weight=, or pass weight=False."
        )
    if wanted is None and name != "weight":
        notes.append(f"Took the edge attribute {quote(name)} as the weight; weight= changes that.")
    if np.isnan(options.codes).any():  # NaN is then a mark, which an absent attribute is not
        weights[[value is None for value in attributes[name]]] = 1
    return fill_weights(weights, options, notes)


def _only_measure(attributes: Mapping[str, Sequence[Any]], notes: list[str]) -> str | None:
    """The one numeric attribute, if taking it as the weight cannot remove an edge."""
    numeric = {
        name: numbers
        for name, values in attributes.items()
        if not is_bookkeeping(name) and (numbers := _numbers(values)) is not None
    }
    if len(numeric) == 1 and all((numbers > 0).all() for numbers in numeric.values()):
        return next(iter(numeric))
    if numeric:
        notes.append(f"Read without weights; weight= can name one of {listing(numeric)}.")
    return None


def _numbers(values: Iterable[Any]) -> NDArray[np.float64] | None:
    numbers = []
    for value in values:
        if value is None or (isinstance(value, str) and value.strip() in MISSING):
            numbers.append(math.nan)
        elif isinstance(value, str | Real) or hasattr(value, "__float__"):
            try:
                numbers.append(float(value))
            except (ValueError, TypeError, OverflowError):
                return None
        else:
            return None
    return np.array(numbers, dtype=np.float64)

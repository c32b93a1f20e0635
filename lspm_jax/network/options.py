"""What the user may settle instead of leaving it to a guess."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lspm_jax.network.errors import InputError


@dataclass(frozen=True)
class Options:
    """The keywords of `read_network`, which documents them. None leaves a choice open."""

    directed: bool | None = None
    bipartite: bool | None = None
    format: str | None = None
    source: str | int | None = None
    target: str | int | None = None
    weight: str | int | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    variable: str | None = None
    member: str | None = None

    def __post_init__(self) -> None:
        for name in ("directed", "bipartite", "header"):
            value = getattr(self, name)
            if isinstance(value, np.bool_):
                object.__setattr__(self, name, bool(value))
            elif value is not None and not isinstance(value, bool):
                raise InputError(f"{name} must be True, False or None, not {value!r}.")
        if self.directed and self.bipartite:
            raise InputError("A bipartite network has no direction: drop directed=True.")
        if (self.source is None) != (self.target is None):
            raise InputError("Give both source= and target=, or neither.")
        if self.weight is True:
            raise InputError("weight must name a column or attribute, or be False for no weights.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.delimiter == "\\t":  # as a shell passes it
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter is not None and (
            not isinstance(self.delimiter, str)
            or len(self.delimiter) != 1
            or not self.delimiter.isascii()
            or self.delimiter in '"\r\n'
        ):
            raise InputError(f"delimiter must be one ASCII character, not {self.delimiter!r}.")

"""A rectangle of text cells that remembers where each row came from."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Short strings take 16 bytes each in this type, a quarter of what Python objects take.
TEXT = np.dtypes.StringDType()
Cells = NDArray[Any]


@dataclass(frozen=True)
class Table:
    cells: Cells  # short rows are padded with ""
    widths: NDArray[np.integer]  # the length of each row before padding
    lines: NDArray[np.integer]
    delimiter: str | None = None  # None for a sheet; " " for any run of spaces and tabs
    quoted: bool = False  # whether rows start with a quotation mark, as R's do
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def width(self) -> int:
        return int(self.cells.shape[1])

    def row(self, at: int) -> list[str]:
        return list(self.cells[at].tolist())

    def where(self, at: int | np.integer) -> str:
        """For instance 'Line 7'."""
        return f"{'Row' if self.delimiter is None else 'Line'} {self.lines[at]}"

    def rows(self, which: slice | NDArray[np.bool_]) -> Table:
        return replace(
            self, cells=self.cells[which], widths=self.widths[which], lines=self.lines[which]
        )

    def columns(self, start: int, stop: int | None = None) -> Table:
        cells = self.cells[:, start:stop]
        return replace(self, cells=cells, widths=np.clip(self.widths - start, 0, cells.shape[1]))

"""What the command writes: checked before the work starts, and never over earlier results."""

from __future__ import annotations

import json
import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from lspm_jax.atomic import atomic_write
from lspm_jax.network import InputError

if TYPE_CHECKING:
    from lspm_jax.results.fit import Fit

RESULTS = ("fit.npz", "positions.csv", "summary.json", "report.html", "positions.graphml")
INTERRUPTED = "interrupted.npz"


def claim(paths: list[Path], *, overwrite: bool) -> None:
    """Make sure that these files can be written, and that writing them loses nothing."""
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder, but a file is to be written there.")
        if os.path.lexists(path) and not overwrite:
            raise InputError(f"{path} exists already. Choose another --out, or add --overwrite.")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path.parent).close()
        except OSError as error:
            reason = "it is not a folder" if path.parent.is_file() else error.strerror
            raise InputError(
                f"Cannot write in {path.parent}: {reason}. Choose another --out."
            ) from None


def write_results(fit: Fit, folder: Path, *, graphml: bool, title: str | None) -> None:
    """The fit goes first: the rest can be made from it."""
    from lspm_jax.display import write_report

    saved, positions, summary, report, for_gephi = (folder / name for name in RESULTS)
    fit.save(saved)
    fit.to_csv(positions)
    with atomic_write(summary) as file:
        file.write(json.dumps(fit.to_dict(), indent=2).encode() + b"\n")
    if graphml or for_gephi.exists():  # an earlier fit's file must not outlive it
        fit.to_graphml(for_gephi)
    write_report(fit, report, title=title)

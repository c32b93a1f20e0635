"""`lspm-jax predict`: given pairs or the likeliest links, now or one step ahead."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from typer import Option

from lspm_jax.cli.files import emit, load_fit
from lspm_jax.cli.flags import FitFile, Overwrite, Splitting, TableOut, with_groups
from lspm_jax.network import InputError, read_pairs

if TYPE_CHECKING:
    import pandas as pd


_TOP = 20


@with_groups
def predict(
    file: FitFile,
    pairs: Annotated[Path | None, Option(help="A table of sources and targets.")] = None,
    top: Annotated[int | None, Option(help=f"The likeliest absent links ({_TOP}).")] = None,
    out: TableOut = None,
    overwrite: Overwrite = False,
    forecast: Annotated[bool, Option("--forecast", help="Look past the last time.")] = False,
    elapsed: Annotated[float | None, Option(help="How far. By default the last gap.")] = None,
    *,
    splitting: Splitting,
) -> None:
    """Predict given pairs, or list the likeliest links that are absent."""
    if pairs is not None and top is not None:
        raise InputError("Give either --pairs or --top.")
    if elapsed is not None and not forecast:
        raise InputError("--elapsed needs --forecast.")
    fit, top = load_fit(file, out, overwrite), _TOP if top is None else top
    ends = None if pairs is None else read_pairs(pairs, **splitting.options())
    if forecast:
        emit(_ahead(fit, ends, top, elapsed), out)
    elif ends is None:
        emit(fit.top_links(top), out)
    else:
        emit(_table(*ends, fit.predict(*ends), **fit.network._axes), out)


def _ahead(
    fit: Any, ends: tuple[Any, Any] | None, top: int, elapsed: float | None
) -> "pd.DataFrame":
    """The forecast for these pairs, or else the likeliest links that the last time lacks."""
    from lspm_jax.network.errors import require_integer
    from lspm_jax.results.files.tables import link_table
    from lspm_jax.results.prediction.links import top_links
    from lspm_jax.results.stacks.movement import Forecast

    if "time" not in fit.network._axes:
        raise InputError("--forecast needs a network over time. Fit it with --time.")
    if ends is not None:
        return _table(*ends, fit.forecast(*ends, elapsed=elapsed))
    require_integer("--top", top, 1)
    return link_table(fit.labels, *top_links(Forecast(fit, elapsed), top))


def _table(sources: Any, targets: Any, predictions: np.ndarray, **by: list[Any]) -> "pd.DataFrame":
    """A row for each pair, in each of the layers or times that `by` names."""
    import pandas as pd

    count = len(np.atleast_2d(predictions))
    ends = {"source": [*sources] * count, "target": [*targets] * count}
    names = {kind: [x for x in each for _ in sources] for kind, each in by.items()}
    return pd.DataFrame(ends | names | {"prediction": predictions.ravel()})

"""How well the predictions rank the dyads, and whether they mean what they say."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from lspm_jax.display import style
from lspm_jax.display.choosing import one_network
from lspm_jax.display.plots.block import block_of
from lspm_jax.display.plots.check import scope
from lspm_jax.network import InputError
from lspm_jax.results.checks import metrics
from lspm_jax.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIZE = (4, 4.2)
_MOST_POINTS = 2000
_BINS, _LEAST_IN_BIN = 10, 10
_DASHES = ("-", "--", "-.", ":")
_GUIDE: dict[str, Any] = {"color": style.PALE, "lw": 1, "zorder": 1}
_UNIT = (-0.02, 1.02)


def plot_roc(
    fit: Fit,
    *,
    label: str | None = None,
    layer: Hashable = None,
    time: Hashable = None,
    ax: Axes | None = None,
) -> Figure:
    """The ROC curve on the dyads that were fitted. Any positive weight counts as an edge.

    To compare fits, pass each with the same `ax` and a `label` of its own. Of a stack it
    shows one `layer` or `time`: by default the layer with the most edges, or the last time.
    """
    fit, which = one_network(fit, layer, time)
    _, ties, predictions, notes = _scored_dyads(fit)
    ax = style.one_panel(ax, _SIZE)
    if not ax.lines:
        ax.plot([0, 1], [0, 1], **_GUIDE)
        style.footnote(ax, notes, 50)
    false_rate, true_rate = metrics.roc_curve(ties, predictions)
    area = f"AUROC {metrics.auroc(ties, predictions):.3f}"
    _curve(ax, *_outline(false_rate, true_rate), [label, which, area], "lower right")
    ax.set(xlabel="False positive rate", ylabel="True positive rate", xlim=_UNIT, ylim=_UNIT)
    return style.figure_of(ax)


def plot_precision_recall(
    fit: Fit,
    *,
    label: str | None = None,
    layer: Hashable = None,
    time: Hashable = None,
    ax: Axes | None = None,
) -> Figure:
    """Precision against recall, as `plot_roc`. Guessing gets the grey line, the density."""
    fit, which = one_network(fit, layer, time)
    _, ties, predictions, notes = _scored_dyads(fit)
    ax = style.one_panel(ax, _SIZE)
    if not ax.lines:
        ax.axhline(float(np.mean(ties)), **_GUIDE)
        style.footnote(ax, notes, 50)
    recall, precision = metrics.precision_recall_curve(ties, predictions)
    area = f"AUPR {metrics.aupr(ties, predictions):.3f}"
    steps = _outline(np.r_[0, recall], np.r_[precision[0], precision])
    _curve(ax, *steps, [label, which, area], "best", drawstyle="steps-pre")
    ax.set(xlabel="Recall", ylabel="Precision", xlim=_UNIT, ylim=_UNIT)
    return style.figure_of(ax)


def plot_calibration(
    fit: Fit,
    *,
    label: str | None = None,
    layer: Hashable = None,
    time: Hashable = None,
    ax: Axes | None = None,
) -> Figure:
    """The mean outcome against the mean prediction, in bins of dyads, with 95% intervals.

    On the diagonal the predictions are right on average. Fits are compared as in `plot_roc`.
    """
    fit, which = one_network(fit, layer, time)
    outcomes, _, predictions, notes = _scored_dyads(fit)
    ax, binary = style.one_panel(ax, _SIZE), fit.model.likelihood.binary
    if not ax.lines:
        ax.axline((0, 0), slope=1, **_GUIDE)
        style.footnote(ax, notes, 50)
    bins = _bins(predictions, binary)
    expected = np.array([predictions[some].mean() for some in bins])
    found, low, high = np.array([_interval(outcomes[some], binary) for some in bins]).T
    color = _curve(ax, expected, found, [label, which], "upper left", marker="o", ms=4)
    ax.vlines(expected, low, high, color=color, lw=1)
    if binary:
        ax.set(
            xlabel="Predicted probability", ylabel="Fraction with an edge", xlim=_UNIT, ylim=_UNIT
        )
    else:
        ax.set(xlabel="Predicted weight", ylabel="Mean observed weight")
        ax.update_datalim([(x, x) for x in ax.dataLim.extents])  # one scale for both axes
    return style.figure_of(ax)


def _scored_dyads(fit: Fit) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[str]]:
    """Outcomes, which of them are ties, predictions, and the small print."""
    try:
        check = fit.check()
    except InputError:  # a family that cannot draw networks may still predict
        block = block_of(fit)
        seen = np.isfinite(block.observed)
        if not fit.network.directed and not fit.network.bipartite:
            seen = np.triu(seen)
        return block.observed[seen], block.observed[seen] > 0, block.predicted[seen], block.notes
    return (
        check.outcomes,
        check.outcomes > check.threshold,
        check.predictions,
        scope(fit.network, check),
    )


def _curve(
    ax: Axes, x: np.ndarray, y: np.ndarray, name: list[str | None], corner: str, **look: Any
) -> str:
    """Add a line in the next colour and dashes, name it in the legend, and give its colour."""
    earlier = [line for line in ax.lines if line.get_gid() == "fit"]
    color, dashes = style.PALETTE[len(earlier) % 6], _DASHES[len(earlier) % len(_DASHES)]
    (line,) = ax.plot(x, y, color=color, ls=dashes, lw=1.6, gid="fit", **look)
    text = ": ".join(style.printable(part, 40) for part in name if part is not None)
    line.set_label(text or "_")
    if named := [x for x in (*earlier, line) if x.get_label() != "_"]:
        style.legend(ax, named, [str(x.get_label()) for x in named], loc=corner)
    ax.set_box_aspect(1)
    return color


def _outline(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The curve through fewer points, evenly spaced along its length."""
    if len(x) <= _MOST_POINTS:
        return x, y
    length = np.r_[0, np.cumsum(np.nan_to_num(np.hypot(np.diff(x), np.diff(y))))]
    kept = np.unique(np.searchsorted(length, np.linspace(0, length[-1], _MOST_POINTS)))
    return x[kept], y[kept]


def _bins(predictions: np.ndarray, binary: bool) -> list[np.ndarray]:
    """Dyads by their prediction. Amounts have a long tail, so their bins widen along it."""
    order = np.argsort(predictions)
    ranked, steps = predictions[order], np.linspace(0, 1, _BINS + 1)[1:-1]
    edges = ranked[0] + (ranked[-1] - ranked[0]) * steps ** (1 if binary or ranked[0] < 0 else 2)
    cuts = [len(order)]
    for cut in np.searchsorted(ranked, edges)[::-1]:
        if min(cuts[-1] - cut, cut) >= _LEAST_IN_BIN:
            cuts.append(cut)
    return np.split(order, cuts[:0:-1])


def _interval(outcomes: np.ndarray, binary: bool) -> tuple[float, float, float]:
    """The mean and its 95% interval. Wilson's for a fraction, which may well be 0 or 1."""
    mean, n, z = float(outcomes.mean()), len(outcomes), 1.96
    centre, reach = mean, z * outcomes.std() / n**0.5
    if binary:
        centre = (mean + z * z / (2 * n)) / (1 + z * z / n)
        reach = np.hypot(reach, z * z / (2 * n)) / (1 + z * z / n)
    return mean, centre - reach, centre + reach

"""The adjacency matrix beside its prediction."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from lspm_jax.display import nodes, style
from lspm_jax.display.choosing import one_network
from lspm_jax.display.plots.block import block_of
from lspm_jax.network.errors import require_choice
from lspm_jax.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELS = 40
_LONG_TAIL = 50  # the largest weight over the median
_SMOOTH_ORDER = 400  # nodes; the best order of a tree's leaves takes cubic time


def plot_adjacency(
    fit: Fit,
    *,
    labels: bool | None = None,
    layer: Hashable = None,
    time: Hashable = None,
    figure: Figure | None = None,
) -> Figure:
    """What was observed and what the fit expects, with neighbours in the map side by side.

    A network of over 1,500 nodes is shown by one neighbourhood. Unobserved dyads are grey.

    Args:
        labels: name the rows and columns. None does so for up to 40.
        layer, time: which of a stack to show. By default the layer with the most edges, or the
            last time.
    """
    from matplotlib import colormaps
    from matplotlib.colors import CenteredNorm, Normalize, PowerNorm

    fit, which = one_network(fit, layer, time)
    require_choice("labels", labels, (None, True, False))
    block, net, binary = block_of(fit), fit.network, fit.model.likelihood.binary
    down = _order(fit, block.rows)
    across = _order(fit, block.columns) if net.bipartite else down
    observed, predicted = (x[np.ix_(down, across)] for x in (block.observed, block.predicted))
    if labels is None:
        labels = max(observed.shape) <= _MOST_LABELS

    # On a straight scale, a sparse network's chances and most counts would be too pale to see.
    low, high = np.nanmin(observed), 1 if binary else np.nanmax(observed)
    power = 1 if binary and net.density > 0.05 else 0.5
    if not binary and net.n_edges and high > _LONG_TAIL * np.median(np.abs(net.weights)):
        power = 0.2
    scale: Normalize = PowerNorm(power, 0, max(high, 1e-9))
    if low < 0:
        scale = CenteredNorm(halfrange=max(high, -low))
    colors = colormaps["RdBu" if low < 0 else "Blues"].with_extremes(bad=style.PALE)

    figure = style.canvas(figure, (8.4, 4.4))
    axes = style.panels(figure, 2)
    for ax, title, matrix in zip(
        axes, ("Observed", "Predicted"), (observed, predicted), strict=True
    ):
        # Where cells share a pixel, average values and not colours, or the two would not compare.
        image = ax.imshow(matrix, colors, scale, aspect="auto", interpolation_stage="data")
        style.heading(ax, which, title)
        ax.set(xticks=[], yticks=[], box_aspect=np.clip(len(down) / len(across), 0.5, 1.5))
        ax.spines[:].set(visible=True, color=style.PALE)
        ax.tick_params(length=0)
        if net.directed:
            ax.set(xlabel="Target", ylabel="Source" if ax is axes[0] else "")
    if labels:
        names = np.array([style.printable(name, 20) for name in nodes.names(net)], object)
        look: dict[str, Any] = {"fontsize": min(7, 200 / max(observed.shape)), **style.LITERAL}
        axes[0].set_yticks(range(len(down)), names[block.rows[down]], **look)
        for ax in axes:
            ax.set_xticks(range(len(across)), names[block.columns[across]], rotation=90, **look)
    bar = figure.colorbar(image, cax=axes[1].inset_axes((1.04, 0, 0.04, 1)))
    bar.set_label("Probability of an edge" if binary else "Weight")
    bar.ax.tick_params(labelsize="small")
    bar.ax.spines[:].set_visible(False)
    for note in block.notes:
        figure.supxlabel(note, fontsize="x-small", color=style.GREY)
    return style.figure_of(axes[0])


def _order(fit: Fit, among: np.ndarray) -> np.ndarray:
    """An order of the nodes `among` that keeps near ones together. Without a map, by degree."""
    from scipy.cluster.hierarchy import leaves_list, linkage

    if fit.n_dims == 0 or len(among) < 3:
        return np.argsort(-nodes.degrees(fit.network)[among], kind="stable")
    points = fit.positions[among]
    if fit.n_dims == 1:
        return np.argsort(points[:, 0])
    return leaves_list(linkage(points, "ward", optimal_ordering=len(among) <= _SMOOTH_ORDER))

"""Node labels that keep out of each other's way."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation, Text

from lspm_jax.display.style import INK, LITERAL, printable

_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_GAPS = np.array([1.0, 12.0, 24.0])  # points from the node; beyond the first, a line leads back
_MAY_STAND_OFF = 12  # labels; with more lines than this, they would pass for edges
_CLEARANCE = 4.0  # points; a label that is nearer to another node could be taken for that one's
_OBSTACLES = 2000


class Labels(Artist):
    """Puts each label on the freest side of its node, first come first served.

    Sizes on the page are known only when the figure is drawn, so this is an artist that draws
    nothing itself, and moves the labels just before their turn. It follows a zoom or a resize.
    """

    def __init__(
        self,
        ax: Axes,
        points: np.ndarray,
        radii: np.ndarray,
        chosen: np.ndarray,
        names: Sequence[str],
        *,
        may_hide: bool,
    ) -> None:
        super().__init__()
        self._ax, self._may_hide = ax, may_hide
        # The labelled nodes come first, and in a crowd a sample stands for the others.
        others = np.setdiff1d(np.arange(len(points)), chosen)
        order = np.r_[chosen, others[:: 1 + len(others) // _OBSTACLES]]
        self._points, self._radii = points[order], radii[order]
        self._texts = [_annotate(ax, names[node], points[node], radii[node]) for node in chosen]
        self.set(zorder=4, in_layout=False)
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        """Lengths here are in points, and a box is a row of its centre and half its size."""
        pixels = renderer.points_to_pixels(1.0)
        nodes = self._ax.transData.transform(self._points) / pixels
        low, high = self._ax.bbox.get_points() / pixels
        marks = np.column_stack([nodes, self._radii, self._radii])
        taken = np.empty((0, 4))
        for rank, text in enumerate(self._texts):
            text.set_visible(True)
            half = np.array(Text.get_window_extent(text, renderer).size) / (2 * pixels) + 0.5
            gaps = _GAPS if rank < _MAY_STAND_OFF or not self._may_hide else _GAPS[:1]
            gap, sides = gaps.repeat(len(_SIDES)), np.tile(_SIDES, (len(gaps), 1))
            reach = (self._radii[rank] + gap) / np.linalg.norm(sides, axis=1)
            offsets = sides * (half + reach[:, None])
            centres = nodes[rank] + offsets

            outside = ((centres - half < low) | (centres + half > high)).any(axis=1)
            clashes = _meets(centres, half, taken).any(axis=1) | outside
            # Nodes with the same neighbours share one place, and do not crowd each other.
            apart = np.abs(nodes - nodes[rank]).max(axis=1) > self._radii[rank] / 2
            crowding = _meets(centres, half + _CLEARANCE, marks) & apart
            confusing = crowding[:, : len(self._texts)].any(axis=1)
            best = np.lexsort([crowding.sum(axis=1), gap, confusing, clashes])[0]

            if self._may_hide and (clashes[best] or (confusing[best] and rank >= _MAY_STAND_OFF)):
                text.set_visible(False)
                continue
            text.xyann = tuple(offsets[best])
            assert text.arrow_patch is not None
            text.arrow_patch.set_visible(gap[best] > _GAPS[0])
            taken = np.vstack([taken, np.r_[centres[best], half]])


def _annotate(ax: Axes, name: str, point: np.ndarray, radius: float) -> Annotation:
    return ax.annotate(
        printable(name, 30),
        tuple(point),
        (0, 0),
        textcoords="offset points",
        arrowprops={
            "arrowstyle": "-",
            "color": INK,
            "lw": 0.6,
            "shrinkA": 0,
            "shrinkB": radius / 2,
        },
        ha="center",
        va="center",
        fontsize="x-small",
        color=INK,
        path_effects=[withStroke(linewidth=2, foreground="white", alpha=0.85)],
        in_layout=False,
        zorder=5,
        **LITERAL,
    )


def _meets(centres: np.ndarray, half: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """For a box at each of `centres`, which of `boxes` it overlaps."""
    return (np.abs(centres[:, None] - boxes[:, :2]) < half + boxes[:, 2:]).all(axis=2)

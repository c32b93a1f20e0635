"""Node labels that keep out of each other's way."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from lspm_jax.display.style import INK, LITERAL, printable

_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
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
        self._ax, self._points, self._radii = ax, points, radii
        self._chosen, self._may_hide = chosen, may_hide
        look = {
            "fontsize": "x-small",
            "color": INK,
            "path_effects": [withStroke(linewidth=2, foreground="white", alpha=0.85)],
            "in_layout": False,
            "zorder": 5,
            **LITERAL,
        }
        self._texts = [
            ax.annotate(
                printable(names[node], 30),
                tuple(points[node]),
                (0, 0),
                textcoords="offset points",
                ha="center",
                va="center",
                **look,
            )
            for node in chosen
        ]
        self.set(zorder=4, in_layout=False)
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        pixels = renderer.points_to_pixels(1.0)
        nodes, frame = self._ax.transData.transform(self._points), self._ax.bbox
        dots = nodes[:_OBSTACLES]
        # Boxes are rows of a centre and half a size. The labelled nodes must stay in view.
        radii = np.repeat(self._radii[self._chosen, None] * pixels, 2, axis=1)
        marks, taken = np.hstack([nodes[self._chosen], 0.6 * radii]), np.empty((0, 4))
        for text, node, radius in zip(self._texts, self._chosen, radii, strict=True):
            text.set_visible(True)
            half = text.get_window_extent(renderer).size / 2 + 0.5 * pixels
            slant = np.linalg.norm(_SIDES, axis=1, keepdims=True)
            offsets = _SIDES * (half + (radius + pixels) / slant)
            centres = nodes[node] + offsets
            outside = ((centres - half < frame.min) | (centres + half > frame.max)).any(axis=1)
            clashes = _overlaps(centres, half, taken) + outside
            covered = (np.abs(centres[:, None] - dots) < half + radius / 2).all(axis=2).sum(axis=1)
            hidden = _overlaps(centres, half, marks)
            best = np.lexsort([covered, hidden, clashes])[0]
            if self._may_hide and (clashes[best] or (hidden[best] and len(taken) >= 5)):
                text.set_visible(False)
                continue
            text.xyann = tuple(offsets[best] / pixels)
            taken = np.vstack([taken, np.r_[centres[best], half]])


def _overlaps(centres: np.ndarray, half: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """For a box at each of `centres`, how many of `boxes` it meets."""
    return (np.abs(centres[:, None] - boxes[:, :2]) < half + boxes[:, 2:]).all(axis=2).sum(axis=1)

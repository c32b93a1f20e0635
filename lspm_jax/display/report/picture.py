"""A figure as the source of an image in the page."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH, _DPI = 9, 170  # the width is in inches, as a picture's height is
_UNSIGNED: Any = {"Software": None}  # or the PNG would name matplotlib's website


class Picture:
    """Its text is a data URL. It is drawn at once, and compressed while other work goes on.

    The figure is not pyplot's, so no backend is chosen and no window opens.
    """

    def __init__(self, height: float, draw: Callable[[Figure], object]) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure
        from matplotlib.image import imsave

        figure, self._png = Figure((_WIDTH, height), dpi=_DPI, layout="constrained"), io.BytesIO()
        draw(figure)
        canvas, pool = FigureCanvasAgg(figure), ThreadPoolExecutor(1)
        canvas.draw()  # unlike savefig, this does not draw the figure a second time to lay it out
        save = partial(imsave, format="png", origin="upper", dpi=_DPI, metadata=_UNSIGNED)
        self._saving = pool.submit(save, self._png, canvas.buffer_rgba())
        pool.shutdown(wait=False)

    def __str__(self) -> str:
        self._saving.result()
        return "data:image/png;base64," + base64.b64encode(self._png.getvalue()).decode()

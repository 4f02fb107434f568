"""A figure as SVG, with no change to Matplotlib's settings or to the filters of warnings.

Both are shared by all threads, so the little that a report needs is set on a renderer of its own.
"""

# Matplotlib's backends have no annotations.
# mypy: allow-untyped-calls

import hashlib
import io
from collections.abc import Callable
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure

from dcopf.base.threads import LIBRARY_LOCK

_POINTS_PER_INCH, _IMAGE_DPI = 72, 100


class _Renderer(RendererSVG):
    def _draw_text_as_path(self, *arguments: Any, **options: Any) -> None:
        """Text stays text, so the browser draws the letters that Matplotlib's font lacks."""
        self._draw_text_as_text(*arguments, **options)

    def _make_id(self, type: str, content: object) -> str:
        """With no random salt, the same result gives the same page."""
        return type + hashlib.sha256(str(content).encode()).hexdigest()[:10]

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> Any:
        """Such letters are measured as a wide one, which spares the warning of each."""
        font = font_manager.get_font(font_manager.findfont(prop))
        known = "".join(letter if font.get_char_index(ord(letter)) else "W" for letter in s)
        return super().get_text_width_height_descent(s if ismath else known, prop, ismath)


class _Canvas(FigureCanvasBase):
    """The layout asks it for the renderer that measures text."""

    def __init__(self, figure: Figure, text: io.StringIO) -> None:
        super().__init__(figure)
        width, height = figure.get_size_inches()
        points = width * _POINTS_PER_INCH, height * _POINTS_PER_INCH
        self.svg = _Renderer(*points, text, image_dpi=_IMAGE_DPI, metadata={"Date": None})
        self._renderer = MixedModeRenderer(figure, width, height, _IMAGE_DPI, self.svg)

    def get_renderer(self) -> Any:
        return self._renderer


def svg_of(plot: Callable[[Axes], Axes], size_inches: tuple[float, float]) -> str:
    with LIBRARY_LOCK:  # Matplotlib's caches and parsers are not made for threads
        figure = Figure(figsize=size_inches, dpi=_POINTS_PER_INCH, layout="constrained")
        canvas = _Canvas(figure, text := io.StringIO())
        plot(figure.add_subplot())
        figure.draw(canvas.get_renderer())
        canvas.svg.finalize()
    return text.getvalue()

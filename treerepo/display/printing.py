"""A scene as PDF or PNG, by Matplotlib."""

import math
import warnings
from itertools import accumulate
from typing import IO, Any

from matplotlib import patheffects, rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Rectangle
from matplotlib.textpath import text_to_path

from treerepo.display.scene import ACCENT, DUPLICATION, GUIDE, INK, Scene, Text
from treerepo.messages import log, option

_DPI, _MOST_PIXELS, _MOST_AREA = 300, 30_000, 120_000_000
_MOST_POINTS = 14_399  # Acrobat opens no larger page
_ALIGNMENT = {"start": "left", "middle": "center", "end": "right"}
# Journals refuse Type 3 fonts, and a user's own settings must not turn labels into TeX.
_SETTINGS: Any = {"pdf.fonttype": 42, "text.usetex": False, "text.parse_math": False, "font.family": "DejaVu Sans"}


def _write(axes: Axes, text: Text, scale: float) -> None:
    """Matplotlib has one style to a text, so each run is placed after the last."""
    fonts = [
        FontProperties(size=text.size, style="italic" if italic else "normal", weight="bold" if text.bold else "normal")
        for _, italic in text.runs
    ]
    advances, alignment = [0.0], _ALIGNMENT[text.anchor]
    if len(fonts) > 1:
        widths = [_advance(run, font) for (run, _), font in zip(text.runs, fonts, strict=True)]
        start = -sum(widths) * {"start": 0, "middle": 0.5, "end": 1}[text.anchor]
        advances, alignment = list(accumulate(widths, initial=start)), "left"
    for (run, _), font, advance in zip(text.runs, fonts, advances, strict=False):
        axes.text(
            text.x + advance * math.cos(math.radians(text.angle)),
            text.y + advance * math.sin(math.radians(text.angle)),
            run,
            fontproperties=font,
            fontsize=text.size * scale,
            color=text.colour,
            ha=alignment,
            rotation=-text.angle,
            rotation_mode="anchor",
            path_effects=[patheffects.withStroke(linewidth=1.6 * scale, foreground="white")] if text.halo else [],
        )


def _advance(run: str, font: FontProperties) -> float:
    """A blank at its end has no ink to measure, so it is measured between two bars."""
    with_run, without = (text_to_path.get_text_width_height_descent(f"|{text}|", font, False)[0] for text in (run, ""))
    return with_run - without


def _figure(scene: Scene, scale: float) -> Figure:
    figure = Figure(figsize=(scale * scene.width / 72, scale * scene.height / 72), facecolor="white")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, scene.width), ylim=(scene.height, 0))
    axes.set_axis_off()
    for lines, colour, width in ((scene.guides, GUIDE, 0.6), (scene.lines, INK, 0.9), (scene.accents, ACCENT, 1.8)):
        segments = [(line[:2], line[2:]) for line in lines]
        axes.add_collection(LineCollection(segments, colors=colour, linewidths=width * scale, capstyle="projecting"))
    fills = [to_rgba(patch.colour, patch.opacity) for patch in scene.patches]
    corners = [patch.corners for patch in scene.patches]
    axes.add_collection(PolyCollection(corners, facecolors=fills, edgecolors="none", zorder=2.5))
    for square in scene.squares:
        corner = (square.x - square.side / 2, square.y - square.side / 2)
        look: Any = {"facecolor": DUPLICATION if square.filled else "white", "edgecolor": DUPLICATION}
        axes.add_patch(Rectangle(corner, square.side, square.side, linewidth=scale, zorder=4, **look))
    for text in scene.texts:
        _write(axes, text, scale)
    return figure


def print_scene(scene: Scene, file: IO[bytes], kind: str) -> None:
    longest = max(scene.width, scene.height)
    if (scale := min(1, _MOST_POINTS / longest) if kind == "pdf" else 1) < 1:
        log.info(
            "The figure was scaled to %.0f%%, to fit the largest page of a PDF. Try %s.",
            100 * scale,
            option("layout", "circular"),
        )
    with rc_context(_SETTINGS), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        most_dpi = 72 * min(_MOST_PIXELS / longest, math.sqrt(_MOST_AREA / (scene.width * scene.height)))
        _figure(scene, scale).savefig(file, format=kind, dpi=min(_DPI, most_dpi))
    if any("missing from" in str(warning.message) for warning in caught):
        log.warning("The font lacks some letters of the labels, which show as boxes. SVG uses the viewer's fonts.")

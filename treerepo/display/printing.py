"""A scene as PDF or PNG, by Matplotlib."""

import warnings
from typing import IO, Any

from matplotlib import patheffects, rc_context
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from treerepo.display.scene import ACCENT, DUPLICATION, INK, Scene
from treerepo.messages import log

_DPI, _MOST_PIXELS = 300, 30_000
_ALIGNMENT = {"start": "left", "middle": "center", "end": "right"}
# Journals refuse Type 3 fonts, and a user's own settings must not turn labels into TeX.
_SETTINGS: Any = {"pdf.fonttype": 42, "text.usetex": False, "text.parse_math": False, "font.family": "DejaVu Sans"}


def _figure(scene: Scene) -> Figure:
    figure = Figure(figsize=(scene.width / 72, scene.height / 72), facecolor="white")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, scene.width), ylim=(scene.height, 0))
    axes.set_axis_off()
    for lines, colour, width in ((scene.lines, INK, 0.9), (scene.accents, ACCENT, 1.8)):
        segments = [(line[:2], line[2:]) for line in lines]
        axes.add_collection(LineCollection(segments, colors=colour, linewidths=width, capstyle="projecting"))
    fills = [to_rgba(patch.colour, patch.opacity) for patch in scene.patches]
    corners = [patch.corners for patch in scene.patches]
    axes.add_collection(PolyCollection(corners, facecolors=fills, edgecolors="none", zorder=2.5))
    for square in scene.squares:
        corner, fill = (
            (square.x - square.side / 2, square.y - square.side / 2),
            DUPLICATION if square.filled else "white",
        )
        axes.add_patch(Rectangle(corner, square.side, square.side, facecolor=fill, edgecolor=DUPLICATION, zorder=4))
    for text in scene.texts:
        axes.text(
            text.x,
            text.y,
            text.shown,
            fontsize=text.size,
            color=text.colour,
            ha=_ALIGNMENT[text.anchor],
            style="italic" if text.italic else "normal",
            weight="bold" if text.bold else "normal",
            path_effects=[patheffects.withStroke(linewidth=1.6, foreground="white")] if text.halo else [],
        )
    return figure


def print_scene(scene: Scene, file: IO[bytes], kind: str) -> None:
    with rc_context(_SETTINGS), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        _figure(scene).savefig(file, format=kind, dpi=min(_DPI, 72 * _MOST_PIXELS / max(scene.width, scene.height)))
    if any("missing from" in str(warning.message) for warning in caught):
        log.warning("The font lacks some letters of the labels, which show as boxes. SVG uses the viewer's fonts.")

"""A scene as SVG whose text stays text. It has no style sheet or id, so that it can stand inside any page."""

from html import escape

from treerepo.display.scene import ACCENT, DUPLICATION, GUIDE, INK, Patch, Scene, Text


def _path(lines: list[tuple[float, float, float, float]], colour: str, width: float) -> str:
    steps = "".join("M{:.2f} {:.2f}L{:.2f} {:.2f}".format(*line) for line in lines)
    return (
        f'<path d="{steps}" stroke="{colour}" stroke-width="{width}" stroke-linecap="square" fill="none"/>'
        if lines
        else ""
    )


def _text(text: Text) -> str:
    attributes = f'x="{text.x:.1f}" y="{text.y:.1f}" font-size="{text.size:.1f}" fill="{text.colour}"'
    attributes += f' text-anchor="{text.anchor}"' * (text.anchor != "start")
    attributes += ' font-weight="bold"' * text.bold
    attributes += f' transform="rotate({text.angle:.2f} {text.x:.1f} {text.y:.1f})"' * bool(text.angle)
    attributes += ' stroke="#fff" stroke-width="1.6" paint-order="stroke"' * text.halo
    if text.runs == [(text.shown, True)]:
        return f'<text {attributes} font-style="italic">{escape(text.shown)}</text>'
    runs = (f'<tspan font-style="italic">{escape(run)}</tspan>' if italic else escape(run) for run, italic in text.runs)
    return f"<text {attributes}>{''.join(runs)}</text>"


def _patch(patch: Patch) -> str:
    corners = " ".join(f"{x:.2f},{y:.2f}" for x, y in patch.corners)
    opacity = f' fill-opacity="{patch.opacity}"' * (patch.opacity < 1)
    return f'<polygon points="{corners}" fill="{patch.colour}"{opacity}/>'


def to_svg(scene: Scene) -> str:
    width, height = f"{scene.width:.0f}", f"{scene.height:.0f}"
    squares = (
        f'<rect x="{square.x - square.side / 2:.1f}" y="{square.y - square.side / 2:.1f}" width="{square.side:.1f}" '
        f'height="{square.side:.1f}" stroke="{DUPLICATION}" fill="{DUPLICATION if square.filled else "#fff"}"/>'
        for square in scene.squares
    )
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}pt" height="{height}pt" viewBox="0 0 {width} {height}" '
        'font-family="Helvetica, Arial, DejaVu Sans, sans-serif" role="img">',
        f"<title>{escape(Text(0, 0, scene.description, 0).shown)}</title>",
        f'<rect width="{width}" height="{height}" fill="#fff"/>',
        _path(scene.guides, GUIDE, 0.6),
        _path(scene.lines, INK, 0.9),
        _path(scene.accents, ACCENT, 1.8),
        *map(_patch, scene.patches),
        *map(_text, scene.texts),
        *squares,
        "</svg>\n",
    ]
    return "\n".join(filter(None, parts))

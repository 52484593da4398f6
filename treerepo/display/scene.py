"""A drawing as plain shapes, in points from the top left, which every file format is made from."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

INK, FAINT, GUIDE, ACCENT, DUPLICATION = "#1c2526", "#5c6b6d", "#dde3e1", "#0b6bb3", "#c8441b"
# XML cannot hold these, and no font shows them.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Text:
    x: float
    y: float  # of its baseline
    words: str
    size: float
    anchor: Literal["start", "middle", "end"] = "start"
    colour: str = INK
    italic: tuple[int, int] = (0, 0)  # from one letter up to another
    bold: bool = False
    halo: bool = False  # for text that may cross a line
    angle: float = 0  # in degrees, clockwise about its anchor

    @property
    def runs(self) -> list[tuple[str, bool]]:
        """Its parts, and whether each is italic."""
        (start, stop), words = self.italic, self.shown
        return [run for run in ((words[:start], False), (words[start:stop], True), (words[stop:], False)) if run[0]]

    @property
    def shown(self) -> str:
        return _UNPRINTABLE.sub("\ufffd", self.words)

    @property
    def width(self) -> float:
        """Enough for DejaVu Sans, the widest of the fonts that may be used."""
        return self.size * sum(map(_ems, self.words)) * (1.14 if self.bold else 1)


def _ems(character: str) -> float:
    if character in "mwMW@%" or unicodedata.east_asian_width(character) in "WF":
        return 1.0
    if character in "fijlrtI .,:;'()|/-":
        return 0.39
    return 0.64 if character.islower() or character.isdigit() else 0.8


@dataclass(frozen=True)
class Square:
    x: float
    y: float
    side: float
    filled: bool


@dataclass(frozen=True)
class Patch:
    """A filled polygon."""

    corners: Sequence[tuple[float, float]]
    colour: str
    opacity: float = 1


def box(left: float, top: float, right: float, bottom: float, colour: str, opacity: float = 1) -> Patch:
    return Patch([(left, top), (right, top), (right, bottom), (left, bottom)], colour, opacity)


def pie(x: float, y: float, radius: float, sizes: Sequence[float], colours: Sequence[str]) -> list[Patch]:
    """Clockwise from the top."""
    wedges, start = [], 0.0
    for size, colour in zip(sizes, colours, strict=True):
        if size:
            turn = 2 * math.pi * size / sum(sizes)
            n_steps = math.ceil(turn * 6)
            angles = (start + turn * step / n_steps for step in range(n_steps + 1))
            rim = [(x + radius * math.sin(angle), y - radius * math.cos(angle)) for angle in angles]
            wedges.append(Patch([*[(x, y)] * (size < sum(sizes)), *rim], colour))
            start += turn
    return wedges


@dataclass
class Scene:
    description: str
    width: float = 0
    height: float = 0
    lines: list[tuple[float, float, float, float]] = field(default_factory=list)
    guides: list[tuple[float, float, float, float]] = field(default_factory=list)
    accents: list[tuple[float, float, float, float]] = field(default_factory=list)
    patches: list[Patch] = field(default_factory=list)
    squares: list[Square] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)

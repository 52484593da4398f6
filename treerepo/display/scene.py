"""A drawing as plain shapes, in points from the top left, which every file format is made from."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Literal

INK, FAINT, ACCENT, DUPLICATION = "#1c2526", "#5c6b6d", "#0b6bb3", "#c8441b"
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
    italic: bool = False
    bold: bool = False
    halo: bool = False  # for text that may cross a line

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


@dataclass
class Scene:
    description: str
    width: float = 0
    height: float = 0
    lines: list[tuple[float, float, float, float]] = field(default_factory=list)
    accents: list[tuple[float, float, float, float]] = field(default_factory=list)
    squares: list[Square] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)

"""What a leaf shows, what of that is in italics, and its colour."""

import math
import re
from collections import Counter
from dataclasses import dataclass

from treerepo.errors import InputError
from treerepo.formats.tables.cells import read_table
from treerepo.messages import a_few, counted, log
from treerepo.options.base import StrPath
from treerepo.taxa.labels import LeafName, match_key, taxon_name
from treerepo.taxa.species import read_label

_LONGEST_NAME = 100
_BINOMIAL = re.compile(r"[A-Z][a-z]+ (?!spp)[a-z]{3,}")
# Dark enough to read as text. The first six stay apart for the colour-blind.
_PALETTE = (
    "#0b6bb3",
    "#c8501b",
    "#0a8563",
    "#a8508a",
    "#9a7200",
    "#3b3f8f",
    "#8c2d3a",
    "#2b8f9e",
    "#5f7d1f",
    "#7a4a25",
)
_RAMP = ("#3b1f6e", "#34568b", "#1f7f86", "#3b9a58", "#a89000")
_OTHERS = "#7b8788"


def shown_name(leaf: LeafName) -> tuple[str, tuple[int, int]]:
    """Its text, and where that has its species, or else its genus."""
    words = spaced = taxon_name(leaf.label or leaf.taxon)
    if is_apart := bool(leaf.taxon) and match_key(leaf.taxon) not in match_key(spaced):
        words = f"{leaf.label} ({leaf.taxon})"
    reading = read_label(leaf.taxon if is_apart else spaced)
    italic, start = (0, 0), words.lower().find(reading.genus.lower(), len(leaf.label) * is_apart)
    if reading.genus and start >= 0 and len(words.lower()) == len(words):
        is_binomial = not is_apart and _BINOMIAL.fullmatch(words)  # Eragrostis tef, though tef is also a gene
        epithet = (words if is_binomial else reading.species).partition(" ")[2]
        end = words.lower().find(epithet, start + len(reading.genus))
        italic = start, end + len(epithet) if epithet and end >= 0 else start + len(reading.genus)
    elif not is_apart:
        words = leaf.label or spaced
    return words if len(words) <= _LONGEST_NAME else words[: _LONGEST_NAME - 1] + "…", italic


@dataclass(frozen=True)
class Colours:
    heading: str
    of_label: dict[str, str]
    key: dict[str, str]  # each value's colour


def _keys(leaf: LeafName) -> list[str]:
    """From the most to the least particular."""
    reading = read_label(leaf.taxon or taxon_name(leaf.label))
    return [match_key(name) for name in (leaf.label, leaf.taxon, reading.species, reading.genus) if name]


def _number(text: str) -> float:
    try:
        return float(text) if math.isfinite(float(text)) else math.nan
    except ValueError:
        return math.nan


def _classes(values: list[str]) -> tuple[dict[str, str], dict[str, str]]:
    """Each value's class, and each class's colour. Many numbers make five ranges, and rare words one class."""
    numbers = {value: _number(value) for value in values}
    if len(numbers) > len(_PALETTE) and not any(map(math.isnan, numbers.values())) and len(set(numbers.values())) > 1:
        least, step = min(numbers.values()), (max(numbers.values()) - min(numbers.values())) / len(_RAMP)
        names = [f"{least + n * step:.4g} to {least + (n + 1) * step:.4g}" for n in range(len(_RAMP))]
        classes = {value: names[min(int((number - least) / step), len(names) - 1)] for value, number in numbers.items()}
        return classes, dict(zip(names, _RAMP, strict=True))
    key = dict(zip(sorted(value for value, _ in Counter(values).most_common(len(_PALETTE))), _PALETTE, strict=False))
    classes = {value: value if value in key else "others" for value in values}
    return classes, key | ({"others": _OTHERS} if len(numbers) > len(key) else {})


def colours_from(path: StrPath, column: str | int | None, leaves: list[LeafName]) -> Colours:
    """The table's column of names is the one that has most of the leaves, by label, taxon, species or genus."""
    table, keys = read_table(path), [_keys(leaf) for leaf in leaves]
    width, known = max((len(row.cells) for row in table.rows), default=0), {key for of_leaf in keys for key in of_leaf}
    rows = [row.cells + [""] * (width - len(row.cells)) for row in table.rows]
    counts = [len(known & {match_key(row[place]) for row in rows}) for place in range(width)]
    if width < 2 or not any(counts):
        raise InputError(f"{table.shown} needs a column that names leaves of the tree, and another to colour them by.")
    names = counts.index(max(counts))
    header = [""] * width if match_key(rows[0][names]) in known else rows.pop(0)
    choices = {match_key(text): n for n, text in enumerate(header)} | {str(n + 1): n for n in range(width)}
    if column is not None and match_key(str(column)) not in choices:
        raise InputError(f"{table.shown} has no column {column!r}. Its headings are {a_few(header, 12)}.")
    place = int(names == 0) if column is None else choices[match_key(str(column))]
    value_of = {match_key(row[names]): row[place] for row in rows if row[place] not in ("", "NA")}
    values = {
        leaf.label: next(filter(None, map(value_of.get, of_leaf)), "")
        for leaf, of_leaf in zip(leaves, keys, strict=True)
    }
    if lacking := [label for label, value in values.items() if not value]:
        log.info("%s has no value for %s: %s.", table.shown, counted(len(lacking), "leaf"), a_few(lacking, 3))
    classes, key = _classes([value for value in values.values() if value])
    return Colours(header[place], {label: key[classes[value]] for label, value in values.items() if value}, key)

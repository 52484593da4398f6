"""A matrix as it is written, before its cells are told apart as states, sets of them, and missing ones."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from treerepo.messages import excerpt

Rows: TypeAlias = list[tuple[str, Sequence[str]]]
CELL = re.compile(r"\{[^}]*\}|\([^)]*\)|\S")
_NAME = re.compile(r"""\s*(?:'((?:[^']|'')*)'|"([^"]*)"|(\S+))""")


class MatrixError(Exception):
    pass


@dataclass
class Raw:
    rows: Rows
    characters: list[str] = field(default_factory=list)
    missing: set[str] = field(default_factory=lambda: {"?"})
    gap: str = "-"
    kinds: str | list[str] = ""  # "dna", "protein", "standard" or "table", for all or for each; "" to be found out
    equates: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def named(line: str, cell: re.Pattern[str] = CELL) -> tuple[str, list[str]]:
    name = _NAME.match(line)
    assert name is not None
    return name[3] or name[2] or (name[1] or "").replace("''", "'"), cell.findall(line, name.end())


def sequential(lines: list[str], n_cells: int, cell: re.Pattern[str] = CELL) -> Rows:
    rows: list[tuple[str, list[str]]] = []
    for line in lines:
        if rows and len(rows[-1][1]) < n_cells:
            rows[-1][1].extend(cell.findall(line))
        else:
            rows.append(named(line, cell))
    return list(rows)


def interleaved(lines: list[str], cell: re.Pattern[str] = CELL) -> Rows:
    """Each block names its rows again, perhaps in another case or with `_` for a blank."""
    pieces: dict[str, tuple[str, list[str]]] = {}
    named_lines = [named(line, cell) for line in lines]
    uses = Counter(name.replace("_", " ") for name, _ in named_lines)
    minds_case = len(set(uses.values())) == 1 and max(uses.values()) > 1  # every spelling is in every block
    for name, cells in named_lines:
        key = name.replace("_", " ")
        pieces.setdefault(key if minds_case else key.lower(), (name, []))[1].extend(cells)
    return list(pieces.values())


def check_size(rows: Rows, n_rows: int | None, n_cells: int) -> None:
    for name, cells in rows:
        if len(cells) != n_cells:
            raise MatrixError(f"{excerpt(name)} has {len(cells)} characters, where {n_cells} are expected")
    if n_rows not in (None, len(rows)):
        raise MatrixError(f"it has {len(rows)} taxa, where {n_rows} are declared")


def matched(rows: Rows, match: str) -> Rows:
    """With the first row's cell wherever another has the match character."""
    if match in rows[0][1]:
        raise MatrixError(f"its first row has the match character {match!r}, which stands for that row")
    return [
        (name, [top if cell == match else cell for cell, top in zip(cells, rows[0][1], strict=True)])
        for name, cells in rows
    ]

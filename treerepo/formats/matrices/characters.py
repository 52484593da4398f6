"""Reads a matrix of discrete characters, and says of each cell if it is a state, one of several, or missing."""

import re
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from treerepo.errors import InputError, UsageError
from treerepo.formats.matrices.nexus import read_nexus
from treerepo.formats.matrices.plain import read_plain
from treerepo.formats.matrices.raw import MatrixError, Raw, check_size, matched
from treerepo.formats.matrices.table import read_matrix_table
from treerepo.formats.streams.decoding import decode, text_blocks
from treerepo.formats.streams.sources import single_source
from treerepo.formats.streams.statements import TextError, whole_text
from treerepo.messages import a_few, counted, excerpt, log, option
from treerepo.options.base import StrPath

MOST_STATES = 64
_BASES = {
    "R": "AG",
    "Y": "CT",
    "K": "GT",
    "M": "AC",
    "S": "CG",
    "W": "AT",
    "B": "CGT",
    "D": "AGT",
    "H": "ACT",
    "V": "ACG",
}
# What each letter can be. Nothing stands for anything.
_ALPHABETS = {
    "dna": {**{base: base for base in "ACGTU"}, **_BASES, "N": "", "X": ""},
    "protein": {**{acid: acid for acid in "ACDEFGHIKLMNPQRSTVWYUO"}, "B": "DN", "Z": "EQ", "J": "IL", "X": "", "*": ""},
}
_BETWEEN_STATES = re.compile(r"(?i)\s*(?:[/&,+|;]|\bor\b|\band\b)\s*")


@dataclass(frozen=True)
class Characters:
    taxa: list[str]
    characters: list[str]
    cells: NDArray[np.uint8]  # 0 for missing, else a place in the character's `symbols`, from 1
    symbols: list[list[str]]
    choices: dict[tuple[int, int], list[int]]  # the states of which a cell, by row and column, is one. It is 0 above


def _kind_of(raw: Raw) -> str:
    uses = Counter(cell for _, cells in raw.rows for cell in cells)
    n_letters = sum(n for cell, n in uses.items() if cell not in ("?", "-", "N", "."))
    if sum(map(uses.__getitem__, "ACGTU")) > 0.9 * n_letters:
        return "dna"
    return "protein" if uses.keys() >= set("LEK") and not uses.keys() & set("012") else "standard"


def _with_dots_read(raw: Raw) -> None:
    """A first row has nothing to match, so a dot there is a gap."""
    if (
        raw.kinds == "table"
        or "." in (*raw.missing, raw.gap, *raw.equates)
        or not any("." in row_cells for _, row_cells in raw.rows)
    ):
        return
    if "." in raw.rows[0][1]:
        raw.rows = [(name, [raw.gap if cell == "." else cell for cell in cells]) for name, cells in raw.rows]
        raw.notes.append("'.' is taken as a gap, since the first row has it")
    else:
        raw.rows = matched(raw.rows, ".")
        raw.notes.append("'.' is taken as a match character, for the state of the first row")


def _in_table(cell: str, column: set[str]) -> list[str]:
    """Words with something between them are one state, unless the column also has one of them alone."""
    if is_bracketed := bool(re.fullmatch(r"[{(\[].*[})\]]", cell)):
        cell = cell[1:-1].strip()
    parts = [part for part in _BETWEEN_STATES.split(cell) if part]
    are_symbols = all(len(other) < 2 or not other.isalnum() or other == cell for other in column)
    if len(parts) == 1 and are_symbols and (is_bracketed or re.fullmatch(r"0\d+|\w(?: \w)+", cell)):
        return list(cell.replace(" ", ""))
    if len(parts) == 1 and (ends := re.fullmatch(r"(\d)-(\d)", cell)) and are_symbols and set(ends.groups()) & column:
        return [str(state) for state in range(min(map(int, ends.groups())), max(map(int, ends.groups())) + 1)]
    if is_bracketed and len(parts) == 1:
        return cell.split()
    return parts if is_bracketed or all(len(part) == 1 for part in parts) or column.intersection(parts) else [cell]


def _states(cell: str, kind: str, raw: Raw, column: set[str], gaps: str) -> frozenset[str]:
    """Those that it may be. None at all if it may be any."""
    cell = raw.equates.get(cell, cell)
    if cell in raw.missing or cell == raw.gap:
        return frozenset([cell] if cell == raw.gap and gaps == "state" and cell not in raw.missing else [])
    if kind == "table":
        parts = _in_table(cell, column)
        return (
            frozenset()
            if raw.missing.intersection(parts) or (gaps != "state" and raw.gap in parts)
            else frozenset(parts)
        )
    if cell[0] in "{(" and len(cell) > 1:
        spans = re.sub(r"(\w)~(\w)", lambda span: "".join(map(chr, range(ord(span[1]), ord(span[2]) + 1))), cell[1:-1])
        each = [
            _states(letter, kind, replace(raw, equates={}), column, gaps) for letter in re.sub(r"[\s,/&]", "", spans)
        ]
        return frozenset[str]().union(*each) if all(each) else frozenset()
    if not (cell in _ALPHABETS[kind] if kind in _ALPHABETS else cell.isalnum()):
        what = {"dna": "a base", "protein": "an amino acid"}.get(kind, "a state")
        raise MatrixError(f"{excerpt(cell)} is not {what}, a gap or a missing cell; write it as one of those")
    states = _ALPHABETS[kind][cell] if kind in _ALPHABETS else cell
    return frozenset(states.replace("T", "U") if kind == "dna" and "U" in column else states)


def _telling(sets: list[frozenset[str]], uses: Counter[str]) -> list[frozenset[str]]:
    """Without those that could be any of the column's states, or one that nothing else can be."""
    return [
        states
        for states in sets
        if len(states) > 1 and not uses.keys() <= states and all(uses[state] > 1 for state in states)
    ]


def _coded(raw: Raw, gaps: str, ambiguous: str, shown: str) -> Characters:
    taxa = [name for name, _ in raw.rows]
    if not taxa or not raw.rows[0][1]:
        raise MatrixError("it has no characters")
    check_size(raw.rows, None, n_columns := len(raw.rows[0][1]))
    if twice := [name for name, uses in Counter(taxa).items() if uses > 1 or not name]:
        raise MatrixError(f"the taxon {excerpt(twice[0])} is there twice, or has no name")
    _with_dots_read(raw)
    kinds = raw.kinds if isinstance(raw.kinds, list) else [raw.kinds or _kind_of(raw)] * n_columns
    cells, symbols, choices = np.zeros((len(taxa), n_columns), np.uint8), [], {}
    n_gaps, several = 0, Counter[str]()
    for number, (kind, column) in enumerate(zip(kinds, zip(*(held for _, held in raw.rows), strict=True), strict=True)):
        counts = Counter(column)
        written = {raw.equates.get(cell, cell) for cell in counts} - raw.missing
        states = {cell: _states(cell, kind, raw, written, gaps) for cell in counts}
        uses: Counter[str] = Counter()
        for cell, held in states.items():
            uses.update(dict.fromkeys(held, counts[cell]))
            n_gaps += counts[cell] * (not held and cell not in raw.missing)
            several[cell] += counts[cell] * (len(held) > 1)
        telling = _telling(list(states.values()), uses) if ambiguous == "one" else []
        symbols.append(
            sorted({state for held in states.values() if len(held) == 1 or held in telling for state in held})
        )
        if len(symbols[-1]) > MOST_STATES:
            raise MatrixError(
                f"character {number} has over {MOST_STATES} states; {option('skip_columns')} passes over descriptions"
            )
        codes = {cell: symbols[-1].index(min(held)) + 1 if len(held) == 1 else 0 for cell, held in states.items()}
        cells[:, number] = list(map(codes.__getitem__, column))
        for row in (row for row, cell in enumerate(column) if states[cell] in telling) if telling else ():
            choices[row, number] = sorted(symbols[-1].index(state) + 1 for state in states[column[row]])
    if n_gaps:
        raw.notes.append(f"{counted(n_gaps, 'gap')} or unknown letters are taken as missing")
    if several := +several:
        how = "one of their states" if ambiguous == "one" else "missing"
        raw.notes.append(f"{counted(several.total(), 'cell')} such as {a_few(list(several), 2)} are taken as {how}")
    for note in raw.notes:
        log.info("%s: %s.", shown, note)
    return Characters(taxa, raw.characters or [str(number) for number in range(n_columns)], cells, symbols, choices)


def read_characters(
    path: StrPath,
    *,
    transpose: bool = False,
    skip_columns: int = 1,
    gaps: str = "missing",
    ambiguous: str = "one",
    block: str | int | None = None,
) -> Characters:
    with ExitStack() as cleanup:
        source = single_source(path, cleanup)
        try:
            text = re.sub(r"\r\n?", "\n", decode(whole_text(text_blocks(source)))[0])
            is_nexus = re.match(r"(?i)\s*#nexus", text)
            raw = read_nexus(text, block) if is_nexus else read_plain(text)
            if raw and (transpose or skip_columns > 1):
                raise UsageError(f"{option('transpose')} and {option('skip_columns')} are for CSV, TSV and xlsx.")
            if block is not None and not is_nexus:
                raise UsageError(f"{option('block')} picks one of the matrices of a NEXUS file.")
            return _coded(raw or read_matrix_table(source.path, transpose, skip_columns), gaps, ambiguous, source.shown)
        except (MatrixError, TextError) as error:
            raise InputError(f"{source.shown} is not a usable matrix: {error}.") from None

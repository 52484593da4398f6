"""Reads a matrix of discrete characters: NEXUS, PHYLIP, FASTA, CSV, TSV, xlsx or PerfectPhy's integers."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from treerepo.errors import InputError, UsageError
from treerepo.formats.streams.decoding import decode, text_blocks
from treerepo.formats.streams.sources import StrPath, single_source
from treerepo.formats.streams.statements import TextError, whole_text
from treerepo.formats.tables.cells import read_table
from treerepo.formats.tables.lists import is_heading
from treerepo.messages import excerpt, log

MOST_STATES = 64
_CELL = re.compile(r"\{[^}]*\}|\([^)]*\)|\S")
_NAME = re.compile(r"\s*(?:'((?:[^']|'')*)'|(\S+))")
_MISSING_IN_TABLES = {"", "?", "NA", "N/A"}


@dataclass(frozen=True)
class Characters:
    taxa: list[str]
    characters: list[str]
    cells: NDArray[np.uint8]  # 0 for missing, else a place in the character's `symbols`, from 1
    symbols: list[list[str]]


@dataclass
class _Raw:
    rows: list[tuple[str, Sequence[str]]]
    characters: list[str] = field(default_factory=list)
    missing: set[str] = field(default_factory=lambda: {"?"})
    gap: str = "-"
    datatype: str = ""


class _MatrixError(Exception):
    pass


def _named(line: str) -> tuple[str, list[str]]:
    name = _NAME.match(line)
    assert name is not None
    return name[2] or name[1].replace("''", "'"), _CELL.findall(line, name.end())


def _sequential(lines: list[str], n_characters: int) -> list[tuple[str, Sequence[str]]]:
    rows: list[tuple[str, list[str]]] = []
    for line in lines:
        if rows and len(rows[-1][1]) < n_characters:
            rows[-1][1].extend(_CELL.findall(line))
        else:
            rows.append(_named(line))
    return list(rows)


def _check_size(rows: Sequence[tuple[str, Sequence[str]]], n_taxa: int | None, n_characters: int) -> None:
    for name, cells in rows:
        if len(cells) != n_characters:
            raise _MatrixError(f"{excerpt(name)} has {len(cells)} characters, where {n_characters} are expected")
    if n_taxa not in (None, len(rows)):
        raise _MatrixError(f"it has {len(rows)} taxa, where {n_taxa} are declared")


def _nexus(text: str) -> _Raw:
    while (plainer := re.sub(r"((?<!\S)'(?:[^']|'')*')|\[[^\[\]]*\]", lambda found: found[1] or "", text)) != text:
        text = plainer
    blocks = re.findall(r"(?is)begin\s+(?:data|characters)\s*;(.*?(?:^|[\s;]))matrix\s((?:[^;']|'[^'\n]*'|')*+);", text)
    if len(blocks) != 1:
        raise _MatrixError(f"it has {len(blocks)} complete MATRIX commands, and one is needed")
    commands = " ".join(re.findall(r"(?i)\b(?:dimensions|format)\s[^;]*", blocks[0][0]))
    options = {
        key.lower(): value.strip("\"'") for key, value in re.findall(r'(\w+)(?:\s*=\s*("[^"]*"|\S+))?', commands)
    }
    if (
        not options.get("nchar", "").isdecimal()
        or options.keys() & {"transpose", "nolabels", "tokens"}
        or options.get("datatype", "").lower() == "continuous"
    ):
        raise _MatrixError("it needs NCHAR and discrete characters, a taxon to a row; save it as CSV instead")
    lines = [line for line in blocks[0][1].splitlines() if line.strip()]
    if options.get("interleave", "no").lower() == "no":
        rows = _sequential(lines, int(options["nchar"]))
    else:
        pieces: dict[str, list[str]] = {}
        for name, cells in map(_named, lines):
            pieces.setdefault(name, []).extend(cells)
        rows = list(pieces.items())
    _check_size(rows, int(options["ntax"]) if options.get("ntax", "").isdecimal() else None, int(options["nchar"]))
    fold, same = str if "respectcase" in options else str.upper, options.get("matchchar")
    rows = [
        (name, [fold(top if cell == same else cell) for cell, top in zip(cells, rows[0][1], strict=True)])
        for name, cells in rows
    ]
    return _Raw(
        rows,
        [],
        {"?", fold(options.get("missing", "?"))},
        fold(options.get("gap", "-")),
        options.get("datatype", "standard").lower(),
    )


def _phylip(lines: list[str], n_taxa: int, n_characters: int) -> _Raw:
    """Names end at a blank or after ten letters, and rows are sequential or interleaved: whichever adds up."""
    strict = [f"'{line[:10].strip().replace(chr(39), 2 * chr(39))}' {line[10:]}" for line in lines[:n_taxa]]
    readings = [_sequential(lines, n_characters)]
    for first_block in (lines[:n_taxa], strict):
        named = [_named(line) for line in first_block]
        readings.append(
            [
                (name, cells + _CELL.findall("".join(lines[n_taxa + row :: n_taxa])))
                for row, (name, cells) in enumerate(named)
            ]
        )
    rows = next(
        (r for r in readings if len(r) == n_taxa and all(len(cells) == n_characters for _, cells in r)), readings[1]
    )
    _check_size(rows, n_taxa, n_characters)
    return _Raw([(name, [cell.upper() for cell in cells]) for name, cells in rows])


def _fasta(text: str) -> _Raw:
    records = (record.partition("\n") for record in re.split(r"(?m)^\s*>", text)[1:])
    return _Raw([(name.strip(), _CELL.findall(cells.upper())) for name, _, cells in records])


def _table(path: StrPath, transpose: bool, skip_columns: int) -> _Raw:
    rows = [row.cells for row in read_table(path).rows]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    while rows and sum(map(bool, rows[0])) == 1 and width > 2:  # a title
        del rows[0]
    if width <= skip_columns or not rows:
        raise _MatrixError("it is not NEXUS, PHYLIP, FASTA, PerfectPhy's format, or a table with columns of states")
    named: list[tuple[str, Sequence[str]]] = [(row[0], row[skip_columns:]) for row in rows]
    _check_size(named, None, width - skip_columns)
    top, columns = named[0][1], list(zip(*(cells for _, cells in named[1:]), strict=True))
    if transpose:
        return _Raw(
            list(zip(top, columns, strict=False)), [name for name, _ in named[1:]], _MISSING_IN_TABLES, datatype="table"
        )
    is_strange = len(set(top)) == len(top) and all(
        len(cell) > 1 and cell not in column for cell, column in zip(top, columns, strict=False)
    )
    has_header = not named[0][0] or is_heading(named[0][0]) or (is_strange and not _MISSING_IN_TABLES & {*top})
    return _Raw(named[has_header:], list(top) * has_header, _MISSING_IN_TABLES, datatype="table")


def _recognised(text: str) -> _Raw | None:
    if re.match(r"(?i)\s*#nexus", text):
        return _nexus(text)
    if text.lstrip().startswith(">"):
        return _fasta(text)
    if (sizes := re.match(r"\s*\d+\s+(\d+)\s+(\d+)\s", text)) and not re.search(r"[^\d\s?-]", text):
        cells, (n, m) = text[sizes.end() :].split(), map(int, sizes.groups())
        if len(cells) == n * m:
            return _Raw(
                [(f"t{row + 1}", cells[row * m : (row + 1) * m]) for row in range(n)],
                missing={"?", "-1"},
                datatype="table",
            )
    if sizes := re.match(r"\s*([1-9]\d*)[ \t]+(\d+)[ \t]*[A-Za-z]?[ \t]*\n", text):
        return _phylip(
            [line for line in text[sizes.end() :].splitlines() if line.strip()], int(sizes[1]), int(sizes[2])
        )
    if re.match(r"\s*\d+ *\n\s*\d+ +\d+ *\n", text):
        raise _MatrixError("it does not have as many cells as its taxa times its characters")
    return None


def _coded(raw: _Raw, gaps: str, shown: str) -> Characters:
    taxa = [name for name, _ in raw.rows]
    if not taxa or not raw.rows[0][1]:
        raise _MatrixError("it has no characters")
    _check_size(raw.rows, None, len(raw.rows[0][1]))
    if twice := [name for name, uses in Counter(taxa).items() if uses > 1 or not name]:
        raise _MatrixError(f"the taxon {excerpt(twice[0])} is there twice, or has no name")
    uses = Counter(cell for _, cells in raw.rows for cell in cells)
    missing = raw.missing | ({raw.gap} if gaps == "missing" else set())
    n_letters = sum(n for cell, n in uses.items() if cell not in ("?", "-", "N"))
    if raw.datatype in ("dna", "rna", "nucleotide") or (
        not raw.datatype and sum(map(uses.__getitem__, "ACGTU")) > 0.9 * n_letters
    ):
        missing |= set("NRYKMSWBDHVX")
    elif raw.datatype == "protein" or (not raw.datatype and uses.keys() >= set("LEK") and not uses.keys() & set("012")):
        missing |= set("XBZJ")
    several = {
        cell for cell in uses if len(cell) > 1 and re.fullmatch(r"[{(].*[})]|\w[/&]\w(?:[/&]\w)*", cell)
    } - missing
    if n_unknown := sum(uses[cell] for cell in (missing | several) - raw.missing):
        log.info("%s: %d gaps, ambiguous or polymorphic cells are taken as missing.", shown, n_unknown)
    numbers = {cell: number for number, cell in enumerate(sorted(uses.keys() - missing - several), start=1)}
    cells = np.array([[numbers.get(cell, 0) for cell in row] for _, row in raw.rows])
    spellings, symbols = ["", *numbers], []
    for column in cells.T:
        used = np.union1d(column, [0])
        column[:] = np.searchsorted(used, column)
        symbols.append([spellings[number] for number in used[1:].tolist()])
        if len(symbols[-1]) > MOST_STATES:
            raise _MatrixError(
                f"character {len(symbols) - 1} has over {MOST_STATES} states; --skip-columns passes over descriptions"
            )
    return Characters(
        taxa, raw.characters or [str(number) for number in range(len(symbols))], cells.astype(np.uint8), symbols
    )


def read_characters(
    path: StrPath, *, transpose: bool = False, skip_columns: int = 1, gaps: str = "missing"
) -> Characters:
    if skip_columns < 1 or gaps not in ("missing", "state"):
        raise UsageError("--skip-columns counts the column of names, so it is at least 1; --gaps is missing or state.")
    with ExitStack() as cleanup:
        source = single_source(path, cleanup)
        try:
            raw = _recognised(re.sub(r"\r\n?", "\n", decode(whole_text(text_blocks(source)))[0]))
            if raw and (transpose or skip_columns > 1):
                raise UsageError("--transpose and --skip-columns are for CSV, TSV and xlsx.")
            return _coded(raw or _table(source.path, transpose, skip_columns), gaps, source.shown)
        except (_MatrixError, TextError) as error:
            raise InputError(f"{source.shown} is not a usable matrix: {error}.") from None

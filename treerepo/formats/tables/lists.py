"""Finds the header and the right columns of a list of names, or of a map from labels to taxa."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from treerepo.errors import InputError
from treerepo.formats.streams.sources import StrPath
from treerepo.formats.tables.cells import Row, Table, read_table
from treerepo.messages import a_few, excerpt, log
from treerepo.taxa.labels import taxon_name

# Headers, best first, as `_heading` spells them.
TAXON_HEADINGS = (
    *("scientificname", "speciesname", "taxonname", "binomial", "latinname", "species", "taxon", "taxa", "organism"),
    *("name", "names", "specieslist", "taxid", "taxonid", "ncbitaxid", "genus"),
)
LABEL_HEADINGS = (
    *("label", "tiplabel", "tip", "leaf", "sequence", "sequenceid", "seqid", "gene", "genes", "geneid"),
    *("protein", "proteinid", "accession", "sample", "sampleid", "id"),
)
_HEADER_WITHIN_ROWS = 10
_BINOMIAL = re.compile(r"[^\W\d_]{2,}[ _][^\W\d_]")
_NUMBER = re.compile(r"[-+\d.,%]+")


def _heading(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.lower())


def is_heading(cell: str) -> bool:
    return _heading(cell) in (*TAXON_HEADINGS, *LABEL_HEADINGS, "language", "otu")


@dataclass(frozen=True)
class _Columns:
    shown: str
    header: list[str]  # empty if there is none
    rows: list[Row]

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] if column < len(row.cells) else "" for row in self.rows]

    def filled(self) -> list[int]:
        return sorted({column for row in self.rows for column, cell in enumerate(row.cells) if cell})

    def headed(self, headings: Sequence[str]) -> int | None:
        known = [_heading(cell) for cell in self.header]
        return next((known.index(heading) for heading in headings if heading in known), None)

    def share(self, column: int, pattern: re.Pattern[str]) -> float:
        return sum(pattern.match(cell) is not None for cell in self.cells(column)) / max(len(self.rows), 1)

    def chosen(self, column: str | int) -> int:
        if (found := self.headed([_heading(str(column))])) is not None:
            return found
        if str(column).isdecimal() and int(column) - 1 in self.filled():
            return int(column) - 1
        raise self.error(f"there is no column {column!r}")

    def error(self, cause: str) -> InputError:
        first = self.header or (self.rows[0].cells if self.rows else [])
        return InputError(
            f"{self.shown}: {cause}. Give --column a heading, or a number from 1; the first row is {a_few(first, 8)}."
        )

    def taxa(self, column: int) -> list[str]:
        """A column of bare epithets gets its genus from the column so headed."""
        cells, genus = self.cells(column), self.headed(["genus"])
        if genus in (None, column) or _heading(self.header[column]) != "species" or self.share(column, _BINOMIAL) > 0.5:
            return cells
        return [f"{first} {second}".strip() for first, second in zip(self.cells(genus or 0), cells, strict=True)]


def _split_header(table: Table, column: str | int | None) -> _Columns:
    """The header is the first row with a known heading, or R's with a blank above the row names.

    Rows above it are a title.
    """
    headings = {*TAXON_HEADINGS, *LABEL_HEADINGS}
    if column is not None and not str(column).isdecimal():
        headings = {_heading(str(column))}
    widths = [sum(map(bool, row.cells)) for row in table.rows]
    is_wide = 2 * sum(width > 1 for width in widths) > len(widths)
    for place, row in enumerate(table.rows[:_HEADER_WITHIN_ROWS]):
        is_title = is_wide and widths[place] == 1
        is_title = is_title and any(
            headings & set(map(_heading, below.cells)) for below in table.rows[place + 1 : place + 3]
        )
        is_from_r = (
            place == 0 and row.cells[0] == "" and all(row.cells[1:]) and all(r.cells[0] for r in table.rows[1:3])
        )
        if (headings & set(map(_heading, row.cells)) or is_from_r) and not is_title and (place < 3 or is_wide):
            if place:
                log.info("%s: the header is row %d; what is above it was taken for a title.", table.shown, row.number)
            return _Columns(
                table.shown, row.cells, [later for later in table.rows[place + 1 :] if later.cells != row.cells]
            )
        if is_wide and widths[place] == max(widths):
            break
    return _Columns(table.shown, [], table.rows)


def _name_column(columns: _Columns, headings: Sequence[str]) -> int:
    if (headed := columns.headed(headings)) is not None:
        return headed
    filled = columns.filled()
    worded = [column for column in filled if columns.share(column, re.compile(_NUMBER.pattern + "$")) <= 0.5]
    binomials = [column for column in worded if columns.share(column, _BINOMIAL) > 0.5]
    for candidates in (filled, worded, binomials):
        if len(candidates) == 1:
            return candidates[0]
    raise columns.error("it is not clear which column has the names")


def read_names(path: StrPath, column: str | int | None = None, *, of_sequences: bool = False) -> list[str]:
    """The distinct names in a file, in order. `column` is a heading, or a number from 1."""
    columns = _split_header(read_table(path), column)
    if not columns.rows:
        return []
    if column is not None:
        names = columns.taxa(columns.chosen(column))
    elif len(columns.rows) == 1 and not columns.header:
        names = columns.rows[0].cells
    else:
        headings = (*LABEL_HEADINGS, *TAXON_HEADINGS) if of_sequences else TAXON_HEADINGS
        names = columns.taxa(_name_column(columns, headings))
    return [name for name in dict.fromkeys(names) if name]


def read_taxon_map(path: StrPath, column: str | int | None = None) -> dict[str, str]:
    """Each label's taxon. Unless headings or `column` say otherwise, they are the first two columns."""
    table = read_table(path)
    if all(len(row.cells) == 1 for row in table.rows):  # separated by spaces
        table = Table(table.shown, [Row(row.number, row.cells[0].split(None, 1)) for row in table.rows])
    columns = _split_header(table, column)
    filled = columns.filled()
    if len(filled) < 2:
        raise InputError(f"{table.shown}: a taxon map needs two columns, a leaf's label and its taxon.")
    label = columns.headed(LABEL_HEADINGS)
    taxon = columns.headed(TAXON_HEADINGS) if column is None else columns.chosen(column)
    if label is None or label == taxon:
        # A lone `name` or `taxon` heads the labels as often as the taxa, so position decides.
        taxon = None if column is None and taxon == filled[0] and _heading(columns.header[taxon]) == "name" else taxon
        label = next(other for other in filled if other != taxon)
    if taxon is None:
        taxon, *others = (other for other in filled if other != label)
        if others:
            raise columns.error("it is not clear which column has the taxa")
    mapping: dict[str, str] = {}
    for row, key, value in zip(columns.rows, columns.cells(label), columns.taxa(taxon), strict=True):
        if key and value and value != "NA" and taxon_name(mapping.setdefault(key, value)) != taxon_name(value):
            raise InputError(
                f"{table.shown}, row {row.number}: "
                f"{excerpt(key)} is both {excerpt(mapping[key])} and {excerpt(value)}. "
                "Remove one, or put the labels in the first column."
            )
    return mapping

"""Writes results: tables in four formats, to standard output or a file."""

import csv
import io
import json
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any, TextIO

from treerepo.formats.output import text_file

from .options import TableFormat

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def printable(text: str) -> str:
    """Users' text must not be able to steer a terminal."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def is_stdout(out: Path | None) -> bool:
    return out is None or str(out) == "-"


@contextmanager
def destination(out: Path | None) -> Iterator[TextIO]:
    if out is not None and not is_stdout(out):
        with text_file(out) as file:
            yield file
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    yield sys.stdout
    sys.stdout.flush()


def chosen_format(asked: TableFormat | None, out: Path | None) -> TableFormat:
    if asked:
        return asked
    if out is not None and out.suffix.lower() in (".csv", ".json"):
        return TableFormat(out.suffix[1:].lower())
    return TableFormat.table if is_stdout(out) and sys.stdout.isatty() else TableFormat.tsv


def _jsonable(value: object) -> object:
    if isinstance(value, Decimal):  # what DuckDB's sums come as
        return int(value) if value == value.to_integral_value() else float(value)
    return value.hex() if isinstance(value, bytes) else str(value)


def write_json(value: object, file: TextIO) -> None:
    file.write(json.dumps(value, ensure_ascii=False, default=_jsonable) + "\n")


def _plain(value: object) -> str:
    if value is None:
        return ""
    if value == []:
        return ""
    if isinstance(value, bool | list | dict):
        return json.dumps(value, ensure_ascii=False, default=_jsonable)
    return str(value)


def _spreadsheet_safe(value: object) -> str:
    """A leading apostrophe makes a spreadsheet take the cell as text."""
    return "'" + value if isinstance(value, str) and _FORMULA.match(value) else _plain(value)


def _pretty(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}"
    return printable(_plain(value))


def write_aligned(
    header: Sequence[str], rows: Sequence[Sequence[object]], file: TextIO, numeric: Sequence[bool]
) -> None:
    from rich.cells import cell_len

    lines = [[printable(name) for name in header], *([_pretty(value) for value in row] for row in rows)]
    widths = [max(cell_len(line[column]) for line in lines) for column in range(len(header))]
    for number, line in enumerate(lines):
        padding = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = zip(line, padding, numeric, strict=True)
        text = "  ".join(pad + cell if right else cell + pad for cell, pad, right in cells).rstrip()
        file.write(f"\x1b[1m{text}\x1b[0m\n" if number == 0 and file.isatty() else text + "\n")


def write_table(header: Sequence[str], rows: Iterable[Sequence[Any]], style: TableFormat, file: TextIO) -> None:
    if style is TableFormat.table:
        listed = list(rows)
        numeric = [any(type(row[column]) in (int, float, Decimal) for row in listed) for column in range(len(header))]
        write_aligned(header, listed, file, numeric)
    elif style is TableFormat.json:
        file.write("[")
        for number, row in enumerate(rows):
            record = json.dumps(dict(zip(header, row, strict=True)), ensure_ascii=False, default=_jsonable)
            file.write(",\n" + record if number else record)
        file.write("]\n")
    else:
        is_csv = style is TableFormat.csv
        cell = _spreadsheet_safe if is_csv else _plain
        writer = csv.writer(file, delimiter="," if is_csv else "\t", lineterminator="\n")
        writer.writerow(map(cell, header))
        writer.writerows(map(cell, row) for row in rows)


def write_arrow(table: Any, asked: TableFormat | None, out: Path | None) -> None:
    batches = table.to_batches(max_chunksize=8192)
    rows = (row for batch in batches for row in zip(*(column.to_pylist() for column in batch.columns), strict=True))
    with destination(out) as file:
        write_table(table.column_names, rows, chosen_format(asked, out), file)

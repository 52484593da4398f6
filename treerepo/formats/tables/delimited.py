"""Values as CSV, TSV and JSON text."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def _jsonable(value: object) -> object:
    if isinstance(value, Decimal):  # what DuckDB's sums come as
        return int(value) if value == value.to_integral_value() else float(value)
    return value.hex() if isinstance(value, bytes) else str(value)


as_json: Callable[[object], str] = json.JSONEncoder(ensure_ascii=False, default=_jsonable).encode


def plain_text(value: object) -> str:
    if value is None:
        return ""
    if value == []:
        return ""
    if isinstance(value, bool | list | dict):
        return as_json(value)
    return str(value)


def _spreadsheet_safe(value: object) -> str:
    """A leading apostrophe makes a spreadsheet take the cell as text."""
    return "'" + value if isinstance(value, str) and _FORMULA.match(value) else plain_text(value)


def _quoted(text: str, separator: str, has_quote: bool) -> str:
    needs_quotes = has_quote or separator in text or "\n" in text or "\r" in text
    return '"' + text.replace('"', '""') + '"' if needs_quotes else text


SPELLING: dict[str, tuple[Callable[[object], str], str]] = {
    "csv": (lambda value: _quoted(text := _spreadsheet_safe(value), ",", '"' in text), ","),
    "tsv": (lambda value: _quoted(text := plain_text(value), "\t", text.startswith('"')), "\t"),
}


def delimited(header: Sequence[str], rows: Iterable[Iterable[object]], style: str) -> Iterator[str]:
    """The lines of a "csv" or a "tsv"."""
    spell, separator = SPELLING[style]
    return (separator.join(map(spell, row)) + "\n" for row in chain([header], rows))

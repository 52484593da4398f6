"""Text for someone to read: harmless whatever it holds, and within the terminal's width without breaking a name."""

import re
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TextIO

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_BETWEEN_NAMES = re.compile(r"(?<=[,;])(?=.)")
_LONGEST_NAME = 60  # more than this without a comma is a sentence
_GAP, _INDENT = "  ", "    "


def printable(text: str) -> str:
    """Users' text must not be able to steer a terminal."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


class Terminal:
    """Standard output when someone is looking at it: whatever is written, only lines and tabs steer it."""

    def __init__(self, file: TextIO) -> None:
        self.plain, self.buffer = file, _TerminalBytes(self)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.plain, name)

    def write(self, text: str) -> int:
        return self.plain.write(
            _CONTROL.sub(lambda found: found[0] if found[0] in "\n\t" else printable(found[0]), text)
        )

    def writelines(self, texts: Iterable[str]) -> None:
        for text in texts:
            self.write(text)


class _TerminalBytes:
    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal

    def write(self, data: bytes) -> int:
        return self._terminal.write(bytes(data).decode(errors="replace"))


def width_of(file: TextIO) -> int:
    """A file has no edge."""
    return shutil.get_terminal_size().columns if file is sys.stdout or isinstance(file, Terminal) else sys.maxsize


def wrapped(text: str, width: int, indent: str = "") -> Iterator[str]:
    """Broken after commas and semicolons, and between the words of a long stretch that has none."""
    from rich.cells import cell_len

    line = ""
    for part in _BETWEEN_NAMES.split(text):
        for piece in re.split(r"(?<=\S)(?= )", part) if len(part) > _LONGEST_NAME else [part]:
            if line.strip() and cell_len(line + piece) > width:
                yield line
                line, piece = indent, piece.lstrip()
            line += piece
    yield line


def write_wrapped(text: str, file: TextIO) -> None:
    file.writelines(line + "\n" for line in wrapped(printable(text), width_of(file)))


def _kept_columns(widths: list[int], numeric: Sequence[bool], room: int) -> list[int]:
    """The widest texts go first, then numbers from the right. The first text stays if it can."""
    texts = [column for column, is_number in enumerate(numeric) if not is_number]
    numbers = [column for column, is_number in enumerate(numeric) if is_number]
    is_small = bool(texts) and widths[texts[0]] <= room // 2
    leaving = [*sorted(texts[is_small:], key=lambda column: -widths[column]), *numbers[::-1], *texts[:is_small]]
    kept = list(range(len(widths)))
    while len(kept) > 1 and sum(widths[column] + len(_GAP) for column in kept) - len(_GAP) > room:
        kept.remove(leaving.pop(0))
    return kept


def write_columns(lines: list[list[str]], numeric: Sequence[bool], file: TextIO) -> None:
    """The first line is the header. A column that does not fit goes below each row that has something in it."""
    from rich.cells import cell_len

    widths, room = [max(cell_len(line[column]) for line in lines) for column in range(len(numeric))], width_of(file)
    kept = _kept_columns(widths, numeric, room)
    for number, line in enumerate(lines):
        padding = {column: " " * (widths[column] - cell_len(line[column])) for column in kept}
        text = _GAP.join(padding[n] + line[n] if numeric[n] else line[n] + padding[n] for n in kept).rstrip()
        if number == 0 and isinstance(file, Terminal):
            file.plain.write(f"\x1b[1m{text}\x1b[0m\n")
            continue
        file.writelines(part + "\n" for part in wrapped(text, room, _INDENT))
        for column in (column for column in range(len(line)) if number and line[column] and column not in kept):
            below = wrapped(f"{_INDENT}{lines[0][column]}: {line[column]}", room, _INDENT + _GAP)
            file.writelines(part + "\n" for part in below)

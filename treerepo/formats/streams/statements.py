"""Cuts Newick and NEXUS text into chunks of whole statements, which can be parsed independently."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from treerepo.arrays import Bools, Int64s
from treerepo.formats.streams import limits
from treerepo.kernels.newick_parser import first_word, split_statements

_TREE_KEYWORD = re.compile(rb"(?i)u?tree[\s*\[]")


class TextError(Exception):
    """A fault at a byte offset of the decoded file, or on a line of it; the reader adds the rest."""

    def __init__(self, cause: str, offset: int = 0, trees_before: int | None = None, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.offset, self.trees_before, self.line = cause, offset, trees_before, line


@dataclass(frozen=True)
class Statements:
    data: bytes
    offset: int  # of data[0] in the decoded file
    ends: Int64s
    is_tree_command: Bools
    unterminated: bool = False  # the text after the file's last ';'


def _endless(offset: int) -> TextError:
    return TextError(f"no ';' ends this statement within the limit of {limits.TREE_BYTES >> 20:,} MiB", offset)


def statements_in(blocks: Iterable[bytes]) -> Iterator[Statements]:
    waiting: list[bytes] = []
    offset = size = enough = 0
    source = iter(blocks)
    more, may_end = True, False
    while more:
        block = next(source, None)
        more = block is not None
        waiting.append(block or b"")
        may_end = may_end or waiting[-1].find(b";", 0, limits.TREE_BYTES - size) >= 0
        size += len(waiting[-1])
        if size > limits.TREE_BYTES and not may_end:
            raise _endless(offset)
        if more and not (may_end and (size >= enough or size > limits.TREE_BYTES)):
            continue
        data = b"".join(waiting)
        waiting.clear()
        ends, is_tree_command = split_statements(data)
        complete = int(ends[-1]) if len(ends) else 0
        if (ends[0] if complete else size) > limits.TREE_BYTES:
            raise _endless(offset)
        if complete:
            yield Statements(data, offset, ends, is_tree_command)
        waiting, offset, size, may_end = [data[complete:]], offset + complete, size - complete, False
        # Waiting for twice as much keeps a tree that spans many blocks from being scanned once per block.
        enough = 2 * size
    if rest := waiting[0].rstrip(b"\0\x1a \t\r\n"):
        is_tree = _TREE_KEYWORD.match(rest, first_word(rest)) is not None
        yield Statements(rest, offset, np.array([len(rest)]), np.array([is_tree]), unterminated=True)


def whole_text(blocks: Iterable[bytes]) -> bytes:
    """For the formats that cannot be streamed."""
    text = bytearray()
    for block in blocks:
        text += block
        if len(text) > limits.WHOLE_FILE_BYTES:
            raise TextError(f"the file is over the limit of {limits.WHOLE_FILE_BYTES >> 20} MiB for its format", line=1)
    return bytes(text)

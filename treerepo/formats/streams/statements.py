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


def statements_in(blocks: Iterable[bytes]) -> Iterator[Statements]:
    waiting: list[bytes] = []
    offset = size = enough = 0
    source = iter(blocks)
    more = True
    while more:
        block = next(source, None)
        more = block is not None
        waiting.append(block or b"")
        size += len(waiting[-1])
        if more and size < enough and size <= limits.TREE_BYTES:
            continue
        data = b"".join(waiting)
        ends, is_tree_command = split_statements(data)
        complete = int(ends[-1]) if len(ends) else 0
        if complete:
            yield Statements(data, offset, ends, is_tree_command)
        waiting, offset, size = [data[complete:]], offset + complete, size - complete
        if size > limits.TREE_BYTES:
            raise TextError(f"no ';' ends this statement within the limit of {limits.TREE_BYTES >> 20:,} MiB", offset)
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
        if len(text) > limits.LIST_BYTES:
            raise TextError(f"the file is over the limit of {limits.LIST_BYTES >> 20} MiB for its format", line=1)
    return bytes(text)

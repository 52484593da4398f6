"""Cuts Newick and NEXUS text into chunks of whole statements, which can be parsed independently."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from treerepo.arrays import Bools, Int64s
from treerepo.kernels.newick_parser import first_word, split_statements

MAX_STATEMENT_BYTES = 1 << 30
_TREE_KEYWORD = re.compile(rb"(?i)u?tree[\s*\[]")


class TextError(Exception):
    """A fault at a byte offset of the decoded file; the reader adds the file, line and column."""

    def __init__(self, cause: str, offset: int, trees_before: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.offset, self.trees_before = cause, offset, trees_before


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
        if more and size < enough and size <= MAX_STATEMENT_BYTES:
            continue
        data = b"".join(waiting)
        ends, is_tree_command = split_statements(data)
        complete = int(ends[-1]) if len(ends) else 0
        if complete:
            yield Statements(data, offset, ends, is_tree_command)
        waiting, offset, size = [data[complete:]], offset + complete, size - complete
        if size > MAX_STATEMENT_BYTES:
            raise TextError("no ';' ends this statement within the limit of 1 GiB", offset)
        # Waiting for twice as much keeps a tree that spans many blocks from being scanned once per block.
        enough = 2 * size
    if rest := waiting[0].rstrip(b"\0\x1a \t\r\n"):
        is_tree = _TREE_KEYWORD.match(rest, first_word(rest)) is not None
        yield Statements(rest, offset, np.array([len(rest)]), np.array([is_tree]), unterminated=True)

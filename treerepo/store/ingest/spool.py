"""Holds batches of trees between passes: in memory up to a budget, then in a temporary file."""

import pickle
import tempfile
from dataclasses import dataclass
from typing import IO, TypeAlias

from treerepo.errors import TreeRepoError
from treerepo.trees.forest import Forest

MEMORY_BUDGET = 64 << 20


@dataclass(frozen=True)
class _OnDisk:
    offset: int


Ticket: TypeAlias = Forest | _OnDisk


class Spool:
    def __init__(self) -> None:
        self._held = 0
        self._file: IO[bytes] | None = None

    def put(self, forest: Forest) -> Ticket:
        self._held += forest.nbytes
        if self._held <= MEMORY_BUDGET:
            return forest
        try:
            # The file has no name, so nothing is left behind by a kill and nobody else can write to it.
            self._file = self._file or tempfile.TemporaryFile(prefix="treerepo-")  # noqa: SIM115
            ticket = _OnDisk(self._file.seek(0, 2))
            pickle.dump(forest, self._file, protocol=5)
            self._file.flush()
        except OSError as error:
            raise TreeRepoError(
                f"A temporary file in {tempfile.gettempdir()} cannot be written: {error.strerror}. "
                "Free some space, or set TMPDIR to another folder."
            ) from error
        return ticket

    def get(self, ticket: Ticket) -> Forest:
        if isinstance(ticket, Forest):
            return ticket
        assert self._file is not None
        self._file.seek(ticket.offset)
        forest: Forest = pickle.load(self._file)
        return forest

    def close(self) -> None:
        if self._file:
            self._file.close()

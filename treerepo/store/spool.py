"""Holds batches of trees between passes: in memory up to a budget, then in a temporary file."""

import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import IO, TypeAlias

import numpy as np

from treerepo.arrays import run_offsets
from treerepo.errors import no_temporary_file
from treerepo.trees.batch import Columns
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
            raise no_temporary_file(error) from error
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


class HeldTrees:
    """Stands in for the table of trees where they are only to be streamed, at a fraction of its time and memory."""

    def __init__(self) -> None:
        self._spool = Spool()
        self._pieces: dict[int, list[tuple[Ticket, Ticket, Columns]]] = defaultdict(list)

    def add(self, forest: Forest, columns: Columns) -> None:
        for start, stop in pairwise(run_offsets(columns["cluster_id"]).tolist()):
            # A slice would keep all the texts, in memory and in the file.
            trees = forest if stop - start == len(forest) else forest.take(np.arange(start, stop))
            own = {name: values[start:stop] for name, values in columns.items()}
            shape = self._spool.put(trees.shape())
            self._pieces[int(own["cluster_id"][0])].append((shape, self._spool.put(trees), own))

    def of(self, cluster_id: int, *, only_shapes: bool) -> Iterator[tuple[Forest, Columns]]:
        for shape, whole, columns in self._pieces[cluster_id]:
            yield self._spool.get(shape if only_shapes else whole), columns

    def close(self) -> None:
        self._spool.close()

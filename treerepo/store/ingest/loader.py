"""Gathers rows into bounded Arrow batches and appends them on a second thread."""

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from treerepo.arrays import to_arrow, to_blobs, to_texts
from treerepo.store.database import Database
from treerepo.store.instance import ROW_GROUP_SIZE
from treerepo.store.tree_rows import to_columns
from treerepo.trees.batch import Columns
from treerepo.trees.forest import Forest

BATCH_BYTES = 24 << 20


def _column(values: list[Any]) -> pa.Array:
    if isinstance(values[0], str):
        return to_texts(values)
    return to_blobs(values) if isinstance(values[0], bytes) else to_arrow(np.array(values))


class Loader:
    """Rows reach each table in the order they were added."""

    def __init__(self, database: Database, *, in_background: bool) -> None:
        self._database = database
        self._writer = ThreadPoolExecutor(1) if in_background else None
        self._writing: Future[None] | None = None
        self._reset()

    def _reset(self) -> None:
        self._rows: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
        self._blocks: dict[str, list[dict[str, NDArray[Any]]]] = defaultdict(list)
        self._forests: list[Forest] = []
        self._size = 0

    def add_columns(self, table: str, **columns: Sequence[Any]) -> None:
        for name, values in columns.items():
            if values:
                self._rows[table][name].extend(values)
                self._size += sum(map(len, values)) if isinstance(values[0], bytes) else 50 * len(values)

    def add_block(self, table: str, **columns: NDArray[Any]) -> None:
        self._blocks[table].append(columns)
        self._size += sum(120 + column.nbytes for column in columns.values())

    def add_trees(self, forest: Forest, **columns: NDArray[Any]) -> None:
        self._forests.append(forest)
        self._size += forest.nbytes
        self.add_block("_store.tree", **columns)

    def flush_if_full(self) -> None:
        # DuckDB writes a longer run of large rows at once, and again if its last row group is not full.
        if self._size >= BATCH_BYTES or len(self._rows.get("_store.cluster", {}).get("name", ())) > ROW_GROUP_SIZE // 2:
            self.flush()

    def flush(self) -> None:
        tables = {
            table: {name: _column(values) for name, values in columns.items()} for table, columns in self._rows.items()
        }
        blocks = {
            table: {name: np.concatenate([block[name] for block in pending]) for name in pending[0]}
            for table, pending in self._blocks.items()
        }
        held = (self._forests, blocks.pop("_store.tree")) if self._forests and self._database.held else None
        tables |= {
            table: {name: to_arrow(values) for name, values in pending.items()} for table, pending in blocks.items()
        }
        if self._forests and not held:
            tables["_store.tree"] |= to_columns(Forest.concatenate(self._forests))
        self._reset()
        self.wait()
        if self._writer:
            self._writing = self._writer.submit(self._append, tables, held)
        else:
            self._append(tables, held)

    def _append(self, tables: dict[str, dict[str, pa.Array]], held: tuple[list[Forest], Columns] | None) -> None:
        if held and self._database.held:
            self._database.held.add(Forest.concatenate(held[0]), held[1])
        for table, columns in tables.items():
            self._database.append(table, pa.Table.from_arrays(list(columns.values()), list(columns)))

    def wait(self) -> None:
        writing, self._writing = self._writing, None
        if writing:
            writing.result()

    def close(self) -> None:
        if self._writer:
            self._writer.shutdown()

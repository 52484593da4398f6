"""Rows by their ids. DuckDB takes milliseconds to find any, so a table in steady use is kept in memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from treerepo.arrays import Int32s, equal_runs, numpy_type, run_offsets, to_arrow, to_numpy
from treerepo.store.database import Database, among, as_list
from treerepo.store.instance import BYTES_ALLOWED

_MOST_ROWS_WITH_TEXT = 2_000_000
_ONLY_NUMBERS = ("posting", "leaf", "taxon_key")
# Such a row takes about 12 bytes, so a table may have a sixteenth of the memory that DuckDB allows itself.
_MOST_ROWS_OF_NUMBERS = f"{BYTES_ALLOWED} // (16 * 12)"
# How many can be read whole in the time of one lookup. Keys are hashed as they are read.
_ROWS_PER_LOOKUP, _KEYS_PER_LOOKUP = 300_000, 50_000


@dataclass(frozen=True)
class KeptRows:
    keys: NDArray[Any]
    rows: pa.Table  # in order of their first column, which is the keys

    def having(self, keys: NDArray[Any]) -> pa.Table:
        keys = np.sort(keys)
        return self.rows.take(to_arrow(equal_runs(self.keys, keys[run_offsets(keys)[:-1]])[1]))


@dataclass
class _Use:
    n_lookups: int = 0
    kept: KeptRows | None = None


def _is_worth_keeping(database: Database, table: str, n_lookups: int) -> bool:
    """Once its lookups have cost as much as reading it whole would, so a lone command never pays for that."""
    if n_lookups <= 2 or database.resources.most_bytes:
        return False
    [(n_rows,)] = database.remembered(f"SELECT count(*) FROM _store.{table}")
    if n_rows > (n_lookups - 2) * (_KEYS_PER_LOOKUP if table == "taxon_key" else _ROWS_PER_LOOKUP):
        return False
    most = database.rows(_MOST_ROWS_OF_NUMBERS)[0][0] if table in _ONLY_NUMBERS else _MOST_ROWS_WITH_TEXT
    return bool(n_rows <= most)


def kept_rows(database: Database, table: str, columns: str) -> KeptRows | None:
    use: _Use = database.memory().setdefault(sql := f"SELECT {columns} FROM _store.{table} ORDER BY 1", _Use())
    use.n_lookups += 1
    if use.kept is None and _is_worth_keeping(database, table, use.n_lookups):
        use.n_lookups = 0  # other threads go on looking rows up meanwhile, and do not each read a copy
        rows = database.table(sql).combine_chunks()
        use.kept = KeptRows(to_numpy(rows[0], numpy_type(rows[0].type)), rows)
    return use.kept


def rows_with(database: Database, table: str, key: str, columns: str, ids: Int32s) -> pa.Table:
    """The key and the columns of the rows that have one of these keys, in no order."""
    if kept := kept_rows(database, table, f"{key}, {columns}"):
        return kept.having(ids)
    return database.table(f"SELECT {key}, {columns} FROM _store.{table} WHERE {among(key)}", ids=as_list(ids.tolist()))

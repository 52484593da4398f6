"""Rows by their ids. DuckDB takes milliseconds to find any, so a table in steady use is kept in memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from treerepo.arrays import Int32s, equal_runs, numpy_type, run_offsets, to_arrow, to_numpy
from treerepo.store.database import Database, among, as_list

# The most rows that are kept, and how many can be read whole in the time of one lookup.
_WITH_TEXT = (2_000_000, 300_000)
_ONLY_NUMBERS = {"posting": (8_000_000, 300_000), "leaf": (8_000_000, 300_000), "taxon_key": (8_000_000, 50_000)}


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


def kept_rows(database: Database, table: str, columns: str) -> KeptRows | None:
    """A table is read whole once its lookups have cost as much as that would, so a lone command never pays for it."""
    use: _Use = database.memory().setdefault(sql := f"SELECT {columns} FROM _store.{table} ORDER BY 1", _Use())
    use.n_lookups += 1
    if use.kept is None and use.n_lookups > 2 and not database.resources.most_bytes:
        [(n_rows,)] = database.remembered(f"SELECT count(*) FROM _store.{table}")
        most, per_lookup = _ONLY_NUMBERS.get(table, _WITH_TEXT)
        if n_rows <= min(most, (use.n_lookups - 2) * per_lookup):
            rows = database.table(sql).combine_chunks()
            use.kept = KeptRows(to_numpy(rows[0], numpy_type(rows[0].type)), rows)
    return use.kept


def rows_with(database: Database, table: str, key: str, columns: str, ids: Int32s) -> pa.Table:
    """The key and the columns of the rows that have one of these keys, in no order."""
    if kept := kept_rows(database, table, f"{key}, {columns}"):
        return kept.having(ids)
    return database.table(f"SELECT {key}, {columns} FROM _store.{table} WHERE {among(key)}", ids=as_list(ids.tolist()))

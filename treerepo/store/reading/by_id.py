"""Rows by their ids. DuckDB takes milliseconds to find any, so a table in steady use is kept in memory."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from treerepo.arrays import Int32s, equal_runs, run_offsets, to_arrow, to_numpy
from treerepo.store.database import Database, among, as_list

_MOST_KEPT_ROWS = 2_000_000
_MOST_KEPT_NUMBER_ROWS = {"posting": 8_000_000, "leaf": 8_000_000}  # of 12 bytes
_ROWS_PER_LOOKUP = 300_000  # that can be read whole in the time of one


@dataclass
class _Use:
    n_lookups: int = 0
    n_rows: int = 0
    keys: Int32s | None = None
    rows: pa.Table | None = None


def _kept(database: Database, table: str, key: str, sql: str) -> _Use:
    """A table is read whole once its lookups have cost as much as that would, so a lone command never pays for it."""
    use: _Use = database.memory().setdefault(sql, _Use())
    use.n_lookups += 1
    if use.rows is None and use.n_lookups > 2 and not database.resources.most_bytes:
        use.n_rows = use.n_rows or database.rows(f"SELECT count(*) FROM _store.{table}")[0][0]
        if use.n_rows <= min(
            _MOST_KEPT_NUMBER_ROWS.get(table, _MOST_KEPT_ROWS), (use.n_lookups - 2) * _ROWS_PER_LOOKUP
        ):
            rows = database.table(f"{sql} ORDER BY {key}").combine_chunks()
            use.keys, use.rows = to_numpy(rows[0], np.int32), rows
    return use


def rows_with(database: Database, table: str, key: str, columns: str, ids: Int32s) -> pa.Table:
    """The key and the columns of the rows that have one of these keys, in no order."""
    use = _kept(database, table, key, sql := f"SELECT {key}, {columns} FROM _store.{table}")
    if use.rows is None or use.keys is None:
        return database.table(f"{sql} WHERE {among(key)}", ids=as_list(ids.tolist()))
    ids = np.sort(ids)
    return use.rows.take(to_arrow(equal_runs(use.keys, ids[run_offsets(ids)[:-1]])[1]))

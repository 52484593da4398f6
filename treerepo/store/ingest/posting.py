"""Numbers and indexes what was staged: the last step of an ingest or a merge."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa

from treerepo.arrays import to_arrow, to_numpy
from treerepo.store.database import Database
from treerepo.store.ingest.taxonomy import link_taxa
from treerepo.store.schema import load
from treerepo.taxa.keys import keys_of

_TAXA_AT_ONCE = 1 << 15


def _taxa_after(database: Database, taxon_id: int) -> pa.Table:
    return database.table("SELECT taxon_id, name FROM _store.taxon WHERE taxon_id > $after", after=taxon_id)


def _keys(taxa: pa.Table) -> list[pa.RecordBatch]:
    batches = []
    for part in taxa.to_batches(_TAXA_AT_ONCE):
        keys, kinds, rows = keys_of(part["name"])
        columns = [keys, to_arrow(kinds), to_arrow(to_numpy(part["taxon_id"], np.int32)[rows])]
        batches.append(pa.RecordBatch.from_arrays(columns, ["match_key", "kinds", "taxon_id"]))
    return batches


def _index(database: Database, keys: list[pa.RecordBatch], after: int) -> None:
    if keys:
        database.append("_store.taxon_key", pa.Table.from_batches(keys), "ORDER BY match_key, taxon_id")
        link_taxa(database, after)


def index_all_taxa(database: Database) -> None:
    """Derive their keys and their places in the taxonomy afresh."""
    database.run("DELETE FROM _store.taxon_key; DELETE FROM _store.taxon_link")
    _index(database, _keys(_taxa_after(database, 0)), 0)


def post_staged(database: Database, *, in_background: bool) -> None:
    [(last,)] = database.rows("SELECT coalesce(max(taxon_id), 0) FROM _store.taxon")
    database.run(load("post_taxa"))
    taxa = _taxa_after(database, last)
    if in_background:  # DuckDB posts the leaves while Python reads the names
        with ThreadPoolExecutor(1) as pool:
            posting = pool.submit(database.run, load("post_leaves"))
            keys = _keys(taxa)
        posting.result()
    else:
        database.run(load("post_leaves"))
        keys = _keys(taxa)
    _index(database, keys, last)

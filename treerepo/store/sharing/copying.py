"""Copies rows between repositories in bounded memory, and makes the drafts that they are copied into."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from treerepo.arrays import to_numpy
from treerepo.errors import RepositoryError
from treerepo.formats.streams.output import draft_of, writing
from treerepo.formats.streams.sources import shown_path
from treerepo.messages import log
from treerepo.store.database import Database, among, as_list
from treerepo.store.ingest.posting import index_all_taxa
from treerepo.store.instance import ROW_GROUP_SIZE
from treerepo.store.reading import catalog
from treerepo.store.reading.dating import derived_datings, write_datings
from treerepo.store.resources import Resources
from treerepo.store.schema import FORMAT_VERSION, load
from treerepo.store.transactions import transaction
from treerepo.store.views import create_schema, refresh_study_view

# Sorting large rows takes their size in memory. SQL with this condition is run on a few clusters at a time.
IN_PIECES = "{in_pieces}"
LARGE_TABLES = ("tree", "bipartition", "query_index")
_PIECE_LEAVES = 4 << 20  # of all its trees together; a leaf takes at most some tens of bytes
_COPIED_BYTES = 16 << 20
_CHOSEN = among("cluster_id")


def _used(column: str, table: str) -> str:
    return f"{column} IN (SELECT {column} FROM _store.{table} WHERE {_CHOSEN})"


# Each table's rows that belong to the chosen clusters, and their order.
_TABLES = {
    "collection": (_used("collection_id", "cluster"), "collection_id"),
    "source": (_used("collection_id", "cluster"), "collection_id, source"),
    "study": (_used("collection_id", "cluster"), "collection_id"),
    "cluster": (_CHOSEN, "cluster_id"),
    "taxon": (_used("taxon_id", "leaf"), "taxon_id"),
    "taxon_key": (_used("taxon_id", "leaf"), "match_key, taxon_id, kinds"),
    "sequence": (_used("sequence_id", "leaf"), "sequence_id"),
    "leaf": (_CHOSEN, "cluster_id, leaf"),
    "posting": (_CHOSEN, "sequence_id, cluster_id, leaf"),
    "gene_index": (_CHOSEN, "digest, cluster_id, leaf"),
    "tree": (_CHOSEN, "cluster_id, tree"),
    "bipartition": (_CHOSEN, "cluster_id, bipartition"),
    "query_index": (_CHOSEN, "cluster_id, part"),
    "taxonomy": ("true", "taxonomy_id"),
    "taxonomy_node": ("true", "taxonomy_id, tax_id"),
    "taxonomy_name": ("true", "match_key, taxonomy_id, tax_id, standing"),
    "taxon_link": (_used("taxon_id", "leaf"), "lo, taxon_id, relation"),
}


def piece_starts(n_leaves: np.ndarray) -> list[int]:
    """Where to cut a run of clusters, given the leaves of all the trees of each."""
    piece = (np.cumsum(n_leaves) - n_leaves) // _PIECE_LEAVES
    starts: list[int] = (np.flatnonzero(np.diff(piece)) + 1).tolist()
    return starts


def rows_of(database: Database, sql: str, **parameters: object) -> Iterator[pa.RecordBatch]:
    if IN_PIECES not in sql:
        yield from database.stream(sql, 2048, **parameters)
        return
    clusters = database.table("SELECT cluster_id, n_trees::BIGINT * n_sequences FROM _store.cluster ORDER BY 1")
    cuts = to_numpy(clusters[0], np.int32)[piece_starts(to_numpy(clusters[1], np.int64))].tolist()
    for low, high in pairwise([-(1 << 31), *cuts, 1 << 31]):
        piece = sql.replace(IN_PIECES, f"cluster_id BETWEEN ({low})::INTEGER AND {high - 1}")
        yield from database.stream(piece, 2048, **parameters)


def _small(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        step = max(1, len(batch) * _COPIED_BYTES // max(batch.nbytes, 1))
        yield from (batch.slice(start, step) for start in range(0, len(batch), step))


def copy_rows(source: Database, sql: str, target: Database, table: str, **parameters: object) -> None:
    """Through Arrow, so that no SQL from the source's file runs where writing is allowed."""
    batches: list[pa.RecordBatch] = []
    size = 0
    for batch in _small(rows_of(source, sql, **parameters)):
        batches.append(batch)
        size += batch.nbytes
        if size > _COPIED_BYTES:
            # DuckDB writes large rows twice if they end in part of a row group, and leaves the first room empty.
            # It would also end a group at any chunk's end.
            rows = pa.Table.from_batches(batches)
            n_whole = len(rows) - len(rows) % ROW_GROUP_SIZE or len(rows)
            target.append(table, rows.slice(0, n_whole).combine_chunks())
            batches = [rest for rest in rows.slice(n_whole).to_batches() if len(rest)]
            size = sum(rest.nbytes for rest in batches)
    if batches:
        target.append(table, pa.Table.from_batches(batches).combine_chunks())


def store_datings(source: Database, target: Database, new_ids: Mapping[int, int] | None = None) -> None:
    """Derive those that the source lacks, for all its clusters or for those that got `new_ids` in the target."""
    is_old = source.format_version() < FORMAT_VERSION  # its release knew fewer kinds of dated trees
    sql = f"SELECT cluster_id FROM _store.cluster WHERE dating IS NULL OR (rooted AND {is_old})"
    lacking = [number for (number,) in source.rows(sql) if new_ids is None or number in new_ids]
    datings = derived_datings(source, catalog.with_ids(source, lacking))
    write_datings(target, datings if new_ids is None else {new_ids[number]: its for number, its in datings.items()})


def copy_clusters(
    source: Database, target: Database, ids: Sequence[int] | None, progress: Callable[[int, int], None] | None = None
) -> None:
    """Some clusters or all, with what they use, sorted, into an empty draft."""
    create_schema(target)
    with source.reading_all(), transaction(target):
        for done, (table, (chosen, order)) in enumerate(_TABLES.items(), start=1):
            conditions = ["true" if ids is None else chosen, IN_PIECES if table in LARGE_TABLES else "true"]
            sql = f"FROM _store.{table} WHERE {' AND '.join(conditions)}"
            # Clusters are only ever appended, so whole tables of them are in order already.
            sql += "" if ids is None and order.startswith("cluster_id") else f" ORDER BY {order}"
            copy_rows(source, sql, target, f"_store.{table}", **({"ids": as_list(ids or [])} if "$ids" in sql else {}))
            if progress:
                progress(done, len(_TABLES))
        if source.lacks_species:
            index_all_taxa(target)
        store_datings(source, target)
        refresh_study_view(target)


def copy_owners_objects(source: Database, target: Database) -> None:
    """The tables and views that its owner added. DuckDB does not give a macro's definition whole."""
    ours = {(kind, name) for kind, name, _ in target.rows(load("objects"))}
    for kind, name, sql in source.rows(load("objects")):
        if (kind, name) in ours:
            continue
        try:
            if sql:
                target.run(sql)
        except RepositoryError:
            if kind == "table":
                raise RepositoryError(f"{source.shown} is unchanged: your table {name} cannot be copied.") from None
            sql = None
        if not sql:
            log.warning("Your %s %s was not copied. Create it again.", kind, name)
        elif kind == "table":
            copy_rows(source, f"FROM {name}", target, name)


def copy_file(source: Database, path: Path) -> None:
    with path.open("wb") as file:
        while block := source.file_bytes(file.tell(), 1 << 22):
            file.write(block)


@contextmanager
def drafting(
    path: Path, resources: Resources, publish: Callable[[Path, Path], None], like: Database | None = None
) -> Iterator[Database]:
    """A file beside `path`, empty or a copy of another. When it is whole, `publish` gets it and the real path."""
    with writing(path), draft_of(real := path.resolve()) as draft:
        if like:
            copy_file(like, draft)
        with Database(draft, write=True, shown=shown_path(path), resources=resources) as database:
            database.instance.lock_down()
            yield database
            database.run("CHECKPOINT")
            is_snapshot = database.is_snapshot()
        if is_snapshot:  # DuckDB may drop free blocks that it still counts, and it would then seem cut short
            with Database(draft, write=False, shown=shown_path(path)) as database:
                size = database.stated_size()
            os.truncate(draft, max(size, draft.stat().st_size))
        publish(draft, real)

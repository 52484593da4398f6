"""Writes a compact, sorted, checksummed copy that cannot be changed."""

from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

import pyarrow as pa

from treerepo.errors import RepositoryError, UsageError
from treerepo.formats.streams.output import replacing
from treerepo.store.database import Database, as_list, is_duckdb_file
from treerepo.store.ingest.posting import index_all_taxa
from treerepo.store.ingest.studies import refresh_view
from treerepo.store.reading import catalog
from treerepo.store.sharing.checksum import content_checksum

_IDS = """SELECT unnest(from_json($ids, '["INTEGER"]'))"""
CHOSEN = f"cluster_id IN ({_IDS})"


def _used(column: str, table: str) -> str:
    return f"{column} IN (SELECT {column} FROM _store.{table} WHERE {CHOSEN})"


# Each table's rows that belong to the chosen clusters, and their order.
TABLES = {
    "collection": (_used("collection_id", "cluster"), "collection_id"),
    "source": (_used("collection_id", "cluster"), "collection_id, source"),
    "study": (_used("collection_id", "cluster"), "collection_id"),
    "cluster": (CHOSEN, "cluster_id"),
    "taxon": (_used("taxon_id", "leaf"), "taxon_id"),
    "taxon_key": (_used("taxon_id", "leaf"), "match_key, taxon_id, kinds"),
    "sequence": (_used("sequence_id", "leaf"), "sequence_id"),
    "leaf": (CHOSEN, "cluster_id, leaf"),
    "posting": (CHOSEN, "sequence_id, cluster_id, leaf"),
    "gene_index": (CHOSEN, "digest, cluster_id, leaf"),
    "tree": (CHOSEN, "cluster_id, tree"),
    "bipartition": (CHOSEN, "cluster_id, bipartition"),
    "query_index": (CHOSEN, "cluster_id"),
    "taxonomy_node": ("true", "tax_id"),
    "taxonomy_name": ("true", "match_key, tax_id, standing"),
    "taxon_link": (_used("taxon_id", "leaf"), "lo, taxon_id, relation"),
}
_COPIED_BYTES = 32 << 20


def copy_rows(source: Database, sql: str, target: Database, table: str, **parameters: object) -> None:
    """Through Arrow, so that no SQL from the source's file runs where writing is allowed."""
    batches: list[pa.RecordBatch] = []
    size = 0
    for batch in source.stream(sql, 2048, **parameters):
        batches.append(batch)
        size += batch.nbytes
        if size > _COPIED_BYTES:
            target.append(table, pa.Table.from_batches(batches))
            batches, size = [], 0
    if batches:
        target.append(table, pa.Table.from_batches(batches))


def seal(database: Database) -> str:
    database.run("DELETE FROM _store.metadata WHERE key = 'checksum'")
    checksum = content_checksum(database)
    database.run("INSERT INTO _store.metadata VALUES ('checksum', $checksum)", checksum=checksum)
    database.run("CHECKPOINT")
    return checksum


def _check_target(source: Database, out: Path) -> None:
    if not out.exists():
        return
    if source.path and out.samefile(source.path):
        raise UsageError(f"{out} is the repository itself. Name another file for the snapshot.")
    if is_duckdb_file(out):
        with Database.open(out, write=False) as existing:
            if existing.is_snapshot():
                return
    elif out.is_file() and out.stat().st_size == 0:
        return
    raise RepositoryError(f"{out} exists and is not a snapshot, so it is not overwritten. Name another file.")


def write_snapshot(
    source: Database,
    out: Path,
    names: Sequence[str],
    facts: Mapping[str, str | None],
    progress: Callable[[int, int], None] | None = None,
) -> str:
    """Returns its checksum. A snapshot of a snapshot keeps the facts that are not given anew."""
    _check_target(source, out)
    ids = as_list([cluster.cluster_id for cluster in catalog.select(source, names)])
    inherited = catalog.metadata(source)
    metadata = {key: value or inherited.get(key) for key, value in facts.items()}
    metadata |= {"made_from": Path(source.shown).name, "made_by": f"treerepo {version('treerepo')}"}
    with replacing(out) as draft:
        try:
            with Database.create(draft, str(out), source.resources.divided(2)) as target:
                with target.transaction():
                    for done, (table, (chosen, order)) in enumerate(TABLES.items()):
                        sql = f"FROM _store.{table} WHERE {chosen} ORDER BY {order}"
                        copy_rows(source, sql, target, f"_store.{table}", **({"ids": ids} if "$ids" in chosen else {}))
                        if progress:
                            progress(done + 1, len(TABLES))
                    if source.is_old:
                        index_all_taxa(target)
                    refresh_view(target)
                    for key, value in metadata.items():
                        if value:
                            target.run("INSERT INTO _store.metadata VALUES ($key, $value)", key=key, value=value)
                checksum = seal(target)
        finally:
            Path(f"{draft}.wal").unlink(missing_ok=True)
        draft.chmod(draft.stat().st_mode & ~0o222)
    return checksum

"""Finds gene trees, and the genes in them."""

from collections.abc import Sequence

from treerepo.store.database import Database, as_list
from treerepo.store.reading.catalog import CLUSTER_COLUMNS, Cluster
from treerepo.taxa.labels import sequence_key


def _clusters(database: Database, ids_sql: str, texts: Sequence[str]) -> list[Cluster]:
    sql = f"SELECT {CLUSTER_COLUMNS} FROM _store.cluster WHERE cluster_id IN ({ids_sql}) ORDER BY cluster_id"
    return [Cluster(*row) for row in database.rows(sql, texts=as_list(texts))]


def clusters_with_genes(database: Database, genes: Sequence[str]) -> list[Cluster]:
    """One-tree clusters that probably have one of these ids: digests can collide."""
    sql = """SELECT cluster_id FROM _store.gene_index
        WHERE digest IN (SELECT _store.digest(unnest(from_json($texts, '["VARCHAR"]'))))"""
    return _clusters(database, sql, genes)


def clusters_with_labels(database: Database, labels: Sequence[str]) -> list[Cluster]:
    sql = """SELECT cluster_id FROM _store.posting JOIN _store.sequence USING (sequence_id)
        WHERE match_key IN (SELECT unnest(from_json($texts, '["VARCHAR"]')))"""
    return _clusters(database, sql, [sequence_key(label) for label in labels])


def clusters_with_taxa(database: Database, taxa: Sequence[str]) -> list[Cluster]:
    sql = """SELECT cluster_id FROM _store.posting JOIN _store.taxon USING (taxon_id)
        WHERE name IN (SELECT unnest(from_json($texts, '["VARCHAR"]')))"""
    return _clusters(database, sql, taxa)

"""What a repository holds: counting and naming clusters."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import pyarrow as pa

from treerepo.arrays import to_texts
from treerepo.errors import RepositoryError
from treerepo.messages import a_few, counted, excerpt
from treerepo.store.database import Database, among, as_list
from treerepo.store.reading.shards import Shards, on_all
from treerepo.store.schema import load


@dataclass(frozen=True)
class Cluster:
    cluster_id: int
    name: str
    rooted: bool
    n_trees: int
    n_sequences: int
    collection_id: int
    has_species: bool
    dating: int | None


CLUSTER_COLUMNS = ", ".join(column.name for column in fields(Cluster))


def info(database: Database) -> dict[str, int | str]:
    counts: dict[str, int | str] = database.table(load("info")).to_pylist()[0]
    return counts | metadata(database)


def _distinct_names(database: Database) -> tuple[pa.Table, pa.Table]:
    return database.table("SELECT name FROM _store.taxon"), database.table(
        "SELECT DISTINCT _store.label_of(label, name) FROM _store.sequence JOIN _store.taxon USING (taxon_id) "
        "WHERE label IS DISTINCT FROM ''"
    )


def joint_info(shards: Shards) -> dict[str, int | str]:
    """A taxon or a sequence that is in several shards counts once."""
    if len(each := on_all(shards, info)) == 1:
        return each[0]
    totals = {key: sum(int(one[key]) for one in each) for key in ("n_collections", "n_clusters", "n_trees")}
    n_taxa, n_sequences = (
        len(pa.concat_tables(tables)[0].unique()) for tables in zip(*on_all(shards, _distinct_names), strict=True)
    )
    return {
        **totals,
        "n_taxa": n_taxa,
        "n_sequences": n_sequences,
        "format_version": each[0]["format_version"],
        "n_shards": len(each),
    }


def joint_listing(shards: Shards) -> pa.Table:
    """With several shards, `source` says which has each cluster."""
    if len(tables := on_all(shards, listing)) == 1:
        return tables[0]
    return pa.concat_tables(
        table.append_column("source", to_texts([name] * len(table)))
        for name, table in zip(shards.names, tables, strict=True)
    )


def metadata(database: Database) -> dict[str, str]:
    """Empty unless it is a snapshot."""
    return dict(database.rows("SELECT key, value FROM _store.metadata"))


def listing(database: Database) -> pa.Table:
    return database.table(f"FROM ({load('list')}) ORDER BY cluster_id")


def next_ids(database: Database) -> tuple[int, int]:
    """For a collection and for a cluster."""
    [ids] = database.rows("SELECT coalesce(max(collection_id), 0), coalesce(max(cluster_id), 0) FROM _store.cluster")
    return ids[0] + 1, ids[1] + 1


def _advice(database: Database, name: str) -> str:
    sql = """
        SELECT name FROM (SELECT name FROM _store.cluster UNION SELECT name FROM _store.collection)
        WHERE ends_with('/' || lower(name), '/' || lower($name)) OR starts_with(lower($name), lower(name) || '.')
            OR (length($name) > 3 AND damerau_levenshtein(left(lower(name), 200), left(lower($name), 200)) = 1)
        ORDER BY lower(name) != lower($name), name LIMIT 3
    """
    meant = " or ".join(excerpt(similar) for (similar,) in database.rows(sql, name=name))
    return f"Did you mean {meant}?" if meant else "`treerepo list` shows what it has."


def select(database: Database, names: Sequence[str]) -> list[Cluster]:
    """The clusters that names, collection names or globs give, each once; with no names, all of them."""
    chosen: dict[int, Cluster] = {}
    for name in names:
        rows = database.rows(load("select_clusters"), name=name)
        if not rows:
            raise RepositoryError(
                f"{database.shown} has no cluster or collection {excerpt(name)}. {_advice(database, name)}"
            )
        chosen |= {row[0]: Cluster(*row) for row in rows}
    if not names:
        return [
            Cluster(*row) for row in database.rows(f"SELECT {CLUSTER_COLUMNS} FROM _store.cluster ORDER BY cluster_id")
        ]
    return list(chosen.values())


def with_ids(database: Database, cluster_ids: Sequence[int]) -> list[Cluster]:
    sql = f"SELECT {CLUSTER_COLUMNS} FROM _store.cluster WHERE {among('cluster_id')} ORDER BY cluster_id"
    return [Cluster(*row) for row in database.rows(sql, ids=as_list(cluster_ids))]


def _ids_of_each(database: Database, names: Sequence[str]) -> list[list[int]]:
    return [[row[0] for row in database.rows(load("select_clusters"), name=name)] for name in names]


def select_in_each(shards: Shards, names: Sequence[str]) -> list[list[int]]:
    """The ids in each file of the clusters that names or globs give. Each must give some in one of the files."""
    found = on_all(shards, _ids_of_each, names)
    if missing := [name for name, *ids in zip(names, *found, strict=True) if not any(ids)]:
        on_all(shards, select, missing)
    return [[number for ids in its for number in ids] for its in found]


def select_one(database: Database, name: str | None) -> Cluster:
    clusters = select(database, [] if name is None else [name])
    if not clusters:
        raise RepositoryError(f"{database.shown} has no trees. Add some with `treerepo ingest`.")
    if len(clusters) > 1:
        raise RepositoryError(
            f"{database.shown if name is None else excerpt(name)} has {counted(len(clusters), 'cluster')} "
            f"(sets of trees on the same leaves): {a_few([cluster.name for cluster in clusters])}. Name one. "
            "For one tree from them all, use `treerepo supertree`."
        )
    return clusters[0]


def checksums(database: Database, collection_ids: Sequence[int]) -> dict[int, list[str]]:
    """Of each one's files, in order. They are gathered here, since DuckDB cannot spill a list for each of a million."""
    found: dict[int, list[str]] = {number: [] for number in collection_ids}
    sql = f"SELECT collection_id, sha256 FROM _store.source WHERE {among('collection_id')} ORDER BY source"
    for number, checksum in database.rows(sql, ids=as_list(list(found))) if found else ():
        found[number].append(checksum)
    return found


def origins(database: Database, cluster_ids: Sequence[int]) -> dict[int, tuple[str, ...]]:
    """What each cluster has in common with its copies in other files, whatever they were renamed to."""
    sql = f"""
        SELECT collection_id, cluster_id, regexp_replace(k.name, '@[^@/]*$', '') || c.name[length(k.name) + 1 :],
            settings
        FROM (FROM _store.cluster WHERE {among("cluster_id")}) AS c
        JOIN _store.collection AS k USING (collection_id)
    """
    rows = database.rows(sql, ids=as_list(cluster_ids))
    files = {number: ",".join(its) for number, its in checksums(database, [row[0] for row in rows]).items()}
    return {number: (name, settings, files[collection]) for collection, number, name, settings in rows}


def files_of(database: Database, cluster: Cluster) -> tuple[int, int]:
    """How many its collection has, and the trees that were left out of them as burn-in."""
    sql = "SELECT count(*), coalesce(sum(n_burnin), 0) FROM _store.source WHERE collection_id = $id"
    [(n_files, n_burnin)] = database.rows(sql, id=cluster.collection_id)
    return n_files, n_burnin


def first_tree(database: Database, cluster: Cluster) -> tuple[str | None, str | None]:
    """Its name and comment."""
    sql = "SELECT min(name), min(comment) FROM _store.tree WHERE cluster_id = $id AND tree = 1"
    [(name, comment)] = database.rows(sql, id=cluster.cluster_id)
    return name, comment


def in_sets(database: Database, collection_ids: Sequence[int]) -> list[int]:
    """The collections that have several clusters, as a file of gene trees does."""
    sql = f"SELECT collection_id FROM _store.collection WHERE n_clusters_ingested > 1 AND {among('collection_id')}"
    return [number for (number,) in database.rows(sql, ids=as_list(collection_ids))]


def labels_in(database: Database, clusters: Sequence[Cluster]) -> list[tuple[str, str, int]]:
    """Their distinct leaves in order of appearance: the label or what stands for it, the taxon, and its most uses."""
    sql = f"""
        SELECT shown, name, max(n_uses) FROM (
            SELECT
                coalesce(nullif(label, ''), CASE WHEN label = '' THEN gene END, replace(name, ' ', '_'), '') AS shown,
                name, cluster_id, leaf, count(*) OVER (PARTITION BY cluster_id, shown) AS n_uses
            FROM (FROM _store.leaf WHERE {among("cluster_id")}) LEFT JOIN _store.taxon USING (taxon_id)
        )
        GROUP BY ALL ORDER BY min((cluster_id, leaf))
    """
    return database.rows(sql, ids=as_list([cluster.cluster_id for cluster in clusters]))

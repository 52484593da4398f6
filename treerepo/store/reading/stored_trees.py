"""Streams stored trees back as forests, in bounded batches."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from treerepo.arrays import Int32s, Int64s, offsets_of, run_offsets, sizes_of, to_numpy
from treerepo.store import failures
from treerepo.store.database import Database
from treerepo.store.reading.catalog import Cluster
from treerepo.store.spool import HeldTrees
from treerepo.store.tree_rows import MalformedRowError, column_name, from_columns
from treerepo.taxa.labels import LeafName
from treerepo.trees.forest import LEVELS, Forest

GROUP_LEAVES = 1 << 21
GROUP_LABELS = 1 << 16
BATCH_LEAVES = 1 << 19
SHAPE = ("leaves", "lo", "hi")


@dataclass(frozen=True)
class StoredTrees:
    """The forest's labels are the leaves of `clusters`, cluster after cluster."""

    forest: Forest
    clusters: Sequence[Cluster]
    first_labels: Int64s  # per cluster
    cluster: Int64s  # per tree, like the rest: its place in `clusters`
    number: Int32s  # from 1 within the cluster
    votes: Int64s
    source: Int32s  # its file, from 1 within the collection

    def runs(self) -> Iterator[tuple[int, int]]:
        """Where the trees of each cluster start and stop."""
        return pairwise(run_offsets(self.cluster).tolist())


def by_cluster(batches: Iterable[StoredTrees]) -> Iterator[tuple[Cluster, Iterator[tuple[StoredTrees, int, int]]]]:
    pieces = ((batch, start, stop) for batch in batches for start, stop in batch.runs())
    return groupby(pieces, lambda piece: piece[0].clusters[piece[0].cluster[piece[1]]])


def _groups(clusters: Sequence[Cluster], as_written: bool, named: bool) -> Iterator[list[Cluster]]:
    """Clusters of several trees may be interleaved in their file, so putting them back takes them together."""
    interleaved = {cluster.collection_id for cluster in clusters if as_written and cluster.n_trees > 1}
    group: list[Cluster] = []
    n_leaves = n_labels = 0
    for cluster in clusters:
        size = cluster.n_trees * cluster.n_sequences
        is_full = n_leaves + size > GROUP_LEAVES or (named and n_labels + cluster.n_sequences > GROUP_LABELS)
        if (
            group
            and is_full
            and not (cluster.collection_id == group[-1].collection_id and cluster.collection_id in interleaved)
        ):
            yield group
            group, n_leaves, n_labels = [], 0, 0
        group.append(cluster)
        n_leaves, n_labels = n_leaves + size, n_labels + cluster.n_sequences
    if group:
        yield group


def _chosen(group: Sequence[Cluster]) -> str:
    """A range alone keeps the stored order and skips row groups."""
    first, last = group[0].cluster_id, group[-1].cluster_id
    in_range = f"cluster_id BETWEEN {int(first)} AND {int(last)}"
    if last - first + 1 == len(group):
        return in_range
    return f"{in_range} AND cluster_id IN ({','.join(str(int(cluster.cluster_id)) for cluster in group)})"


def _selected(name: str) -> str:
    if name == "lengths":
        return "_store.lengths_of(lengths, length_digits, length_divisor) AS lengths"
    return f"t.{column_name(name)}"


def leaves_of(database: Database, group: Sequence[Cluster]) -> tuple[list[LeafName], Int64s]:
    """The leaves of clusters given in order of id, and where each cluster's start."""
    rows = database.table(
        f"""SELECT _store.label_of(label, name), coalesce(name, ''), coalesce(gene, ''), coalesce(aliases, ''),
            cluster_id
        FROM (FROM _store.leaf WHERE {_chosen(group)}) LEFT JOIN _store.taxon USING (taxon_id)
        ORDER BY cluster_id, leaf"""
    )
    offsets = run_offsets(to_numpy(rows["cluster_id"], np.int32))
    if sizes_of(offsets).tolist() != [cluster.n_sequences for cluster in group]:
        raise failures.damaged(database.shown, "some clusters do not have the leaves that they count")
    return list(map(LeafName, *(rows[column].to_pylist() for column in range(4)))), offsets


def stored_trees(
    database: Database,
    clusters: Sequence[Cluster],
    columns: Sequence[str] = tuple(LEVELS),
    *,
    as_written: bool = False,
    named: bool = True,
) -> Iterator[StoredTrees]:
    """Cluster by cluster in order of ingest, or if `as_written` in the order that their files had.

    Unless `named`, every label is empty, which is much faster for many clusters.
    """
    for group in _groups(sorted(clusters, key=lambda cluster: cluster.cluster_id), as_written, named):
        names, offsets = leaves_of(database, group) if named else (None, offsets_of([c.n_sequences for c in group]))
        labels = [name.label for name in names] if names else [""] * int(offsets[-1])
        if database.held and not as_written:
            yield from _held(database.held, group, columns, names, labels, offsets)
            continue
        ids = np.array([cluster.cluster_id for cluster in group])
        listed = ", ".join(["cluster_id", "tree", "votes", "source", *map(_selected, columns)])
        sql = f"SELECT {listed} FROM _store.tree AS t WHERE {_chosen(group)}"
        if as_written and len({cluster.collection_id for cluster in group}) < len(group):
            sql = f"""SELECT {listed} FROM _store.tree AS t JOIN _store.cluster USING (cluster_id)
                WHERE {_chosen(group)} ORDER BY collection_id, source, position"""
        elif len(group) > 1:
            sql += " ORDER BY cluster_id, tree"
        n_trees = sum(cluster.n_trees for cluster in group)
        mean_leaves = sum(cluster.n_trees * cluster.n_sequences for cluster in group) // max(n_trees, 1)
        for rows in database.stream(sql, max(1, BATCH_LEAVES // max(mean_leaves, 1))):
            n_trees -= len(rows)
            yield _unpack(database, rows, group, ids, names, labels, offsets)
        if n_trees:
            raise failures.damaged(database.shown, "some clusters do not have the trees that they count")


def _held(
    held: HeldTrees,
    group: Sequence[Cluster],
    columns: Sequence[str],
    names: list[LeafName] | None,
    labels: list[str],
    offsets: Int64s,
) -> Iterator[StoredTrees]:
    unwanted: dict[str, Any] = dict.fromkeys(LEVELS.keys() - set(columns))
    for place, cluster in enumerate(group):
        for forest, its in held.of(cluster.cluster_id, only_shapes=set(columns) == set(SHAPE)):
            leaves, places = forest.leaves + np.int32(offsets[place]), np.full(len(forest), place)
            forest = replace(forest, labels=labels, identities=names, leaves=leaves, **unwanted)
            numbers, sources = its["tree"].astype(np.int32), its["source"].astype(np.int32)
            yield StoredTrees(forest, group, offsets[:-1], places, numbers, its["votes"], sources)


def stored_tree(database: Database, cluster: Cluster, number: int) -> Forest:
    names, offsets = leaves_of(database, [cluster])
    listed = ", ".join(["cluster_id", "tree", "votes", "source", *map(_selected, LEVELS)])
    rows = database.table(
        f"SELECT {listed} FROM _store.tree AS t WHERE {_chosen([cluster])} AND tree = $tree", tree=number
    )
    if len(rows) != 1:
        raise failures.damaged(database.shown, "some clusters do not have the trees that they count")
    labels, ids = [name.label for name in names], np.array([cluster.cluster_id])
    return _unpack(database, rows, [cluster], ids, names, labels, offsets).forest


def _unpack(
    database: Database,
    rows: pa.RecordBatch,
    group: Sequence[Cluster],
    ids: Int64s,
    names: list[LeafName] | None,
    labels: list[str],
    offsets: Int64s,
) -> StoredTrees:
    cluster = np.searchsorted(ids, to_numpy(rows["cluster_id"], np.int32))
    # Callers keep these, and a view of one column would keep the whole batch.
    number, source = (to_numpy(rows[name], np.int32).copy() for name in ("tree", "source"))
    votes = to_numpy(rows["votes"], np.int64).copy()
    try:
        forest = from_columns(rows, labels, offsets[cluster], sizes_of(offsets)[cluster])
    except MalformedRowError as error:
        row = error.args[0]
        detail = f"tree {number[row]} of {group[cluster[row]].name!r} is not well formed"
        raise failures.damaged(database.shown, detail) from None
    return StoredTrees(replace(forest, identities=names), group, offsets[:-1], cluster, number, votes, source)

"""Turns a clustered collection into the rows of every table."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from treerepo.arrays import Bools, Int32s, Int64s, run_offsets
from treerepo.errors import InputError
from treerepo.kernels.clade_index import CladeIndexer
from treerepo.kernels.reduce import distinct_splits
from treerepo.messages import counted, log
from treerepo.store.ingest.clustering import Clusters, Collection, Piece
from treerepo.store.ingest.loader import Loader
from treerepo.store.ingest.settings import Detail
from treerepo.store.ingest.staging import SequenceStage
from treerepo.store.ingest.tree_weights import votes_of


def choose_rooting(collection: Collection, clusters: Clusters) -> tuple[Bools, Counter[tuple[bool, str]]]:
    """Each cluster's rooting, and how many clusters got which for what reason."""
    if collection.settings.rooted is not None:
        rooted = np.full(len(clusters.n_trees), collection.settings.rooted)
        return rooted, Counter({(collection.settings.rooted, "as asked"): len(rooted)})
    yes, no = clusters.n_marked_rooted, clusters.n_marked_unrooted
    rooted = np.where(yes == no, clusters.all_forked, yes > no)
    if (torn := (yes > 0) & (no > 0)).any():
        log.warning(
            "%s: %s marked [&R] and %s [&U]; %s. --rooted or --unrooted overrides that.",
            collection.name,
            counted(int(yes[torn].sum()), "tree"),
            f"{int(no[torn].sum()):,}",
            f"read as {'rooted' if rooted[torn][0] else 'unrooted'}" if torn.sum() == 1 else "most marks win",
        )
    reasons = ("as marked" if marked else "by the shape of the root" for marked in (yes != no).tolist())
    return rooted, Counter(zip(rooted.tolist(), reasons, strict=True))


def bipartition_columns(index: bytes, first_seen: Int32s, rooted: bool) -> dict[str, np.ndarray]:
    splits = distinct_splits(index, rooted)
    tree, lo, hi = first_seen[splits.pop("clade")].T
    return {
        "bipartition": np.arange(1, len(tree) + 1, dtype=np.int32),
        "tree": tree + 1,
        "lo": lo,
        "hi": hi,
        **splits,
    }


@dataclass
class _OpenCluster:
    number: int
    labels: Int32s  # of its leaves, which are numbered in the order of its first tree
    indexer: CladeIndexer
    votes: Int64s
    slack: int
    n_added: int = 0


class CollectionWriter:
    def __init__(
        self,
        collection: Collection,
        loader: Loader,
        stage: SequenceStage,
        collection_id: int,
        first_cluster_id: int,
    ) -> None:
        self._collection, self._loader, self._stage = collection, loader, stage
        self._collection_id, self._first_cluster_id = collection_id, first_cluster_id
        self.clusters = collection.clusters()
        self._rooted, self.rootings = choose_rooting(collection, self.clusters)
        self._labels = list(collection.label_numbers)
        self._leaf_of_label = np.empty(len(self._labels), np.int32)
        self._file_offsets = collection.file_offsets()
        self._open: _OpenCluster | None = None
        self._detail = Detail.EVERYTHING

    def write(self, detail: Detail) -> None:
        self._detail = detail
        self._write_provenance()
        for piece in self._collection.pieces(self.clusters):
            self._write_piece(piece)
            self._loader.flush_if_full()

    def _write_provenance(self) -> None:
        self._loader.add_row(
            "_store.collection",
            collection_id=self._collection_id,
            name=self._collection.name,
            n_clusters_ingested=len(self.clusters.n_trees),
            settings=self._collection.settings.record,
        )
        for number, file in enumerate(self._collection.files, start=1):
            self._loader.add_row(
                "_store.source",
                collection_id=self._collection_id,
                source=number,
                file_name=file.source.name,
                sha256=file.checksum,
                n_bytes=file.source.size,
                n_trees=file.n_trees,
                n_burnin=file.n_burnin,
            )

    def _write_piece(self, piece: Piece) -> None:
        forest, of_tree = piece.forest, self.clusters.of_tree[piece.trees]
        leaves = np.empty_like(forest.leaves)
        numbers, votes = np.empty(len(forest), np.int32), np.empty(len(forest), np.int64)
        runs = [0, len(forest)] if of_tree[0] == of_tree[-1] else run_offsets(of_tree).tolist()
        for start, stop in pairwise(runs):
            first, last = forest.leaf_offsets[start], forest.leaf_offsets[stop]
            cluster = self._open or self._begin(
                int(of_tree[start]), forest.leaves[first : forest.leaf_offsets[start + 1]]
            )
            if len(cluster.votes) == 1:  # its labels may repeat, and so cannot number its leaves
                leaves[first:last] = np.arange(last - first)
            else:
                self._leaf_of_label.take(forest.leaves[first:last], out=leaves[first:last], mode="clip")
            cluster.indexer.add(forest, start, stop, leaves[first:last])
            before, cluster.n_added = cluster.n_added, cluster.n_added + stop - start
            numbers[start:stop] = np.arange(before + 1, cluster.n_added + 1)
            votes[start:stop] = cluster.votes[before : cluster.n_added]
            if cluster.n_added == len(cluster.votes):
                self._finish(cluster)
        if self._detail == Detail.SHAPES:
            forest = replace(forest, lengths=None, inner_labels=None, node_comments=None, edge_comments=None)
        if self._detail >= Detail.SHAPES:
            source = self._file_offsets.searchsorted(piece.trees, "right")
            self._loader.add_trees(
                replace(forest, leaves=leaves),
                cluster_id=of_tree + self._first_cluster_id,
                tree=numbers,
                source=source,
                position=piece.trees - self._file_offsets[source - 1] + 1,
                votes=votes,
            )

    def _name(self, number: int) -> str:
        name = self._collection.name
        return name if len(self.clusters.n_trees) == 1 else f"{name}/{number + 1}"

    def _begin(self, number: int, labels: Int32s) -> _OpenCluster:
        n_trees, weights = int(self.clusters.n_trees[number]), self.clusters.weights.get(number)
        try:
            votes, slack = votes_of(weights) if weights and n_trees > 1 else (None, 0)
        except ZeroDivisionError:
            raise InputError(f"{self._name(number)}: every tree has the weight 0. Correct the [&W] marks.") from None
        self._leaf_of_label[labels] = np.arange(len(labels))
        indexer = CladeIndexer(len(labels), n_trees, votes, slack)
        self._open = _OpenCluster(
            number, labels, indexer, np.ones(n_trees, np.int64) if votes is None else votes, slack
        )
        return self._open

    def _finish(self, cluster: _OpenCluster) -> None:
        self._open = None
        cluster_id, rooted = self._first_cluster_id + cluster.number, bool(self._rooted[cluster.number])
        index, first_seen = cluster.indexer.finish()
        leaves = [self._labels[label] for label in cluster.labels.tolist()]
        n_taxa, has_species = self._stage.add_leaves(
            cluster_id, leaves, are_genes=self._detail == Detail.EVERYTHING and len(cluster.votes) == 1
        )
        self._loader.add_row("_store.query_index", cluster_id=cluster_id, clades=index)
        self._loader.add_row(
            "_store.cluster",
            cluster_id=cluster_id,
            collection_id=self._collection_id,
            name=self._name(cluster.number),
            rooted=rooted,
            n_trees=len(cluster.votes),
            n_sequences=len(cluster.labels),
            n_taxa=n_taxa,
            has_species=has_species,
            total_votes=int(cluster.votes.sum()),
            vote_slack=cluster.slack,
        )
        if self._detail == Detail.EVERYTHING:
            columns = bipartition_columns(index, first_seen, rooted)
            cluster_ids = np.full(len(columns["tree"]), cluster_id, np.int32)
            self._loader.add_block("_store.bipartition", cluster_id=cluster_ids, **columns)

"""Gives the hits of dated clusters their lengths from node heights, and their ages. Only those returned are read."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from treerepo.arrays import to_texts
from treerepo.messages import log
from treerepo.search.selection import FileChoice
from treerepo.store.database import Database
from treerepo.store.reading import overlap
from treerepo.store.reading.shards import Shards
from treerepo.trees.ages import Dating
from treerepo.trees.batch import Columns
from treerepo.trees.forest import Forest

_MOST_NOTES = 3


def _in_file(
    database: Database, choice: FileChoice, columns: Columns, trees: Forest, lengths: str | None
) -> list[tuple[int, Forest, int]]:
    """Of some hits in order of cluster: each one's row, its tree with ages, and the nodes that were raised."""
    from treerepo.store.reading import dating
    from treerepo.trees.node_summary import of_lengths

    datings = dating.datings_of(database, columns["cluster_id"], columns["dating"])
    if lengths:
        datings = np.where((columns["n_trees"] > 1) & columns["rooted"], Dating.BY_TREES, datings)
    plain = ((row, trees.slice(row, row + 1)) for row in np.flatnonzero(datings == Dating.BY_LENGTHS).tolist())
    dated = [(row, of_lengths(tree).on(tree), 0) for row, tree in plain if len(tree.leaves) > 1]
    if len(rows := np.flatnonzero(datings == Dating.BY_TREES)):
        trees = trees.take(rows)
        ids = {number: (choice.sequence_ids or {})[number] for number in np.unique(trees.leaves).tolist()}
        clusters = overlap.overlaps(database, ids, choice.taxon_numbers)
        clusters = clusters.take(np.searchsorted(clusters.cluster_ids, columns["cluster_id"][rows]))
        summaries = dating.dated_summaries(database, clusters, trees, lengths or "heights")
        dated += [(int(rows[row]), figures.on(tree), n_raised) for row, tree, figures, n_raised in summaries]
    return dated


def with_ages(
    shards: Shards, choices: Sequence[FileChoice], columns: Columns, forest: Forest, lengths: str | None
) -> Forest:
    """The hits' forest, in which the dated trees have their ages as comments on the nodes."""
    may_be_dated = columns["rooted"] if lengths else columns["dating"] != Dating.NONE
    if lengths == "mean" or forest.lengths is None or not may_be_dated.any():
        return forest
    from treerepo.trees.node_summary import raised_note

    by_id = np.argsort(columns["cluster_id"])
    each = [by_id[(may_be_dated & (columns["source"] == name))[by_id]] for name in shards.names]
    facts = [{name: columns[name][rows] for name in ("cluster_id", "dating", "n_trees", "rooted")} for rows in each]
    arguments = [(*of_file, forest.take(rows), lengths) for *of_file, rows in zip(choices, facts, each, strict=True)]
    new_lengths, comments, raised = forest.lengths.copy(), np.full(forest.n_nodes, None), []
    for rows, dated in zip(each, shards.map(_in_file, arguments), strict=True):
        for row, tree, n_raised in dated:
            nodes = slice(*forest.node_offsets[rows[row] : rows[row] + 2])
            assert tree.node_comments is not None
            new_lengths[nodes], comments[nodes] = tree.lengths, tree.node_comments.to_pylist()
            raised += [(rows[row], n_raised)] * bool(n_raised)
    for row, n_raised in sorted(raised)[:_MOST_NOTES]:
        log.info("%s", raised_note(columns["cluster"][row], n_raised))
    if len(raised) > _MOST_NOTES:
        log.info("So were nodes of %d more hits.", len(raised) - _MOST_NOTES)
    return replace(forest, lengths=new_lengths, node_comments=to_texts(comments.tolist()))

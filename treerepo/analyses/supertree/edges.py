"""What the sources say about each edge of a supertree, and who says it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from treerepo.analyses.evidence.branches import Branches
from treerepo.analyses.evidence.verdicts import Verdict
from treerepo.analyses.supertree.by_quartets import places_in
from treerepo.analyses.supertree.sources import voters, weights
from treerepo.arrays import Floats, Int64s, run_offsets, to_arrow, to_text_lists
from treerepo.trees.batch import TreeBatch
from treerepo.trees.forest import Forest

_SIDES = (Verdict.SUPPORTS, Verdict.CONFLICTS)


@dataclass(frozen=True)
class Tally:
    """Per internal node, with a last axis for those in favour and those against."""

    sources: Int64s
    votes: Floats
    quartets: Floats  # the votes for the edge's own quartets, and for the others
    voters: list[tuple[list[int], list[int]]]

    @property
    def supports(self) -> Floats:
        with np.errstate(invalid="ignore"):
            percents: Floats = np.round(100 * self.votes[:, 0] / self.votes.sum(axis=1), 9)
        return percents


def tally(tree: Forest, sources: TreeBatch, rooted: bool, *, by_study: bool) -> Tally:
    """With `by_study`, a study's vote on an edge is shared among those of its trees that support or contradict it."""
    branches, voter = Branches.of(tree, rooted), voters(sources)[0]
    order, n = np.argsort(voter, kind="stable"), len(branches) + 1
    sources, voter = sources.take(order), voter[order]
    vote = weights(sources) if by_study else np.ones(len(voter))
    counts, quartets = np.zeros((n, 2), np.int64), np.zeros((n, 3))
    cells, sums = [np.empty(0, np.int64)], [np.empty((0, 2))]
    for stances in branches.stances(sources.forest, places_in(tree)):
        said = np.stack([stances.verdicts == side for side in _SIDES], axis=2)
        counts[:-1] += said.sum(axis=0)
        quartets[:-1] += np.einsum("t,tbq->bq", vote[stances.trees], stances.shares)
        starts = run_offsets(voter[stances.trees])[:-1]
        by_voter = np.add.reduceat(said * vote[stances.trees, None, None], starts)
        run, branch = np.nonzero(by_voter.sum(axis=2))
        cells.append(branch * len(voter) + voter[stances.trees][starts[run]])
        sums.append(by_voter[run, branch])
    cell, same = np.unique(np.concatenate(cells), return_inverse=True)
    said = np.stack([np.bincount(same, side, len(cell)) for side in np.concatenate(sums).T], axis=1).astype(np.float64)
    branch, who = np.divmod(cell, len(voter))
    if by_study:
        is_study = np.bincount(voter, sources["known_study"].astype(np.bool_)) > 0
        said[is_study[who]] /= said[is_study[who]].sum(axis=1, keepdims=True)
    votes = np.stack([np.bincount(branch, side, n) for side in said.T], axis=1).astype(np.float64)
    leans, bounds = np.round(said[:, 0] - said[:, 1], 9), np.searchsorted(branch, np.arange(n + 1)).tolist()
    at_nodes = branches.at_nodes(tree)
    spans = [slice(bounds[number], bounds[number + 1]) for number in (at_nodes % n).tolist()]
    sides = [(who[span][leans[span] >= 0].tolist(), who[span][leans[span] <= 0].tolist()) for span in spans]
    rivals = np.column_stack([quartets[:, 0], quartets[:, 1:].sum(axis=1)])
    return Tally(counts[at_nodes], votes[at_nodes], rivals[at_nodes], sides)


def edge_table(tree: Forest, tallies: Tally, names: list[str]) -> pa.Table:
    """A row per internal node but the root."""
    spans = zip(tree.lo[:-1].tolist(), tree.hi[:-1].tolist(), strict=True)
    labels = [tree.labels[leaf] for leaf in tree.leaves.tolist()]
    with np.errstate(invalid="ignore"):
        shares = 100 * tallies.quartets[:-1, 0] / tallies.quartets[:-1].sum(axis=1)
    columns = {
        "supporting": to_arrow(tallies.sources[:-1, 0]),
        "contradicting": to_arrow(tallies.sources[:-1, 1]),
        "size": to_arrow((tree.hi - tree.lo)[:-1].astype(np.int64)),
        "taxa": to_text_lists([labels[lo:hi] for lo, hi in spans]),
        "support": to_arrow(np.round(tallies.supports[:-1], 6)),
        "quartet_support": to_arrow(np.round(shares, 6)),
        **{
            name: to_text_lists([sorted(names[voter] for voter in sides[side]) for sides in tallies.voters[:-1]])
            for side, name in enumerate(("studies_for", "studies_against"))
        },
    }
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def voters_on(tree: Forest, sources: TreeBatch, rooted: bool, node: int) -> list[dict[str, Any]]:
    """Each study or lone cluster that has a say on an internal node's edge, with its clusters for and against."""
    branches = Branches.of(tree, rooted)
    if (branch := branches.at_nodes(tree)[node]) < 0:
        return []
    one = replace(branches, bounds=branches.bounds[branch : branch + 1])
    verdicts = np.concatenate([stances.verdicts[:, 0] for stances in one.stances(sources.forest, places_in(tree))])
    (voter, names), vote, by_voter = voters(sources), weights(sources), dict[int, dict[str, Any]]()
    for row in np.flatnonzero(np.isin(verdicts, _SIDES)).tolist():
        facts = {"name": names[voter[row]], **{name: sources[name][row] for name in ("citation", "doi")}}
        entry = by_voter.setdefault(voter[row], facts | {"lean": 0.0, "clusters_for": {}, "clusters_against": {}})
        is_for = verdicts[row] == Verdict.SUPPORTS
        entry["clusters_for" if is_for else "clusters_against"][sources["cluster"][row]] = None
        entry["lean"] += vote[row] if is_for else -vote[row]
    return [
        entry
        | {"lean": int(np.sign(round(entry["lean"], 9)))}
        | {key: list(entry[key]) for key in ("clusters_for", "clusters_against")}
        for entry in sorted(by_voter.values(), key=lambda entry: (entry["citation"] or entry["name"], entry["name"]))
    ]

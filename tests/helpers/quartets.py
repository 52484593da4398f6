"""The number of resolved quartets that two trees share, by counts over pairs of their nodes."""

import numpy as np


def _directions(tree, index):
    """A row of leaves for each way out of each node that has three or more, and where each node's rows start."""
    below, rows, starts = {}, [], []
    for node in tree.postorder():
        if not node.children:
            below[id(node)] = np.arange(len(index)) == index.get(node.label, -1)
            continue
        ways = [below.pop(id(child)) for child in node.children]
        below[id(node)] = np.any(ways, axis=0)
        if len(ways := [way for way in (*ways, ~below[id(node)]) if way.any()]) > 2:
            starts.append(len(rows))
            rows += ways
    return np.array(rows, np.float32), starts


def shared_quartets(one, other):
    """A quartet ab|cd is counted at the two nodes where a and b part, with c and d together in a third direction."""
    index = {label: number for number, label in enumerate(sorted(set(one.leaves()) & set(other.leaves())))}
    (ours, our_starts), (theirs, their_starts) = _directions(one, index), _directions(other, index)
    if not (our_starts and their_starts):
        return 0
    both = (ours @ theirs.T).astype(np.int64)

    def in_other_rows(values):
        sums = np.add.reduceat(values, our_starts, axis=0)
        return np.repeat(sums, np.diff([*our_starts, len(ours)]), axis=0) - values

    def in_other_columns(values):
        sums = np.add.reduceat(values, their_starts, axis=1)
        return np.repeat(sums, np.diff([*their_starts, len(theirs)]), axis=1) - values

    by_row, by_column = in_other_columns(both), in_other_rows(both)
    apart = (
        in_other_rows(by_row) ** 2
        - in_other_rows(by_row**2)
        - in_other_columns(by_column**2)
        + in_other_rows(in_other_columns(both**2))
    )
    return int((both * (both - 1) // 2 * (apart // 2)).sum()) // 2


def score(tree, sources):
    return sum(shared_quartets(tree, source) for source in sources)

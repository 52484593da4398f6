"""A tree drawn with box characters, a line per leaf."""

import math

from treerepo.kernels.shapes import parents
from treerepo.trees.forest import Forest

_ASCII = str.maketrans("─│┌┬├└", "-|++++")


def draw_text(forest: Forest, *, ascii_only: bool = False) -> list[str]:
    """The first tree's shape, with each support on its edge. A node hangs level with its first leaf."""
    tree = forest.slice(0, 1)
    n_leaves, parent = len(tree.leaves), parents(tree).tolist()
    lo = [*range(n_leaves), *tree.lo.tolist()]
    hi = [*range(1, n_leaves + 1), *tree.hi.tolist()]
    supports = [math.nan] * len(lo) if tree.supports is None else [math.nan] * n_leaves + tree.supports.tolist()
    lines = []
    for leaf in range(n_leaves):
        cells, node = [], leaf
        while (above := parent[node]) >= 0:
            is_first, is_last = lo[node] == lo[above], hi[node] == hi[above]
            if lo[node] == leaf:
                joint = ("─" if is_last else "┬") if is_first else ("└" if is_last else "├")
                support = (
                    ""
                    if math.isnan(supports[node])
                    else str(min(round(supports[node]), 100 if supports[node] == 100 else 99))
                )
                cells.append(joint + ("─" if node == leaf else f"{support:─^3}"))
            else:
                cells.append("    " if is_last else "│   ")
            node = above
        branches = "".join(reversed(cells))
        lines.append(f"{branches.translate(_ASCII) if ascii_only else branches} {tree.labels[tree.leaves[leaf]]}")
    return lines

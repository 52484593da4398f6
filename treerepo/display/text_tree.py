"""A tree drawn with box characters, a line per leaf."""

import math

from rich.cells import cell_len

from treerepo.display.plan import support_text
from treerepo.formats.trees.results import Tree
from treerepo.kernels.shapes import parents
from treerepo.trees.forest import Forest

_ASCII = str.maketrans("─│┌┬├└", "-|++++")


def _lines(tree: Forest, cells: list[str]) -> list[str]:
    """`cells` has what follows the joint of each node. A node hangs level with its first leaf."""
    n_leaves, parent = len(tree.leaves), parents(tree).tolist()
    lo, hi = [*range(n_leaves), *tree.lo.tolist()], [*range(1, n_leaves + 1), *tree.hi.tolist()]
    lines = []
    for leaf in range(n_leaves):
        parts, node = [], leaf
        while (above := parent[node]) >= 0:
            is_first, is_last = lo[node] == lo[above], hi[node] == hi[above]
            if lo[node] == leaf:
                parts.append((("─" if is_last else "┬") if is_first else ("└" if is_last else "├")) + cells[node])
            else:
                parts.append((" " if is_last else "│") + " " * len(cells[node]))
            node = above
        lines.append("".join(reversed(parts)))
    return lines


def draw_text(given: Tree, *, width: int, ascii_only: bool = False) -> list[str]:
    """The tree's shape, with each support on its edge. To fit, its edges shorten, and then lose the supports.

    Nothing if it is too deep even then.
    """
    tree = given._forest
    labels = [tree.labels[leaf] for leaf in tree.leaves.tolist()]
    supports = [math.nan] * len(tree.lo) if tree.supports is None else tree.supports.tolist()
    texts = ["" if math.isnan(support) else support_text(support) for support in supports]
    for leaf, inner in (("─", [f"{text:─^3}" for text in texts]), ("─", texts), ("", [""] * len(texts))):
        branches = _lines(tree, [leaf] * len(labels) + inner)
        lines = [
            f"{branch.translate(_ASCII) if ascii_only else branch} {label}"
            for branch, label in zip(branches, labels, strict=True)
        ]
        if all(
            cell_len(line) <= width or (not leaf and len(branch) < width // 4)
            for line, branch in zip(lines, branches, strict=True)
        ):
            return lines
    return []

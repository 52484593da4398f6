"""Slow, obvious twins of the fast algorithms, on trees of Python objects."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction


@dataclass
class Node:
    label: str = ""
    length: float | None = None
    children: list["Node"] = field(default_factory=list)

    def leaves(self):
        return [leaf for child in self.children for leaf in child.leaves()] if self.children else [self.label]

    def postorder(self):
        return [*(node for child in self.children for node in child.postorder()), self]

    def text(self):
        inside = "(" + ",".join(child.text() for child in self.children) + ")" if self.children else ""
        label = self.label if re.fullmatch(r"[\w./]*", self.label) else "'" + self.label.replace("'", "''") + "'"
        return inside + label + ("" if self.length is None else f":{self.length!r}")


def parse(newick):
    """Newick without comments."""
    tokens = re.findall(r"'(?:[^']|'')*'|[(),:;]|[^(),:;\s]+", newick)[::-1]

    def node():
        made = Node()
        while tokens[-1] == ("," if made.children else "("):
            tokens.pop()
            made.children.append(node())
        if made.children:
            assert tokens.pop() == ")"
        if tokens[-1] not in list("(),:;"):
            word = tokens.pop()
            made.label = word[1:-1].replace("''", "'") if word[0] == "'" else word
        if tokens[-1] == ":":
            tokens.pop()
            made.length = float(tokens.pop())
        return made

    root = node()
    assert tokens == [";"]
    return root


def _sum(a, b):
    return b if a is None else a if b is None else a + b


def _larger_label(a, b):
    return max(a, b, key=lambda label: float(label or -1))


def prune(node, keep):
    """Drop the other leaves, and merge the edges on either side of a node left with one child."""
    if not node.children:
        return Node(node.label, node.length) if node.label in keep else None
    children = [pruned for child in node.children if (pruned := prune(child, keep))]
    if len(children) != 1:
        return Node(node.label, node.length, children) if children else None
    [only] = children
    label = _larger_label(only.label, node.label) if only.children else only.label
    return Node(label, _sum(only.length, node.length), only.children)


def edges(tree, rooted):
    """Each edge as {side: (length, label)}. An unrooted edge's side is the one without the least leaf."""
    everything = frozenset(tree.leaves())
    found = {}
    for node in tree.postorder()[:-1]:
        side = frozenset(node.leaves())
        if not rooted and min(everything) in side:
            side = everything - side
        length, label = found.get(side, (None, ""))
        found[side] = (_sum(length, node.length), _larger_label(label, node.label if node.children else ""))
    return found


def is_trivial(side, n_leaves, rooted):
    return len(side) == 1 or (not rooted and len(side) == n_leaves - 1)


def splits(newick, rooted):
    """The non-trivial edges of a consensus tree, as {side: support}."""
    tree = parse(newick)
    return {
        side: float(label) if label else None
        for side, (_, label) in edges(tree, rooted).items()
        if not is_trivial(side, len(tree.leaves()), rooted)
    }


def consensus(trees, weights, keep, rooted, threshold=Fraction(1, 2)):
    """Prune every tree and count: {side: (share of the weight, mean length)}, leaf edges too."""
    having, measuring, length_sums = defaultdict(Fraction), defaultdict(Fraction), defaultdict(float)
    for tree, weight in zip(trees, weights, strict=True):
        for side, (length, _) in edges(prune(tree, keep), rooted).items():
            having[side] += weight
            if length is not None:
                measuring[side] += weight
                length_sums[side] += float(weight) * length
    shares = {side: weight / sum(weights) for side, weight in having.items()}
    return {
        side: (share, length_sums[side] / measuring[side] if measuring[side] else None)
        for side, share in shares.items()
        if share > Fraction(1, 2) and share >= threshold
    }

"""Random trees with polytomies, unary nodes and missing lengths, and sets of similar ones."""

import copy
import random

from hypothesis import strategies as st
from naive import Node

randoms = st.integers(0, 2**32).map(random.Random)


def random_tree(rng, labels, *, widest=4, unary=0.1):
    nodes = [Node(label) for label in labels]
    while len(nodes) > 1 or not nodes[0].children:
        rng.shuffle(nodes)
        count = 1 if rng.random() < unary else rng.choice([2, 2, rng.randint(2, widest)])
        nodes = [Node(children=nodes[:count]), *nodes[count:]]
    return nodes[0]


def rerooted(rng, tree):
    """The same unrooted tree, hung from a node a few steps away."""
    for _ in range(rng.randint(0, 6)):
        inner = [child for child in tree.children if child.children]
        if not inner or len(tree.children) < 2:
            break
        below = rng.choice(inner)
        tree.children = [child for child in tree.children if child is not below]
        below.children.append(tree)
        tree = below
    return tree


def similar_trees(rng, labels, count, *, lengths="all"):
    """`lengths` is "all", "none" or "some"."""
    base, trees = random_tree(rng, labels), []
    for _ in range(count):
        tree = copy.deepcopy(base)
        leaves = [node for node in tree.postorder() if not node.children]
        for _ in range(rng.randint(0, 2)):
            a, b = rng.choice(leaves), rng.choice(leaves)
            a.label, b.label = b.label, a.label
        if rng.random() < 0.4:
            tree = rerooted(rng, tree)
        share = {"all": 1, "none": 0, "some": rng.choice([0, 0.6, 1])}[lengths]
        for node in tree.postorder():
            rng.shuffle(node.children)
            node.length = rng.randint(1, 400) / 100 if rng.random() < share else None
        trees.append(tree)
    return trees


def taxa(count):
    return [f"t{number}" for number in range(count)]

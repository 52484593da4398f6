"""A fact stays with its node or with its edge, whatever is done to the tree."""

import re

import dendropy
import naive
import numpy as np
import pytest
from hypothesis import given, settings
from strategies import random_tree, randoms, taxa

import treerepo
from treerepo.formats.newick.newick import forest_of, to_newick
from treerepo.trees.reshape import Spans, reroot


def facts(newick):
    """By the leaves on each side of a node, and on either side of an edge."""
    tree = dendropy.Tree.get(data=newick, schema="newick", extract_comment_metadata=False, rooting="force-rooted")
    below = {node: frozenset(leaf.taxon.label for leaf in node.leaf_iter()) for node in tree}
    everything, found = below[tree.seed_node], {}
    for node, leaves in below.items():
        sides = frozenset([*(below[child] for child in node.child_nodes() or [node]), everything - leaves]) - {
            frozenset()
        }
        for fact in re.findall(
            r"(?:name|support|state|S=|B=|posterior=)\d+",
            " ".join([*node.comments, re.sub(r"/(?=\d)|^(?=\d)", " support", node.label or "")]).replace(
                "state=", "state"
            ),
        ):
            is_of_edge = fact.startswith(("support", "B=", "posterior"))
            found.setdefault(fact, set()).add(frozenset([leaves, everything - leaves]) if is_of_edge else sides)
    return found


def with_facts(node, numbers, is_nhx, is_root=False):
    n = next(numbers)
    inside = (
        f"({','.join(with_facts(child, numbers, is_nhx) for child in node.children)})" if node.children else node.label
    )
    has_support = bool(node.children) and not is_root
    label = f"name{n}" * bool(node.children) + f"/{n}" * has_support
    if is_nhx:
        return f"{inside}{label}:1[&&NHX:S={n}{f':B={n}' * has_support}]"
    return f"{inside}{label}[&state={n}{f',posterior={n}' * has_support}]:1"


@settings(max_examples=150)
@given(rng=randoms)
def test_rerooting_anywhere_and_back_keeps_every_fact(rng):
    parts = [random_tree(rng, taxa(12)[start::3], unary=0) for start in range(3)]
    text = with_facts(naive.Node(children=parts), iter(range(2, 99)), rng.random() < 0.5, True) + ";"
    tree, expected = forest_of(text), facts(text)
    assert len(expected) > 25
    for _ in range(3):
        tree = reroot(tree, np.array([rng.randrange(tree.n_nodes - 1)]))
        assert facts(to_newick(tree, exact=True)[0]) == expected
    spans, first = Spans.of(tree), set(parts[0].leaves())
    sides = [{tree.labels[leaf] for leaf in tree.leaves[lo:hi]} for lo, hi in zip(spans.lo, spans.hi, strict=True)]
    back = reroot(tree, np.array([next(node for node, side in enumerate(sides) if first in (side, sides[-1] - side))]))
    assert facts(to_newick(back, exact=True)[0]) == expected


def test_a_duplication_stays_on_its_node(cli, write):
    write(
        "g.nhx",
        "(A:1[&&NHX:S=a],B:1[&&NHX:S=b],(C:1[&&NHX:S=c],(D:1[&&NHX:S=d],E:1[&&NHX:S=e]):1[&&NHX:D=N]):1[&&NHX:D=Y]);",
    )
    assert cli("export", "g.nhx", "--outgroup", "e").out == (
        "(E:0.5[&&NHX:S=e],(((A:1[&&NHX:S=a],B:1[&&NHX:S=b]):1,C:1[&&NHX:S=c]):1[&&NHX:D=Y],D:1[&&NHX:S=d]):0.5[&&NHX:D=N]);\n"
    )


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["700", "800", "900"], ["900", "800", "700", ""]),
        (["Node4/70", "Node3/80", "Node2/90"], ["90", "Node2/80", "Node3/70", "Node4"]),
        (["97/NA", "98/NA", "99/NA"], ["99/NA", "98/NA", "97/NA", ""]),
        (["'70.0:g__EF'", "80.0", "90.0"], ["90.0", "80.0", "70.0", "g__EF"]),
        (["'[q1=0.7]'", "'[q1=0.8]'", "'[q1=0.9]'"], ["[q1=0.9]", "[q1=0.8]", "[q1=0.7]", ""]),
    ],
)
def test_supports_stay_with_their_splits_and_names_with_their_nodes(cli, write, labels, expected):
    write("t.nwk", "(A,B,(C,(D,(E,F){}){}){});".format(*labels))
    turned = naive.parse(cli("export", "t.nwk", "--outgroup", "F").out)
    label_of = {"".join(sorted(node.leaves())): node.label for node in turned.postorder()}
    assert [label_of[side] for side in ("AB", "ABC", "ABCD", "ABCDE")] == expected


def test_one_of_several_supports_is_chosen_and_all_are_drawn(cli, write):
    write("t.nwk", "((A,B)29/25/60.5,C,D);")
    for options, support in ((), 60.5), (("--support-field", 1), 29):
        note = cli("ingest", "lab.duckdb", "t.nwk", "--replace", *options).err
        assert cli("query", "lab.duckdb", *"ABCD", "--format", "json").json["hits"][0]["max_support"] == support
        assert ("the last number was taken" in note) == (not options)
    with treerepo.open("lab.duckdb") as repo:
        assert ">29/25/60.5<" in repo.draw("t").svg and repo.verify() == []


def test_edges_that_are_merged(cli, write):
    write("t.nwk", "(((A:1,B:1)I1:1[60],C:1)I2:1[99],D:1,E:1);")
    assert "(A:1,B:1)I1:2[99]" in cli("export", "t.nwk", *(f"--taxon={name}" for name in "ABDE")).out
    assert "(A:1,B:1)99:2" in cli("query", "t.nwk", *"ABDE", "--format", "json").json["hits"][0]["newick"]
    write("t.nwk", "((A[&length=1,host=x]:1,B:1):5,(C:1,D:1):5);")
    assert cli("export", "t.nwk", *(f"--taxon={name}" for name in "ACD")).out == "(A[&host=x]:6,(C:1,D:1):5);\n"


def test_what_cannot_be_told_gets_a_warning(cli, write):
    write("t.nwk", "(A,B,(C,(D,E)[&zeta=1]));")
    assert "They stayed with the node: 'zeta'" in cli("export", "t.nwk", "--outgroup", "E").err


def test_trees_are_rooted_before_they_are_counted(cli, write):
    write("t.nwk", "(A,(B,(C,D)));(D,(C,(A,B)));")
    assert naive.splits(cli("consensus", "t.nwk", "--outgroup", "A").out, True)[frozenset("CD")] == 100
    write("t.nwk", "((A,B),((C,D),(E,F)));((C,D),((A,B),(E,F)));((E,F),((A,B),(C,D)));")
    write("one.nwk", "[&U]((A,B),(C,D),(E,F));")
    assert cli("consensus", "t.nwk", "--onto", "one.nwk").out == "((A,B)100,(C,D)100,(E,F)100);\n"
    distances = cli("distance", "t.nwk", "--against", "one.nwk", "--format", "json").json
    assert [row["distance"] for row in distances] == [0, 0, 0]


def test_weak_splits_of_a_stored_tree_get_a_note_and_an_option(cli, write):
    write("t.nwk", "((A,B)10,(C,D)99,E);")
    assert "--min-support" in cli("query", "t.nwk", *"ABCDE", "--threshold", 0.95).err
    [hit] = cli("query", "t.nwk", *"ABCDE", "--min-support", 95, "--format", "json").json["hits"]
    assert hit["newick"] == "(A,B,(C,D)99,E);"


def test_gene_trees_can_be_rooted(cli, write):
    write("g.nwk", "(Zea_mays_1:1,Poa_annua_1:9,(Zea_mays_2:1,Poa_annua_2:1):1);")
    roots = {
        root: naive.parse(cli("export", "g.nwk", "--root", root).out.removeprefix("[&R]"))
        for root in ("midpoint", "duplications")
    }
    assert {root: sorted(len(child.leaves()) for child in tree.children) for root, tree in roots.items()} == {
        "midpoint": [1, 3],
        "duplications": [2, 2],
    }
    assert "--root" in cli("orthologs", "g.nwk", "Zea_mays_1").err
    cli("ingest", "lab.duckdb", "g.nwk", "--root", "duplications")
    assert [row["gene_b"] for row in cli("orthologs", "lab.duckdb", "Zea_mays_1", "--format", "json").json] == [
        "Poa_annua_1"
    ]


@settings(max_examples=25)
@given(rng=randoms)
def test_no_root_has_fewer_duplications(cli, write, rng):
    def duplications(tree):
        sets = [[{label[0] for label in child.leaves()} for child in node.children] for node in tree.postorder()]
        return sum(sum(map(len, its)) > len(set().union(*its)) for its in sets)

    parts = [
        random_tree(rng, [rng.choice("abcde") + str(n) for n in range(start, 10, 3)], unary=0) for start in range(3)
    ]
    tree = forest_of(text := naive.Node(children=parts).text() + ";")
    every_root = (naive.parse(to_newick(reroot(tree, np.array([node])))[0]) for node in range(tree.n_nodes - 1))
    found = cli("export", write("g.nwk", text), "--root", "duplications", "--taxon-pattern", "^.").out.removeprefix(
        "[&R]"
    )
    assert duplications(naive.parse(found)) == min(map(duplications, every_root))

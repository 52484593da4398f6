import gzip
import math
import subprocess
import sys
from collections import Counter
from itertools import combinations
from pathlib import Path

import dendropy
import naive
import pytest
from hypothesis import strategies as st
from one_ingest import given_stored
from strategies import random_tree, randoms, similar_trees, taxa

import treerepo
from treerepo import InputError, UsageError


def unpacked(corpus, write, name):
    return write(name.split("/")[-1].removesuffix(".gz"), gzip.decompress((corpus / "treesets" / name).read_bytes()))


def leaf_depths(node, depth=0.0):
    return [d for child in node.children for d in leaf_depths(child, depth + child.length)] or [depth]


@pytest.mark.parametrize("name", ["roguenarok_150taxa_bootstrap.nwk.gz", "rerun_grasses_bootstrap/set5_8S.ufboot.gz"])
def test_greedy_agrees_with_raxmls_mre_up_to_ties(corpus, write, needs, name):
    path = unpacked(corpus, write, name)
    subprocess.run(
        [needs("raxmlHPC"), "-J", "MRE", "-z", path, "-m", "GTRCAT", "-n", "x"], capture_output=True, check=True
    )
    with treerepo.open(path) as repo:
        ours = naive.splits(repo.consensus(method="greedy").newick, rooted=False)
        theirs = naive.splits(repo.consensus(onto="RAxML_MajorityRuleExtendedConsensusTree.x").newick, rooted=False)
    # The best split on which they differ must be a tie; after it, either may go its own way.
    only_ours, only_theirs = ([a[side] for side in a.keys() - b.keys()] for a, b in ((ours, theirs), (theirs, ours)))
    assert max(only_ours, default=0) == max(only_theirs, default=0) < 50
    assert len(only_ours) < len(ours) / 10


@pytest.mark.parametrize(
    ("name", "rooted"), [("cetaceans_mrbayes_posterior.nex.gz", False), ("pythonidae_beast_posterior.nex.gz", True)]
)
def test_mcc_agrees_with_sumtrees(corpus, write, name, rooted):
    path = unpacked(corpus, write, name)
    command = [
        Path(sys.executable).with_name("sumtrees"),
        "-s",
        "mcct",
        "-F",
        "newick",
        "-p",
        "--suppress-annotations",
        "-q",
        path,
    ]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    theirs = naive.splits(printed[printed.index("(") :].strip(), rooted)
    with treerepo.open(path) as repo:
        ours = naive.splits(repo.consensus(method="mcc").newick.replace(" ", "_"), rooted)
    assert ours == pytest.approx(theirs, abs=0.006)


@given_stored(40, rng=randoms, rooted=st.booleans())
def test_greedy_mcc_and_onto_agree_with_counting(write, rng, rooted):
    labels = taxa(rng.randint(4, 9))
    trees = [*similar_trees(rng, labels, 4, lengths="some"), *similar_trees(rng, labels, 3, lengths="some")]
    repo, name = yield "".join(tree.text() + ";" for tree in trees), {"rooted": rooted}

    def splits_of(tree, keep=labels):
        return naive.splits(naive.prune(tree, keep).text() + ";", rooted)

    counts = Counter(side for tree in trees for side in splits_of(tree))
    chosen = []
    for side, _ in counts.most_common():
        chosen += [side] * all(side <= other or other <= side or not side & other for other in chosen)
    greedy = repo.consensus(name, method="greedy").newick
    assert naive.splits(greedy, rooted) == pytest.approx({side: counts[side] / 0.07 for side in chosen}, abs=0.006)
    edges = naive.edges(naive.parse(greedy), rooted)
    for side, (length, _) in naive.edges(naive.parse(repo.consensus(name).newick), rooted).items():
        assert edges[side][0] is None if length is None else edges[side][0] == pytest.approx(length)

    def credibility(sides):
        return sum(math.log(counts[side] / 7) for side in sides)

    best = naive.splits(repo.consensus(name, method="mcc").newick, rooted)
    assert credibility(best) == pytest.approx(max(credibility(splits_of(tree)) for tree in trees))

    target = random_tree(rng, rng.sample(labels, rng.randint(4, len(labels))))
    reduced = Counter(side for tree in trees for side in splits_of(tree, target.leaves()))
    onto = naive.parse(repo.consensus(name, onto=write("target.nwk", target.text() + ";"), rooted=rooted).newick)
    assert splits_of(onto) == pytest.approx({side: reduced[side] / 0.07 for side in splits_of(target)}, abs=0.006)


def test_onto_keeps_the_trees_own_lengths(cli, write):
    write("s.nwk", "((A,B),C,D);((A,B),C,D);((A,C),B,D);")
    assert (
        cli("consensus", "s.nwk", "--onto", write("t.nwk", "(A:1,(C:2,D:3)x:4,B:5);")).out
        == "(A:1,(C:2,D:3)66.67:4,B:5);\n"
    )
    assert "does not: 'X'" in cli("consensus", "s.nwk", "--onto", write("t.nwk", "(A,B,X);")).err


@pytest.mark.parametrize("method", ["majority", "greedy", "mcc"])
def test_mean_heights_stay_ultrametric(treesets, method):
    by_heights, by_means = (
        leaf_depths(naive.parse(treesets.consensus("pythonidae*", method=method, lengths=lengths).newick))
        for lengths in ("heights", "mean")
    )
    assert max(by_heights) - min(by_heights) < 1e-5 < 0.1 < max(by_means) - min(by_means)


def test_heights_by_example(repo, write):
    repo.ingest(
        [write("d.nwk", "((A:1,B:1):3,C:2);((A:3,B:3):3,C:4);((A:1,C:0):7,B:8);"), write("u.nwk", "(A:1,B:1,C:1);")]
    )
    assert repo.consensus("d", lengths="heights").newick == "((A:2,B:2)66.67:4,C:4.33333333);"
    with pytest.raises(UsageError, match="unrooted"):
        repo.consensus("u", lengths="heights")


def test_rooting_a_consensus(cli, write):
    write("s.nwk", "((A:1,B:1):1,C:1,D:9);" * 2)
    assert cli("consensus", "s.nwk", "--outgroup", "a").out == "(A:0.5,(B:1,(C:1,D:9)100:1):0.5);\n"
    assert cli("consensus", "s.nwk", "--midpoint").out == "(D:5.5,((A:1,B:1)100:1,C:1):3.5);\n"
    assert "needs a length" in cli("consensus", write("n.nwk", "(A,B,C);"), "--midpoint").err


@given_stored(25, rng=randoms)
def test_the_midpoint_is_equally_far_from_both_ends(rng):
    [tree] = similar_trees(rng, taxa(rng.randint(3, 12)), 1)
    repo, name = yield tree.text() + ";", {}
    rooted = naive.parse(repo.consensus(name, midpoint=True).newick)
    first, second = (max(leaf_depths(child, child.length)) for child in rooted.children)
    assert first == pytest.approx(second)


@pytest.mark.parametrize(
    ("name", "schema"), [("cetaceans_mrbayes_posterior.nex.gz", "nexus"), ("seabirds_source_trees.nwk.gz", "newick")]
)
def test_distances_agree_with_dendropy(corpus, write, name, schema):
    path = unpacked(corpus, write, name)
    trees = dendropy.TreeList.get(path=path, schema=schema, rooting="force-unrooted")[:30]
    with treerepo.open(path) as repo:
        ours = repo.distance(rooted=False)
    for a, b in combinations(range(len(trees)), 2):
        shared = set.intersection(*({leaf.taxon for leaf in trees[n].leaf_node_iter()} for n in (a, b)))
        assert ours.n_shared[a, b] == len(shared)
        if len(shared) >= 4:
            pair = [dendropy.Tree(trees[n].extract_tree_with_taxa(shared)) for n in (a, b)]
            assert ours.matrix[a, b] == ours.matrix[b, a] == dendropy.calculate.treecompare.symmetric_difference(*pair)


@given_stored(30, rng=randoms, rooted=st.booleans(), same_leaves=st.booleans())
def test_distances_agree_with_comparing_sets(write, rng, rooted, same_leaves):
    trees = (
        similar_trees(rng, taxa(10), 40)
        if same_leaves
        else [random_tree(rng, rng.sample(taxa(10), rng.randint(3, 9))) for _ in range(6)]
    )
    repo, name = yield "".join(tree.text() + ";" for tree in trees), {"rooted": rooted, "per_tree": True}
    raw = repo.distance(name)
    against = repo.distance(name, against=write("one.nwk", f"[&R]{trees[0].text()};"), normalize=True)
    for a, b in combinations(range(len(trees)), 2):
        shared = set(trees[a].leaves()) & set(trees[b].leaves())
        if len(shared) < 4 - rooted:
            assert math.isnan(raw.matrix[a, b])
            continue
        ours, theirs = (naive.splits(naive.prune(trees[n], shared).text() + ";", rooted).keys() for n in (a, b))
        assert raw.matrix[a, b] == raw.matrix[b, a] == len(ours ^ theirs)
        assert a or against.matrix[b, 0] == pytest.approx(len(ours ^ theirs) / (2 * (len(shared) - 3 + rooted)))


def test_the_distance_command(cli, write, repo):
    cli("ingest", "s.duckdb", write("s.nwk", "((A,B),C,D);((A,C),B,D);(A,B,X);"), "--kind", "replicates")
    assert cli("distance", "s.duckdb").out.splitlines()[1:] == [
        "s/1\t1\ts/1\t2\t4\t2",
        "s/1\t1\ts/2\t1\t2\t",
        "s/1\t2\ts/2\t1\t2\t",
    ]
    assert cli("distance", "s.duckdb", "s/1", "--matrix").out == "tree\ts/1:1\ts/1:2\ns/1:1\t0\t2\ns/1:2\t2\t0\n"
    assert cli("distance", "s.duckdb", "--matrix", "--normalize", "--format", "json").json[1:] == [
        {"tree": "s/1:2", "s/1:1": 1, "s/1:2": 0, "s/2:1": None},
        {"tree": "s/2:1", "s/1:1": None, "s/1:2": None, "s/2:1": None},
    ]
    assert cli("distance", "s.duckdb", "s/1", "--normalize", "--format", "json").json[0]["distance"] == 1
    repo.ingest(write("twice.nwk", "(A,A,B,C);"))
    with pytest.raises(InputError, match="repeats a label"):
        repo.distance()

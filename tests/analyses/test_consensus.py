import json
from fractions import Fraction

import naive
import pytest
from depth import THOROUGH
from hypothesis import strategies as st
from one_ingest import given_stored
from strategies import random_tree, randoms, similar_trees, taxa

import treerepo


def sides(**supports):
    return {frozenset(side): support for side, support in supports.items()}


def is_close(length, expected):
    return length is None if expected is None else length == pytest.approx(expected, rel=1e-8, abs=1e-9)


@pytest.fixture
def hit(repo, write):
    def only_hit(text, names, rooted=None, **options):
        repo.ingest(write("set.nwk", text), rooted=rooted, replace=True)
        [found] = repo.query(list(names), min_overlap=1, **options).hits
        return found

    return only_hit


def test_corpus_queries_agree_in_every_split_count_and_length(corpus, treesets):
    cases = [json.loads(line) for line in (corpus / "queries/reduced_consensus.jsonl").read_text().splitlines()]
    assert len(cases) == 33
    for case in cases:
        name = case["file"].removeprefix("treesets/").removesuffix(".gz").rsplit(".", 1)[0]
        [found] = [hit for hit in treesets.query(case["taxa"], lengths="mean").hits if hit.cluster == name]
        assert (found.rooted, found.n_trees) == (case["rooted"], case["n_trees"])
        everything, edges = frozenset(case["taxa"]), naive.edges(naive.parse(found.newick), case["rooted"])
        assert len(naive.splits(found.newick, case["rooted"])) == found.n_splits == len(case["splits"])
        for split in case["splits"]:
            side = frozenset(split["side"])
            length, support = edges[side if case["rooted"] or min(everything) not in side else everything - side]
            assert round(float(support) * case["n_trees"] / 100) == split["count"]
            assert is_close(length, split["mean_length"])


@pytest.mark.parametrize(
    "text",
    [
        "((A,B),(C,D),E); ((A,C),(B,D),E); ((A,C),(B,D),E);",
        "(E,(D,B),(C,A)); ((D,C),E,(B,A)); ((C,A),(B,D),E);",
    ],
)
def test_majority_does_not_depend_on_order(hit, text):
    assert naive.splits(hit(text, "ABCDE").newick, rooted=False) == sides(BDE=66.67, BD=66.67)


def test_exactly_half_is_no_majority(hit):
    found = hit("((A,B),C,D); ((A,C),B,D);", "ABCD")
    assert (found.newick, found.quality, found.n_splits) == ("(A,B,C,D);", 0, 0)


def test_one_unrooted_tree_written_two_ways(hit):
    found = hit("((A,B),C,(D,E)); (A,B,(C,(D,E)));", "ABCDE")
    assert (found.newick, found.quality) == ("((A,B)100,C,(D,E)100);", 100)


def test_clades_that_collapse_together_count_their_tree_once(hit):
    found = hit("((((A,B),X),C),D); ((((A,C),X),B),D); ((((A,C),X),B),D);", "ABCD")
    assert naive.splits(found.newick, rooted=True) == sides(AC=66.67, ABC=100)


def test_unrooting_joins_the_two_root_edges(hit):
    assert hit("((A:1,B:1):2,(C:1,D:1):3);", "ABCD", rooted=False).newick == "((A:1,B:1):5,C:1,D:1);"


def test_pruning_keeps_a_cluster_rooted(hit):
    found = hit("((A,B,C),D);", "ABC")
    assert (found.newick, found.rooted) == ("(A,B,C);", True)


def test_a_repeated_label_is_two_leaves_of_one_taxon(hit):
    found = hit("((A,A),(B,C));", "ABC")
    assert (found.newick, found.overlap_sequences, found.overlap_taxa) == ("((A,A),(B,C));", 4, 3)


def test_one_tree_does_not_pass_for_full_support(hit):
    found = hit("((A,B),C,(D,E));", "ABCDE")
    assert (found.newick, found.mean_support, found.max_support) == ("((A,B),C,(D,E));", None, None)
    assert (found.n_splits, found.quality, found.score) == (0, 50, 75)
    released = hit("((A,B),C,(D,E));", "ABCDE", assume_support=0, score="normalized")
    assert (released.quality, released.score) == (0, 50)


@pytest.mark.parametrize(
    "text",
    [
        "((A,B)95,C,(D,E)40);",
        "((A,B)0.95,C,(D,E)0.4);",
        "((A,B)80.1/95,C,(D,E)70/40);",
        "((A,B)[95],C,(D,E)[40]);",
        "((A,B)[&posterior=0.95,x={1,2}],C,(D,E)[&h=1,posterior=0.4]);",
        '((A,B)[&prob=9.5e-001,prob(percent)="95"],C,(D,E)[&prob=4.0e-001]);',
        "((A,B)[&&NHX:S=x:B=95],C,(D,E)[&&NHX:B=40]);",
        "((A,B)'95.0:g__One',C,(D,E)40.0);",
        "((A,B)'[q1=0.5;pp1=0.95;pp2=0.1]',C,(D,E)'[pp1=0.4]');",
    ],
)
def test_one_tree_has_the_support_written_on_it(hit, text):
    found = hit(text, "ABCDE")
    assert (found.newick, found.n_splits, found.quality) == ("((A,B)95,C,(D,E)40);", 1, 47.5)


def test_numbers_above_100_are_not_supports(hit):
    assert hit("((A,B)95,C,(D,E)412);", "ABCDE").max_support is None


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        (["0.1", "0.2", "0.3"], {}),
        (["1/3", "1/6", "1/2"], {}),
        (["0.1", "0.2", "0.29999999999"], sides(CD=50)),
        (["1", "1", "6"], sides(BD=75)),
        (["0", "0", "1e-3"], sides(BD=100)),
    ],
)
def test_weights_are_added_exactly(hit, weights, expected):
    trees = ["((A,B),C,D);", "((A,B),C,D);", "((A,C),B,D);"]
    text = "".join(f"[&W {weight}] {tree}" for weight, tree in zip(weights, trees, strict=True))
    assert naive.splits(hit(text, "ABCD").newick, rooted=False) == expected


def test_a_tie_holds_when_weights_have_no_small_common_denominator(hit):
    one_side = "".join(f"[&W 1/{n}] ((A,B),C,D);" * n for n in range(1, 61))
    assert hit(one_side + "[&W 60] ((A,C),B,D);", "ABCD").n_splits == 0
    assert hit(one_side + "[&W 59.999999] ((A,C),B,D);", "ABCD").n_splits == 1


@pytest.mark.parametrize(("threshold", "n_splits"), [(0.5, 1), (0.7, 1), (0.71, 0), (1, 0)])
def test_threshold_is_the_decimal_that_was_typed(hit, threshold, n_splits):
    assert hit("((A,B),C,D);" * 7 + "((A,C),B,D);" * 3, "ABCD", threshold=threshold).n_splits == n_splits


def test_one_or_two_leaves(hit):
    text = "((A:1,B:2):4,C:8,D:1); ((A:1,C:2):4,B:8,D:1);"
    assert hit(text, "A").newick == "A;"
    assert sum(node.length for node in naive.parse(hit(text, "AB").newick).children) == (3 + 13) / 2


def test_consensus_methods_and_rooting(write):
    with treerepo.open(write("set.nwk", "(((A,B),C),D); (((A,B),C),D); (((A,C),B),D);")) as repo:
        assert str(repo.consensus()) == "(((A,B)66.67,C)100,D);"
        assert repo.consensus(method="strict").newick == "((A,B,C)100,D);"
        assert naive.splits(repo.consensus(rooted=False).newick, rooted=False) == sides(CD=66.67)


@given_stored(
    150 if THOROUGH else 60,
    rng=randoms,
    n_wanted=st.one_of(st.integers(3, 12), st.sampled_from([63, 64, 65, 127, 128, 129, 130, 170])),
    n_trees=st.one_of(st.integers(2, 9), st.sampled_from([16, 70])),
    rooted=st.booleans(),
    weighted=st.booleans(),
    lengths=st.sampled_from(["all", "none", "some"]),
    threshold=st.sampled_from(["0.5", "0.5", "0.75", "1"]),
)
def test_agrees_with_pruning_and_counting(rng, n_wanted, n_trees, rooted, weighted, lengths, threshold):
    labels = taxa(n_wanted + rng.choice([0, 1, 5, n_wanted]))
    trees = similar_trees(rng, labels, n_trees, lengths=lengths)
    weights = [Fraction(rng.randint(1, 6), rng.choice([1, 3, 10])) if weighted else Fraction(1) for _ in trees]
    text = "".join(f"[&W {w}]" * weighted + tree.text() + ";\n" for w, tree in zip(weights, trees, strict=True))
    keep = set(rng.sample(labels, n_wanted))

    repo, name = yield text, {"rooted": rooted, "kind": "replicates"}
    [found] = repo.query(sorted(keep), clusters=name, min_overlap=1, threshold=float(threshold)).hits

    expected = naive.consensus(trees, weights, keep, rooted, Fraction(threshold))
    edges = naive.edges(naive.parse(found.newick), rooted)
    assert edges.keys() == expected.keys()
    supports = []
    for side, (share, length) in expected.items():
        assert is_close(edges[side][0], length)
        if not naive.is_trivial(side, n_wanted, rooted):
            supports.append(float(100 * share))
            assert float(edges[side][1]) == pytest.approx(supports[-1], abs=0.00501)
    most_splits = n_wanted - (2 if rooted else 3)
    assert found.n_splits == len(supports)
    assert found.max_support == pytest.approx(max(supports, default=0))
    assert found.quality == pytest.approx(sum(supports) / most_splits if most_splits else 0, abs=1e-6)


@given_stored(60, rng=randoms, n_wanted=st.sampled_from([3, 4, 5, 9, 140]), rooted=st.booleans())
def test_one_tree_keeps_its_pruned_shape_order_and_largest_supports(rng, n_wanted, rooted):
    tree = random_tree(rng, taxa(2 * n_wanted))
    for node in tree.postorder()[:-1]:
        if node.children and rng.random() < 0.8:
            node.label = str(rng.randint(2, 100))
    keep = set(rng.sample(tree.leaves(), n_wanted))
    pruned = naive.prune(tree, keep)
    repo, name = yield tree.text() + ";", {"rooted": rooted}
    [found] = repo.query(sorted(keep), clusters=name, min_overlap=1).hits
    assert naive.parse(found.newick).leaves() == pruned.leaves()
    assert naive.splits(found.newick, rooted) == naive.splits(pruned.text() + ";", rooted)


@pytest.mark.parametrize("rooted", [True, False])
def test_a_deep_caterpillar_needs_no_recursion(repo, write, rooted):
    n = 100_000
    text = "(" * (n - 1) + "t0" + "".join(f",t{leaf})" for leaf in range(1, n)) + ";"
    repo.ingest(write("deep.nwk", text * 2), rooted=rooted)
    assert repo.query(["t0", "t7", "t50000", "t99999"]).hits[0].quality == 100
    assert repo.consensus().newick.count(")100") == n - (2 if rooted else 3)

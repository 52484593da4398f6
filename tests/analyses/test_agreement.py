import gzip
import json
from itertools import combinations

import dendropy
import naive
import pytest
from depth import THOROUGH
from hypothesis import strategies as st
from one_ingest import given_stored
from strategies import randoms, similar_trees, taxa

import treerepo


def shape(tree, keep, rooted):
    return frozenset(naive.splits(naive.prune(tree, keep).text() + ";", rooted))


def test_the_corpus_cases_reach_the_optimum(corpus, write):
    cases = [json.loads(line) for line in (corpus / "agreement/small_cases.jsonl").read_text().splitlines()]
    assert len(cases) == 62
    for case in cases:
        with treerepo.open(write("case.nwk", "".join(case["trees"]))) as repo:
            result = repo.agreement(gamma=case["gamma"], rooted=True, top=case["n_mfasts"] + 1)
            heuristic = repo.agreement(gamma=case["gamma"], rooted=True, exact=False).subtrees[0]

        def facts(newick, count):
            return frozenset(naive.parse(newick).leaves()), frozenset(naive.splits(newick, True)), count

        ours = {facts(subtree.newick, subtree.count) for subtree in result.subtrees if subtree.optimal}
        assert ours == {facts(best["tree"], best["count"]) for best in case["mfasts"]}, case["id"]
        assert (result.min_count, heuristic.size) == (case["min_count"], case["mfast_size"]), case["id"]


@given_stored(40, rng=randoms, rooted=st.booleans(), gamma=st.sampled_from([0.3, 0.5, 0.7, 1]), in_order=st.booleans())
def test_agrees_with_trying_every_set(rng, rooted, gamma, in_order):
    labels = taxa(rng.randint(4, 8))
    trees = similar_trees(rng, labels, 6, lengths="none")
    weights = [rng.choice([1, 1, 2]) for _ in trees]
    repo, name = yield "".join(f"[&W {w}] {t.text()};" for w, t in zip(weights, trees, strict=True)), {"rooted": rooted}
    labels = rng.sample(labels, len(labels) - rng.randint(0, 1))

    def is_frequent(keep):
        shapes = [shape(tree, keep, rooted) for tree in trees]
        return any(
            10 * sum(w for w, s in zip(weights, shapes, strict=True) if s == one) >= round(10 * gamma) * sum(weights)
            for one in shapes
        )

    largest = next(size for size in range(len(labels), 1, -1) if any(map(is_frequent, combinations(labels, size))))
    combination = "in-order" if in_order else "overlap"
    found = repo.agreement(name, gamma=gamma, taxa=labels, top=3, combination=combination).subtrees
    assert (found[0].size, found[0].optimal) == (largest, True)
    for subtree in found:
        ours = naive.parse(subtree.newick)
        assert subtree.count == sum(shape(tree, ours.leaves(), rooted) == shape(ours, labels, rooted) for tree in trees)
        assert sorted([*ours.leaves(), *(leaf["label"] for leaf in subtree.left_out)]) == sorted(labels)
        assert not any(is_frequent([*ours.leaves(), leaf["label"]]) for leaf in subtree.left_out)


def test_the_threshold_is_exact_and_the_wanderers_are_ranked(cli, write):
    places = ["(((A,X),B),(C,D))", "((A,(B,X)),(C,D))", "((A,B),((C,X),D))", "((A,B),(C,(D,X)))"]
    write("s.nwk", "".join(f"(({places[n % 4]},{'Y),E' if n < 54 else 'E),Y'});" for n in range(100)))
    found = cli("agreement", "s.nwk", "--gamma", 0.55, "--format", "json").json
    [subtree] = found["subtrees"]
    assert (found["min_count"], subtree["size"], subtree["count"], subtree["optimal"]) == (55, 5, 100, True)
    assert [(leaf["instability"], leaf["places"]) for leaf in subtree["left_out"]] == [(0.75, 4), (0.46, 2)]
    assert (
        "6 taxa in 54 of 100 rooted trees (proven largest)"
        in cli("agreement", "s.nwk", "--gamma", 0.54, "--format", "table").out
    )


def test_time_and_ctrl_c_give_the_best_so_far(treesets, monkeypatch):
    def interrupt(done, total):
        raise KeyboardInterrupt

    out_of_time = treesets.agreement("algae*", max_time=0)
    monkeypatch.setattr(treesets._source, "progress", interrupt)
    assert treesets.agreement("algae*") == out_of_time
    assert not out_of_time.finished
    assert out_of_time.subtrees[0].count >= 700


@pytest.mark.parametrize(
    ("file", "rooted", "gammas", "least_size"),
    [
        ("roguenarok_150taxa_bootstrap.nwk.gz", False, [1], 16),
        ("angiosperms_567taxa_posterior.nwk.gz", False, [0.7, 0.9], 240),
        *[("austronesian_400taxa_posterior.nex.gz", True, [0.7, 0.9], 115)] * THOROUGH,
    ],
)
def test_dendropy_confirms_count_and_maximality_on_real_sets(corpus, treesets, file, rooted, gammas, least_size):
    text = gzip.decompress((corpus / "treesets" / file).read_bytes()).decode()
    trees = dendropy.TreeList.get(
        data=text, schema="nexus" if rooted else "newick", preserve_underscores=True, rooting="force-rooted"
    )
    bit = {taxon.label: trees.taxon_namespace.taxon_bitmask(taxon) for taxon in trees.taxon_namespace}
    clades = [{edge.leafset_bitmask for edge in tree.encode_bipartitions()} for tree in trees]

    def restricted(its_clades, mask):
        sides = {clade & mask for clade in its_clades} | {0, mask}
        return frozenset(sides if rooted else {min(side, side ^ mask) for side in sides})

    for gamma in gammas:
        result = treesets.agreement(file.split(".")[0], gamma=gamma)
        [subtree] = result.subtrees
        assert subtree.size >= least_size
        ours = [sum(bit[leaf] for leaf in node.leaves()) for node in naive.parse(subtree.newick).postorder()]
        shape = restricted(ours, ours[-1])
        having = [its for its in clades if restricted(its, ours[-1]) == shape]
        assert len(having) == subtree.count >= result.min_count
        for leaf in subtree.left_out:
            counts, mask = {}, ours[-1] | bit[leaf["label"]]
            for left, its in zip(range(len(having) - 1, -1, -1), having, strict=True):
                counts[key] = counts.get(key := restricted(its, mask), 0) + 1
                if max(counts.values()) + left < result.min_count:
                    break
            assert max(counts.values()) < result.min_count

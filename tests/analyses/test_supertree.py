import naive
import pytest
from depth import THOROUGH
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import forests_in
from strategies import random_tree, randoms, taxa

from treerepo import TreeRepoError
from treerepo.analyses.supertree.evidence import tally_edges


@pytest.fixture(params=["raxml", "iqtree", "scs"])
def solver(request, needs):
    if request.param != "scs":
        needs({"raxml": "raxmlHPC", "iqtree": "iqtree2"}[request.param])
    return request.param


@settings(max_examples=4)
@given(rng=randoms, rooted=st.booleans())
def test_pieces_of_a_tree_give_that_tree(repo, write, solver, rng, rooted):
    rooted = rooted or solver == "scs"
    whole = random_tree(rng, [f"odd {name}:" for name in taxa(24)], widest=2, unary=0)
    pieces = [naive.prune(whole, set(rng.sample(whole.leaves(), 17))) for _ in range(25)]
    repo.ingest(write("pieces.nwk", "".join(piece.text() + ";" for piece in pieces)), rooted=rooted, replace=True)
    found = repo.supertree(solver=solver)
    assert (found.solver, found.rooted) == (solver, rooted)
    assert naive.splits(found.newick, rooted) == dict.fromkeys(naive.splits(whole.text() + ";", rooted), 100)


@pytest.mark.parametrize(
    ("name", "n_taxa"), [("seabirds_source_trees", 121), *[("legumes_mcmahon_source_trees", 2228)] * THOROUGH]
)
def test_the_corpus_sets_give_every_taxon(treesets, needs, name, n_taxa):
    needs("raxmlHPC")
    found = treesets.supertree(name)
    assert found.n_taxa == len(set(found._forest.leaves.tolist())) == n_taxa
    assert len(found.edges) > n_taxa / 2


def test_a_list_that_no_one_cluster_covers(cli, write, needs):
    needs("raxmlHPC")
    write("t.nwk", "((((A,B),C),X),D);(((B,C),D),E);(((A,C),B),Y);((A,B),(C,Z));")
    outcome = cli("supertree", "t.nwk", "-f", write("list.txt", "A\nB\nC\nD\nE\n"), "--report", "edges.json")
    assert naive.splits(outcome.out, rooted=True) == {
        frozenset("AB"): 66.67,
        frozenset("ABC"): 100,
        frozenset("ABCD"): 100,
    }
    assert outcome.err.startswith(
        "RAxML joined 4 sources into a rooted tree of 5 taxa. Sources contradict 1 of its 3 edges"
    )
    assert '{"supporting": 2, "contradicting": 1, "size": 2' in open("edges.json").read()  # noqa: PTH123, SIM115


def test_too_little_overlap_is_a_warning(repo, write, solver, caplog):
    repo.ingest(write("t.nwk", "((A,B),(C,D));((D,E),(F,G));(X,Y,Z);"), rooted=True)
    assert repo.supertree(solver=solver).n_taxa == 10
    assert "overlap too little to be joined: they fall into 3 groups" in caplog.text


def test_a_missing_solver_is_named(repo, write, monkeypatch):
    repo.ingest(write("t.nwk", "((A,B),(C,D));"))
    monkeypatch.setenv("PATH", "")
    with pytest.raises(TreeRepoError, match=r"solver raxml is not installed.*extra `supertree`"):
        repo.supertree(solver="raxml")


@given(rng=randoms, rooted=st.booleans())
def test_the_tally_agrees_with_comparing_sets(write, rng, rooted):
    tree, sources = (
        random_tree(rng, taxa(9)),
        [random_tree(rng, rng.sample(taxa(9), rng.randint(3, 7))) for _ in range(6)],
    )
    [forest] = forests_in(write("t.nwk", "".join(one.text() + ";" for one in [tree, *sources])))
    expected = []
    for node in (node for node in tree.postorder() if node.children):
        verdicts = []
        for source in sources:
            everything = set(source.leaves()) | set("^" * rooted)
            ours = everything & set(node.leaves())
            corners = [(ours & s, ours - s, s - ours, everything - ours - s) for s in naive.edges(source, True)]
            says = min(len(ours), len(everything - ours)) >= 2
            has = any(not (c[1] or c[2]) or not (c[0] or c[3]) for c in corners)
            verdicts.append((says and has, any(all(c) for c in corners)))
        expected.append(tuple(map(sum, zip(*verdicts, strict=True))))
    assert list(zip(*tally_edges(forest.slice(0, 1), forest.slice(1, 7), rooted), strict=True)) == expected

import json
from collections import Counter
from itertools import combinations
from pathlib import Path

import naive
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import random_tree, randoms, taxa

import treerepo
from treerepo import InputError
from treerepo.formats.matrices.characters import read_characters

SLIDES = {"A": "33002", "B": "22301", "C": "11100", "D": "10020", "E": "00210", "F": "00000"}


def fasta(rows):
    return "".join(f">{name}\n{''.join(row)}\n" for name, row in rows.items())


def shape(newick):
    return frozenset(naive.splits(newick, rooted=False))


def is_convex(tree, states):
    """The parsimony score, by Hartigan's rule for polytomies, is the observed states less one."""
    observed, score = set(states.values()) - {"?"}, 0

    def best(node):
        nonlocal score
        if not node.children:
            return observed if states[node.label] == "?" else {states[node.label]}
        votes = Counter(state for child in node.children for state in best(child))
        score += len(node.children) - max(votes.values())
        return {state for state, count in votes.items() if count == max(votes.values())}

    return not observed or (bool(best(tree)) and score == len(observed) - 1)


def fits(newick, rows, characters):
    tree = naive.parse(newick)
    return sorted(tree.leaves()) == sorted(rows) and all(
        is_convex(tree, {name: row[c] for name, row in rows.items()}) for c in characters
    )


def test_the_corpus_cases(corpus, write):
    cases = [json.loads(line) for line in (corpus / "characters/small_cases.jsonl").read_text().splitlines()]
    assert len(cases) == 153
    for case in cases:
        rows = dict(zip(case["taxa"], case["matrix"], strict=True))
        path = write("m.fasta", fasta(rows))
        for expected, merge in [(case, False), *([(case["merged"], True)] if case.get("merged") else [])]:
            result = treerepo.perfect(path, merge_duplicates=merge)
            assert result.has_perfect_phylogeny == case["has_perfect_phylogeny"], case["id"]
            assert (result.is_unique(), result.count()) == (expected["n_minimal"] == 1, expected["n_minimal"]), case[
                "id"
            ]
            assert Counter(map(shape, result.trees())) == Counter(map(shape, expected["minimal_trees"])), case["id"]
            assert result.newick is None or shape(result.newick) in map(shape, expected["minimal_trees"]), case["id"]
        assert len(result.conflict) >= (case["smallest_incompatible_subset_size"] or 0)
        most = treerepo.perfect(path, max_compatible=True)
        assert (most.kept_characters in case["max_compatible_subsets"], most.optimal) == (True, True), case["id"]
        assert fits(most.newick, rows, most.kept_characters), case["id"]


def all_trees(labels):
    """Every unrooted tree, polytomies included, as a set of splits."""
    sides = [frozenset(side) for size in range(2, len(labels) - 1) for side in combinations(labels[1:], size)]
    trees = [[]]
    for side in sides:
        trees += [[*tree, side] for tree in trees if all(other <= side or not other & side for other in tree)]
    return [frozenset(tree) for tree in trees]


def newick_of(sides, labels):
    nodes = [naive.Node(label) for label in labels]
    for side in [*sorted(sides, key=len), set(labels)]:
        inside = [node for node in nodes if set(node.leaves()) <= side]
        nodes = [naive.Node(children=inside), *(node for node in nodes if not set(node.leaves()) <= side)]
    return nodes[0].text() + ";"


SIX = taxa(6)
TREES = {sides: newick_of(sides, SIX) for sides in all_trees(SIX)}


@settings(max_examples=60)
@given(rng=randoms, m=st.integers(1, 5), symbols=st.sampled_from(["0012", "0123", "001122?", "011??"]))
def test_agrees_with_trying_every_tree(write, rng, m, symbols):
    rows = {label: rng.choices(symbols, k=m) for label in SIX}
    result = treerepo.perfect(write("m.fasta", fasta(rows)))

    def perfect_for(characters):
        return {sides for sides, newick in TREES.items() if fits(newick, rows, characters)}

    perfect = perfect_for(range(m))
    minimal = {sides for sides in perfect if not any(sides - {side} in perfect for side in sides)}
    assert Counter(map(shape, result.trees())) == Counter(minimal)
    if not minimal:
        assert not perfect_for(result.conflict)
        assert all(perfect_for(fewer) for fewer in combinations(result.conflict, len(result.conflict) - 1))
        return
    supports = Counter(side for sides in minimal for side in sides)
    assert {frozenset(side): count for side, count in result.supports().items()} == supports
    assert len(shape(result.smallest())) == min(map(len, minimal))
    assert sum(supports[side] for side in shape(result.best_supported())) == max(
        sum(supports[side] for side in sides) for sides in minimal
    )

    tree = naive.parse(result.newick)
    inner = [node for node in tree.postorder() if node.children]
    states = {id(node): row for node, row in zip(inner, result.ancestral_states(), strict=True)}
    for c in range(m):
        ends = [
            (states[id(node)][c], (states.get(id(child)) or rows[child.label])[c])
            for node in inner
            for child in node.children
        ]
        assert sum(above != below != "?" for above, below in ends) == max(
            len({row[c] for row in rows.values()} - {"?"}) - 1, 0
        )


@settings(max_examples=25)
@given(rng=randoms, missing=st.sampled_from([0, 0, 0.1]))
def test_characters_that_evolved_without_homoplasy_get_a_tree(write, rng, missing):
    tree, rows = random_tree(rng, taxa(25), unary=0), {label: [] for label in taxa(25)}
    for _ in range(12):
        states = dict.fromkeys(rows, "0")
        for number, node in enumerate(
            sorted(rng.sample(tree.postorder(), 4), key=lambda node: -len(node.leaves())), start=1
        ):
            states |= dict.fromkeys(node.leaves(), str(number))
        for label, row in rows.items():
            row.append("?" if rng.random() < missing else states[label])
    assert fits(treerepo.perfect(write("m.fasta", fasta(rows))).newick, rows, range(12))


def test_a_count_too_large_to_list(write):
    """Each group of four has two minimal trees of its own."""
    groups, rows = 70, {}
    for group in range(groups):
        for member, state in zip("abcd", "1122", strict=True):
            rows[f"{member}{group}"] = "00" * group + "1" + state + "00" * (groups - group - 1)
    result = treerepo.perfect(write("m.fasta", fasta(rows)))
    assert (result.is_unique(), result.count()) == (False, 2**groups)
    assert result.tree(2**groups - 1) != result.tree(2**69)


@pytest.mark.parametrize(
    ("file", "options", "size"),
    [
        ("ringe2002_indo_european.csv", {"transpose": True, "skip_columns": 4}, (24, 294)),
        ("apternodus.nex", {}, (30, 118)),
        ("longrich2010.nex", {}, (20, 93)),
        ("vinther2008.nex", {}, (23, 57)),
        ("loconte1991.nex", {}, (56, 104)),
    ],
)
def test_real_matrices_yield_a_compatible_set_and_its_tree(corpus, file, options, size):
    matrix = read_characters(corpus / "characters" / file, **options)
    result = treerepo.perfect(corpus / "characters" / file, max_compatible=True, **options)
    assert (matrix.cells.shape, result.has_perfect_phylogeny, len(result.conflict)) == (size, False, 2)
    rows = {
        name: [str(cell or "?") for cell in row] for name, row in zip(matrix.taxa, matrix.cells.tolist(), strict=True)
    }
    assert len(result.kept_characters) > 10
    assert fits(result.newick, rows, result.kept_characters)


@pytest.mark.parametrize("states", [4, 10, 20])
def test_the_timing_matrices_have_a_perfect_phylogeny(corpus, states):
    result = treerepo.perfect(corpus / f"characters/timing/n500_m500_k{states}.txt.gz")
    assert result.has_perfect_phylogeny
    assert len(naive.parse(result.newick).leaves()) == 500


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "#NEXUS [x] begin data; dimensions ntax=3 nchar=3; format missing=N matchchar=.; "
            "matrix\nA 0{01}a\n'B b' .1\nN\nC 1-[c]A\n; end;",
            {},
        ),
        (
            "#NEXUS\rbegin characters;dimensions nchar=3;format interleave;matrix\rA 0(01)\r'B b' 01\rC "
            "1-\r\rA a\r'B b' ?\rC A;end;",
            {},
        ),
        (" 3 3\nA         0?a\nB b       01?\nC         1-a\n", {}),
        ("3 3\nA 0?\n'B b' 01\nC 1-\n\na\n?\na\n", {}),
        (">A\nAN\nG\n>B b\nac?\n>C\nT-G\n", {}),
        ("taxon;1;2;3\nA;red;0/1;big\nB b;red;1;\nC;wan;-;big\n", {}),
        ("A\tred\tNA\tbig\nB b\tred\t1\t?\nC\twan\t-\tbig\n", {}),
        ("id,note,A,B b,C\nc1,x,0,0,1\nc2,y,?,1,?\nc3,z,5,?,5\n", {"transpose": True, "skip_columns": 2}),
    ],
)
def test_every_format_gives_the_same_matrix(write, text, options):
    matrix = read_characters(write("m", text), **options)
    assert (matrix.taxa, matrix.cells.tolist()) == (["A", "B b", "C"], [[1, 0, 1], [1, 1, 0], [2, 0, 1]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (">A\n01\n>B\n0\n", "'B' has 1 characters, where 2"),
        (">A\n01\n>A\n01\n", "'A' is there twice"),
        ("3 2\nA 01\nB 01\n", "2 taxa, where 3"),
        ("0\n2 2\n0 1 1\n", "as many cells"),
        ("#NEXUS begin trees; end;", "no complete MATRIX"),
        ("just words\n", "it is not NEXUS"),
    ],
)
def test_a_bad_matrix(write, text, message):
    with pytest.raises(InputError, match=message):
        read_characters(write("m", text))


def test_counting_that_would_explode_is_refused(write):
    result = treerepo.perfect(write("m.fasta", fasta({f"t{n}": "0011"[n] if n < 4 else "?" for n in range(40)})))
    assert result.has_perfect_phylogeny
    with pytest.raises(InputError, match="missing cells allow so many clusters"):
        result.count()


def test_the_command(cli, write):
    write("slides.fa", fasta(SLIDES))
    found = cli(
        "perfect",
        "slides.fa",
        "--all",
        "--into",
        "r.duckdb",
        "--dot",
        "g.dot",
        "--supports",
        "s.tsv",
        "--states",
        "a.tsv",
        "--format",
        "json",
    ).json
    assert (found["has_perfect_phylogeny"], found["n_minimal"], found["unique"], len(found["trees"])) == (
        True,
        4,
        False,
        4,
    )
    assert cli("list", "r.duckdb").out.splitlines()[1].startswith("slides\tslides\t4\t6\t6\tfalse")
    assert "4 trees" in Path("g.dot").read_text()
    assert [len(Path(name).read_text().splitlines()) for name in ("s.tsv", "a.tsv")] == [5, 3]
    assert cli("perfect", "slides.fa", "--tree", 3, "--format", "json").json["newick"] == found["trees"][3]
    write("no.fa", fasta({"A": "001", "B": "011", "C": "100", "D": "110"}))
    assert cli("perfect", "no.fa", "--count", "--format", "json").json == {
        "has_perfect_phylogeny": False,
        "newick": None,
        "conflict": [0, 1],
        "n_minimal": 0,
        "unique": False,
    }
    assert (
        "2 of 3 characters fit one tree (the most possible).\n"
        in cli("perfect", "no.fa", "--max-compatible", "--format", "table").out
    )

import io
import subprocess
from pathlib import Path

import dendropy
import pytest
from hypothesis import given, settings
from strategies import random_tree, randoms, taxa

from treerepo import InputError, UsageError

SEED_EXAMPLE = "(A,B,(C,D));(C,(A,(E,F)),D);"


@pytest.fixture
def matrix(repo, write):
    def rows_of(text, ingest=None, **options):
        repo.ingest(write("t.nwk", text), replace=True, kind="replicates", **(ingest or {}))
        repo.mrp(file := io.BytesIO(), format="phylip", **options)
        size, *rows = (line.split() for line in file.getvalue().decode().splitlines())
        assert size == [str(len(rows)), str(len(rows[0][1]))]
        return dict(rows)

    return rows_of


def test_the_default_is_fastmrps_matrix(matrix):
    assert list(matrix(SEED_EXAMPLE).items()) == [
        ("A", "001"),
        ("B", "0??"),
        ("C", "100"),
        ("D", "100"),
        ("E", "?11"),
        ("F", "?11"),
    ]
    assert list(matrix(SEED_EXAMPLE, dna=True).values())[:2] == ["TTA", "T--"]


def test_randomize_flips_whole_columns(matrix):
    plain, flipped = (
        list(zip(*matrix(SEED_EXAMPLE * 9, outgroup_row="og", randomize=r).values(), strict=True))
        for r in (False, True)
    )
    swap = {"0": "1", "1": "0", "?": "?"}
    assert all(after in (before, tuple(map(swap.get, before))) for before, after in zip(plain, flipped, strict=True))
    assert ({column[-1] for column in plain}, {column[-1] for column in flipped}) == ({"0"}, {"0", "1"})


def test_merged_columns_with_weights_and_their_description(matrix):
    rows = matrix("((A,B)90,C,D);((B,A),D,C);((A,B),C,E);((A,C),B,D);", merge=True, weights="w.txt", columns="c.tsv")
    assert (rows["A"], rows["D"], Path("w.txt").read_text()) == ("111", "0?0", "2 1 1\n")
    assert Path("c.tsv").read_text().splitlines()[1:3] == [
        "1\tt/1\t1\t2\tfalse\t66.6667\tA,B",
        "2\tt/2\t1\t1\tfalse\t\tA,B",
    ]
    with pytest.raises(UsageError, match="`weights`"):
        matrix(SEED_EXAMPLE, merge=True)


def test_support_cut_off_and_consensus(matrix):
    assert matrix("((A,B)40,(C,D)75,(E,F));", min_support=75)["C"] == "10"
    replicates = "((A,B),C,(D,E));((A,B),C,(D,E));((A,C),B,(D,E));"
    assert matrix(replicates, min_support=50)["B"] == "10100"
    assert matrix(replicates, consensus=True)["B"] == "10"
    with pytest.raises(InputError, match="no columns"):
        matrix("((A,B)40,C,D);", min_support=50)


def test_rows_by_taxon(matrix):
    rows = matrix("(((a1,a2),b1),(b2,c1),d1);", {"taxon_pattern": "^."}, by_taxon=True)
    assert rows == {"a": "110", "b": "0??", "c": "001", "d": "000"}


def test_the_hits_of_a_list(cli, write):
    write("t.nwk", "(((A,X),B),C,D);" * 2 + "((A,E),B,X);")
    outcome = cli("mrp", "t.nwk", "-f", write("list.txt", "A\nB\nC\nD\n"), "--format", "fasta", "--kind", "replicates")
    assert outcome.out == ">A\n1\n>B\n1\n>C\n0\n>D\n0\n"


@settings(max_examples=30)
@given(rng=randoms)
def test_every_source_tree_is_recovered_from_its_columns(matrix, rng):
    trees = [random_tree(rng, rng.sample(taxa(12), rng.randint(6, 10)), widest=3) for _ in range(rng.randint(1, 5))]
    rows = matrix("".join(tree.text() + ";" for tree in [*trees, trees[0]]))
    assert list(rows) == list(dict.fromkeys(leaf for tree in trees for leaf in tree.leaves()))
    columns = [
        (
            {n for n, c in zip(rows, cells, strict=True) if c == "1"},
            {n for n, c in zip(rows, cells, strict=True) if c != "?"},
        )
        for cells in zip(*rows.values(), strict=True)
    ]
    assert columns == [
        (set(node.leaves()), set(tree.leaves()))
        for tree in [*trees, trees[0]]
        for node in tree.postorder()[:-1]
        if node.children
    ]


def raxml_loads(needs, path, *options):
    done = subprocess.run(
        [needs("raxmlHPC"), "-f", "c", "-m", "BINGAMMA", "-s", path, "-n", "check", *options],
        capture_output=True,
        text=True,
    )
    for made in Path().glob("RAxML_*"):
        made.unlink()
    return "Alignment format can be read by RAxML" in done.stdout


def iqtree_loads(needs, path):
    """Its names, by way of converting the matrix."""
    subprocess.run(
        [needs("iqtree2"), "-s", path, "-keep-ident", "-redo", "-ao", "loaded.phy"], capture_output=True, check=True
    )
    return [line.split()[0] for line in Path("loaded.phy").read_text().splitlines()[1:]]


def dendropy_loads(path, schema):
    options = {"default_state_alphabet": dendropy.new_standard_state_alphabet("01")} if schema != "nexus" else {}
    return dendropy.StandardCharacterMatrix.get(path=path, schema=schema, **options)


@pytest.mark.parametrize(
    "name", ["seabirds_source_trees", "placentals_beck_source_trees", "legumes_mcmahon_source_trees"]
)
@pytest.mark.parametrize("format", ["nexus", "phylip", "fasta"])
def test_other_programs_load_the_corpus_matrices(treesets, write, needs, name, format):
    n_rows, n_columns = treesets.mrp("m", name, format=format)
    assert format == "nexus" or raxml_loads(needs, "m")
    assert len(iqtree_loads(needs, "m")) == n_rows
    loaded = dendropy_loads("m", format)
    assert (len(loaded), loaded.max_sequence_size) == (n_rows, n_columns)


@pytest.mark.parametrize("format", ["nexus", "phylip", "fasta"])
def test_awkward_names_and_weights_still_load(repo, write, needs, format):
    repo.ingest(write("t.nwk", "(('a (b)','a:_b;'),(ab,AB),('O''Neil',Aë-1),(1,2));" * 2))
    assert repo.mrp("m", format=format, merge=True, weights="w") == (8, 4)
    assert format == "nexus" or raxml_loads(needs, "m", "-a", "w")
    assert len(dendropy_loads("m", format)) == len(set(iqtree_loads(needs, "m"))) == 8
    assert format != "nexus" or "WTSET * merged (VECTOR) = 2 2 2 2;" in Path("m").read_text()

"""A macro must not take a caller's column for one of its own."""

import os
import re
from pathlib import Path

import duckdb
import pytest
from places import released_file

import treerepo
from treerepo.store.schema import VIEWS, load

SPECIES_TREE = "((A,B),C);"
# Two calls of each, which give different rows.
CALLS = {
    "overlapping_clusters": [(["A", "B", "D"], 2), (["A", "Q"], 1)],
    "resolve_names": [(["A", "Q"],), (["b", "D"],)],
    "bipartition_taxa": [("x", 1), ("y", 2)],
    "clade_frequency": [("x", ["A", "B"]), ("y", ["D", "E"])],
    "majority_splits": [("x", ["A", "B", "D", "E"]), ("y", ["A", "B", "C", "D"])],
    "ancestors": [("x", 1, 1), ("y", 1, 4)],
    "descendants": [("x", 2, 7), ("y", 1, 6)],
    "mrca": [("x", 2, ["A", "B"]), ("y", 1, ["A", "C"])],
    "clade": [(["A", "B"],), (["D", "E"],)],
    "homologs": [("a1",), ("b2",)],
    "orthologs": [("a1",), ("b2",)],
    "paralogs": [("a1",), ("b2",)],
    "gene_relation": [("a1", "b1"), ("b2", "a1")],
    "family_homologs": [("genes",), ("more",)],
    "duplications": [("genes",), ("more",)],
    "single_copy_groups": [(["A", "B"],), (["A", "C"],)],
    "tree_newick": [("x", 2), ("y", 1)],
    "reduced_consensus": [("x", ["A", "B", "D", "E"]), ("y", ["A", "C", "E"])],
    "ranked_hits": [(["A", "B", "D"],), (["A", "B", "C", "E"],)],
    "reconciled_homologs": [("a1", SPECIES_TREE), ("b2", "(A,(B,C));")],
    "reconciled_orthologs": [("a1", SPECIES_TREE), ("c1", "(A,(B,C));")],
}
SCALARS = ("tree_newick", "reduced_consensus")
SOURCE = re.sub(r"--.*|'[^']*'", "", "".join(map(load, (*VIEWS, "session"))))
KEYWORDS = {
    word
    for (word,) in duckdb.sql(
        "SELECT keyword_name FROM duckdb_keywords() WHERE keyword_category = 'reserved'"
    ).fetchall()
}
DEFINITIONS = re.findall(r"CREATE [A-Z ]+ (?:_store\.)?(\w+)([^;]*)", SOURCE)


def names_inside(macro):
    """In its own text, and in that of every macro and view that it reaches."""
    reached, text = set(), macro
    while more := set(re.findall(r"\w+", text)) - reached:
        reached |= more
        text += "".join(f" {name}{its}" for name, its in DEFINITIONS if name in more)
    return sorted(set(re.findall(r"\b[a-z_][a-z_0-9]*\b(?!\()", text)) - KEYWORDS)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("macros")
    for name, text in {
        "x.nwk": "((A,B),(C,(D,E)));((A,C),(B,(D,E)));",
        "y.nwk": "(((A,B)70,C)80,(D,E));",
        "genes.nhx": "(((a1[&&NHX:S=A],b1[&&NHX:S=B]),(a2[&&NHX:S=A],b2[&&NHX:S=B])),c1[&&NHX:S=C]);",
        "more.nhx": "((BRCA2[&&NHX:S=A],Brca2[&&NHX:S=B]),(brca2[&&NHX:S=C],z[&&NHX:S=C]));",
    }.items():
        (folder / name).write_text(text)
    with treerepo.open(folder / "lab.duckdb", write=True) as repo:
        repo.ingest(sorted(folder.glob("*.n*")))
    with treerepo.open(folder / "lab.duckdb") as repo:
        yield repo


def rows(lab, sql):
    return sorted(map(str, zip(*(column.to_pylist() for column in lab.sql(sql).columns), strict=True)))


def test_every_macro_is_tried():
    assert set(re.findall(r"CREATE (?:TEMP )?MACRO (\w+)\(", SOURCE)) == set(CALLS)
    assert len(DEFINITIONS) == SOURCE.count("CREATE ")
    assert {"its_ids", "event_source"} <= set(names_inside("orthologs"))  # these are of macros several calls down


@pytest.mark.parametrize("macro", CALLS)
def test_columns_give_what_constants_give_under_every_name_used_inside(lab, macro):
    """The caller has a column of each such name, and each argument is NULL unless they are all the caller's."""

    def called(alias, arguments):
        call = f"{macro}({', '.join(arguments)})"
        return f"SELECT {alias}.call_number, {call}" if macro in SCALARS else f"SELECT {alias}.call_number, called.*", (
            "" if macro in SCALARS else f", {call} AS called"
        )

    expected = []
    for number, arguments in enumerate(CALLS[macro]):
        select, join = called("one", map(repr, arguments))
        expected += rows(lab, f"{select} FROM (SELECT {number} AS call_number) AS one{join}")
    assert len({row[3:] for row in expected}) >= 2
    values = ", ".join(f"({number}, {', '.join(map(repr, its))})" for number, its in enumerate(CALLS[macro]))
    names = [f"argument_{place}" for place in range(len(CALLS[macro][0]))]
    words = names_inside(macro)
    own = ", ".join(f"'mine' AS \"{word}\"" for word in words)
    given = f"(VALUES {values}) AS given_values(call_number, {', '.join(names)})"
    caller = f"(SELECT *, {own} FROM {given})"
    everything = ", ".join(f'"{word}"' for word in words)
    are_mine = f"concat({everything}) = repeat('mine', {len(words)})"
    select, join = called("caller", (f"CASE WHEN {are_mine} THEN {name} END" for name in names))
    assert rows(lab, f"{select} FROM {caller} AS caller{join}") == sorted(expected)
    # The same for the caller's tables, under the names that tables have inside.
    first, *aliases = "c", "b", "t", "nodes", "_given"
    tables = "".join(f" JOIN callers AS {alias} ON {alias}.call_number = {first}.call_number" for alias in aliases)
    same = (" AND ".join(f"{alias}.{name} = {first}.{name}" for alias in aliases) for name in names)
    select, join = called(
        first, (f"CASE WHEN {its} THEN {first}.{name} END" for its, name in zip(same, names, strict=True))
    )
    assert rows(lab, f"WITH callers AS (FROM {given}) {select} FROM callers AS {first}{tables}{join}") == sorted(
        expected
    )


def test_the_joins_that_analysts_write(lab):
    sizes = "SELECT count(*) FROM bipartition b, bipartition_taxa(b.cluster, b.bipartition) WHERE b.cluster = 'x'"
    assert lab.sql(f"{sizes} GROUP BY b.bipartition ORDER BY b.bipartition")[0].to_pylist() == [2, 2, 3, 2, 3]
    spans = (
        "SELECT (SELECT hi - lo + 1 FROM mrca(cluster, tree, ['A', 'B'])) FROM tree WHERE cluster = 'x' ORDER BY tree"
    )
    assert lab.sql(spans)[0].to_pylist() == [2, 5]
    splits = "SELECT cluster, labels FROM overlapping_clusters(['A', 'B', 'D']), majority_splits(cluster, taxa)"
    assert rows(lab, splits) == ["('y', ['A', 'B'])"]


def test_a_file_of_the_first_release_has_the_mended_macros(write):
    sql = "SELECT count(*) FROM bipartition b, bipartition_taxa(b.cluster, b.bipartition) GROUP BY b"
    with treerepo.open(write("old.duckdb", released_file())) as repo:
        assert sorted(repo.sql(sql)[0].to_pylist()) == sorted(repo.sql("SELECT size FROM bipartition")[0].to_pylist())


def test_an_exact_spelling_of_a_gene_wins(lab):
    assert sorted(lab.orthologs("BRCA2")["gene_b"].to_pylist()) == ["Brca2", "brca2", "z"]
    assert rows(lab, "SELECT gene_a, gene_b FROM orthologs('BRCA2')") == [
        str(("BRCA2", its)) for its in ("Brca2", "brca2", "z")
    ]


def test_reconciled_orthologs_are_those_of_the_command(lab, write):
    for tree in (SPECIES_TREE, "(A,(B,C));"):
        expected = lab.orthologs("a1", events="reconcile", species_tree=write("species.nwk", tree)).to_pylist()
        assert lab.sql("FROM reconciled_orthologs('a1', ?)", [tree]).to_pylist() == expected


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("SELECT 'checksum'::int", "Conversion Error"),
        ("FROM enable_logging(storage='file', storage_path='x')", "enable_logging"),
    ],
)
def test_errors_are_what_they_seem(lab, write, sql, message):
    with pytest.raises(treerepo.TreeRepoError, match=message):
        lab.sql(sql)
    assert len(lab.sql("FROM tree")) == 5


def test_a_repository_and_its_snapshot_give_each_hit_once(lab, write):
    lab.snapshot("copy.duckdb")
    assert lab.query(list("ABCD"), also="copy.duckdb").hits == lab.query(list("ABCD")).hits


@pytest.mark.parametrize(
    "change",
    [
        "CREATE OR REPLACE MACRO bipartition_taxa(cluster_name, bipartition_number) AS TABLE SELECT 'A' AS taxon",
        "CREATE OR REPLACE VIEW taxon AS {} LIMIT 1",
    ],
    ids=["macro", "view"],
)
def test_verify_reads_the_bodies_and_compact_mends_them(cli, write, change):
    cli("ingest", "lab.duckdb", write("x.nwk", "((A,B),C,D);"))
    with duckdb.connect("lab.duckdb") as connection:
        [(view,)] = connection.sql("SELECT sql FROM duckdb_views() WHERE view_name = 'taxon'").fetchall()
        connection.execute(change.format(f"FROM ({view.partition(' AS ')[2].rstrip('; ' + chr(10))})"))
    outcome = cli("verify", "lab.duckdb")
    assert outcome.status == 1 and "not as treerepo defines it" in outcome.out + outcome.err
    assert [cli(command, "lab.duckdb").status for command in ("compact", "verify")] == [0, 0]


def test_a_snapshot_with_other_views_is_read_through_todays(cli, write):
    """As it would be after a release that only mends a macro."""
    cli("ingest", "lab.duckdb", write("x.nwk", "((A,B),C,D);")), cli("snapshot", "lab.duckdb", "copy.duckdb")
    Path("copy.duckdb").chmod(0o644)
    for name in ("lab.duckdb", "copy.duckdb"):
        with duckdb.connect(name) as connection:
            connection.execute("CREATE OR REPLACE MACRO _store.views_version() AS 4")
            connection.execute("CREATE OR REPLACE MACRO resolve_names(names) AS TABLE SELECT 'other' AS taxon")
        os.truncate(name, Path(name).stat().st_size + (1 << 20))  # a snapshot must have every block that it lists
        assert cli("sql", name, "SELECT taxon FROM resolve_names(['a'])", "--format", "json").json == [{"taxon": "A"}]
    verdict = cli("verify", "copy.duckdb")
    assert verdict.status == 1 and "newer treerepo" in verdict.out
    assert not treerepo.upgrade("copy.duckdb")

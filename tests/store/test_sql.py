import json
import os
import re
import subprocess
import sys
from pathlib import Path

import naive
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from one_ingest import given_stored
from places import ROOT
from strategies import random_tree, randoms, similar_trees, taxa

import treerepo
from treerepo import TreeRepoError
from treerepo.taxa.labels import match_key

QUESTIONS = re.findall(r"```sql\n(.*?)```", (ROOT / "docs/sql.md").read_text(), re.DOTALL)
VIEWS = [
    "bipartition",
    "cluster",
    "collection",
    "metadata",
    "node",
    "posting",
    "sequence",
    "source",
    "study",
    "taxon",
    "taxonomy_node",
    "tree",
]


@pytest.fixture(scope="module")
def snapshot(tmp_path_factory):
    path = tmp_path_factory.mktemp("examples") / "grasses.duckdb"
    with treerepo.open(ROOT / "examples/loci") as repo:
        repo.snapshot(path, title="Simulated grasses")
    return path


@pytest.fixture(scope="module")
def examples(snapshot):
    with treerepo.open(snapshot) as repo:
        yield repo


def rows(repo, query, *parameters):
    return [tuple(row.values()) for row in repo.sql(query, parameters).to_pylist()]


@pytest.mark.parametrize("question", QUESTIONS, ids=range(len(QUESTIONS)))
def test_every_documented_question_has_an_answer(examples, question):
    assert examples.sql(question).num_rows > 0


def test_every_macro_is_documented_and_every_column_has_a_comment(examples):
    assert len(QUESTIONS) >= 12
    macros = rows(
        examples, "SELECT function_name FROM duckdb_functions() WHERE database_name = 'repo' AND schema_name = 'main'"
    )
    manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    assert [name for (name,) in macros if f"{name}(" not in manual] == []
    columns = rows(
        examples,
        "SELECT table_name, comment FROM duckdb_columns() WHERE database_name = 'repo' AND schema_name = "
        "'main' AND NOT internal",
    )
    assert sorted({view for view, _ in columns}) == VIEWS
    assert all(comment for _, comment in columns)


OTHER_MACROS = [
    "resolve_names(['Zea', 'Oryza sativa L.'])",
    "clade(['Zea', 'Sorghum'])",
    *(f"{name}('Zea_mays')" for name in ("homologs", "orthologs", "paralogs")),
    "gene_relation('Zea_mays', 'Oryza_sativa')",
    "single_copy_groups(['Zea mays', 'Oryza sativa'])",
]


@pytest.mark.parametrize("version", ["1.5", "2"])
def test_a_snapshot_answers_with_nothing_but_duckdb(examples, snapshot, version, in_ci):
    python = ROOT / f".venv/duckdb-{version}/bin/python"
    if not python.exists() and not in_ci:
        pytest.skip(".ci/run makes the bare environments")
    queries = [*QUESTIONS, *(f"FROM {view} ORDER BY ALL LIMIT 500" for view in VIEWS)]
    queries += [f"FROM {call} ORDER BY ALL" for call in OTHER_MACROS]
    script = (
        "import duckdb, json, sys; connection = duckdb.connect(sys.argv[1], read_only=True);"
        "print(json.dumps([duckdb.__version__, *(connection.execute(q).fetchall() for q in json.load(sys.stdin))]))"
    )
    done = subprocess.run(
        [python, "-I", "-c", script, snapshot], input=json.dumps(queries), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    its_version, *answers = json.loads(done.stdout)
    assert its_version.startswith(version)
    assert answers == json.loads(json.dumps([rows(examples, query) for query in queries]))
    # The versions print one definition differently, which `verify` must see through.
    [packages] = python.parents[1].glob("lib/*/site-packages")
    verify = [sys.executable, "-m", "treerepo", "verify", snapshot]
    assert b"is sound" in subprocess.run(verify, env=os.environ | {"PYTHONPATH": packages}, capture_output=True).stdout


def test_node_and_tree_views(repo, write):
    repo.ingest(write("g.nhx", "[&W 1/4] ((a:1[&&NHX:S=Zea_mays],b:2)0.9:3[&&NHX:D=Y],(c)x)r;"))
    assert rows(
        repo, "SELECT node, parent, depth, lo, hi, label, taxon, length, support, event FROM node ORDER BY node"
    ) == [
        (1, 4, 2, 1, 1, "a", "Zea mays", 1, None, None),
        (2, 4, 2, 2, 2, "b", "b", 2, None, None),
        (3, 5, 2, 3, 3, "c", "c", None, None, None),
        (4, 6, 1, 1, 2, "0.9", None, 3, 90, "duplication"),
        (5, 6, 1, 3, 3, "x", None, None, None, None),
        (6, None, 0, 1, 3, "r", None, None, None, None),
    ]
    assert rows(repo, "SELECT n_leaves, n_internal, total_length, weight FROM tree") == [(3, 3, 6, 0.25)]
    assert rows(repo, "SELECT size, frequency, support, mean_length FROM bipartition") == [(2, 1, 90, 3)]


@given_stored(12, rng=randoms, n_leaves=st.integers(2, 14))
def test_parents_ancestors_descendants_and_mrca_agree_with_walking(rng, n_leaves):
    tree = random_tree(rng, taxa(n_leaves), unary=0.3)
    repo, name = yield tree.text() + ";", {}
    nodes = sorted(tree.postorder(), key=lambda node: bool(node.children))
    number = {id(node): place for place, node in enumerate(nodes, start=1)}
    parents = {number[id(child)]: number[id(node)] for node in nodes for child in node.children}
    assert dict(rows(repo, "SELECT node, parent FROM node WHERE cluster = ?", name)) == parents | {len(nodes): None}
    given_node = rng.choice(nodes)
    start, above = number[id(given_node)], []
    while parent := parents.get(above[-1] if above else start):
        above.append(parent)
    below = sorted(number[id(node)] for node in given_node.postorder()[:-1])
    assert repo.sql("FROM ancestors(?, 1, ?)", [name, start])["node"].to_pylist() == above
    assert repo.sql("FROM descendants(?, 1, ?)", [name, start])["node"].to_pylist() == below
    names = rng.sample(tree.leaves(), rng.randint(1, min(3, n_leaves)))
    lowest = next(node for node in nodes if set(names) <= set(node.leaves()))
    assert rows(repo, "SELECT node FROM mrca(?, 1, ?)", name, names) == [(number[id(lowest)],)]


@given_stored(
    25, rng=randoms, n_trees=st.integers(1, 7), rooted=st.booleans(), threshold=st.sampled_from([0.5, 0.75, 1])
)
def test_sql_alone_agrees_with_the_kernel_and_with_counting(rng, n_trees, rooted, threshold):
    labels = taxa(rng.randint(5, 14))
    trees, weights = similar_trees(rng, labels, n_trees, lengths="some"), [rng.randint(1, 3) for _ in range(n_trees)]
    text = "".join(f"[&W {weight}/7] {tree.text()};" for weight, tree in zip(weights, trees, strict=True))
    repo, name = yield text, {"rooted": rooted}

    def side(labels, everything):
        return frozenset(labels if rooted or min(everything) not in labels else set(everything) - set(labels))

    keep = rng.sample(labels, rng.randint(4, len(labels)))
    [hit] = repo.query(keep, clusters=name, threshold=threshold).hits
    assert rows(repo, "SELECT reduced_consensus(?, ?, threshold := ?)", name, keep, threshold) == [(hit.newick,)]
    edges = naive.edges(naive.parse(hit.newick), rooted)
    found = rows(
        repo, "SELECT labels, support, mean_length FROM majority_splits(?, ?, threshold := ?)", name, keep, threshold
    )
    assert {side(labels, keep) for labels, _, _ in found} == naive.splits(hit.newick, rooted).keys()
    for its_labels, support, length in found:
        kernel_length, kernel_support = edges[side(its_labels, keep)]
        assert support is None if n_trees == 1 else support == pytest.approx(float(kernel_support), abs=0.00501)
        assert length is None if kernel_length is None else length == pytest.approx(kernel_length)

    splits = rows(repo, "SELECT bipartition, size, n_trees, frequency FROM bipartition WHERE cluster = ?", name)
    per_tree = [naive.splits(naive.prune(tree, labels).text() + ";", rooted).keys() for tree in trees]
    assert len(splits) == len(set().union(*per_tree))
    for number, size, count, frequency in rng.sample(splits, min(2, len(splits))):
        names = repo.sql("FROM bipartition_taxa(?, ?)", [name, number])["taxon"].to_pylist()
        having = [weight for weight, its in zip(weights, per_tree, strict=True) if side(names, labels) in its]
        assert (size, count, frequency) == (len(names), len(having), pytest.approx(sum(having) / sum(weights)))
        assert rows(repo, "FROM clade_frequency(?, ?)", name, names) == [(count, frequency)]


def test_overlap_macro_agrees_with_query(examples):
    names = ["zea_mays", "ORYZA SATIVA", "Avena sativa", "Poa annua", "nowhere"]
    expected = {(hit.cluster, hit.overlap_taxa) for hit in examples.query(names).hits}
    assert set(rows(examples, "SELECT cluster, overlap_taxa FROM overlapping_clusters(?)", names)) == expected


@given(st.lists(st.text("aZ_ \u00a0\u03a3\u03c2\u0130\u00df\u00c9e\u0301\u6811.", max_size=8), min_size=1, max_size=50))
@settings(max_examples=10)
def test_sql_and_python_fold_names_alike(examples, names):
    assert rows(examples, "SELECT _store.match_key(unnest(?))", names) == [(match_key(name),) for name in names]


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("FROM clade_frequency('rbcL', ['Zea mays', 'Nowhere'])", "Nowhere is not in"),
        ("FROM mrca('rbcL', 1, ['Zea mays', 'Nowhere'])", "Nowhere is not in"),
        ("FROM majority_splits('rbcl', ['Zea mays'])", "no cluster rbcl"),
        ("FROM bipartition_taxa('rbcl', 1)", "no cluster rbcl"),
        ("SELECT nothing FROM cluster", "nothing"),
        ("SELEC 1", "syntax"),
    ],
)
def test_a_mistake_is_an_error_and_not_an_empty_answer(examples, query, message):
    with pytest.raises(TreeRepoError, match=f"(?s)The SQL failed.*{message}"):
        examples.sql(query)


def test_tree_newick(repo, write):
    trees = ["(('a b':0.1,c[&x=1])95:2,d);", "(d,(c,'a b'));", "(x,y);"]
    repo.ingest(write("t.nwk", "".join(trees)))
    assert rows(repo, "SELECT tree_newick(cluster, tree) FROM tree ORDER BY position") == [(tree,) for tree in trees]


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM _store.tree",
        "SELECT 1; DROP VIEW node",
        "COMMIT; DELETE FROM _store.tree",
        "EXPLAIN ANALYZE DELETE FROM _store.tree",
        "COPY cluster TO 'copy.csv'",
        "FROM read_text('t.nwk')",
        "SET enable_external_access = true",
    ],
)
def test_sql_neither_writes_nor_reaches_other_files(repo, write, statement):
    repo.ingest(write("t.nwk", "(A,B,C);"))
    with pytest.raises(TreeRepoError):
        repo.sql(statement)
    with pytest.raises(Exception, match=r"read-only|Permission"), repo.engine().begin() as connection:
        connection.exec_driver_sql(statement)
    assert (repo.verify(), Path("copy.csv").exists()) == ([], False)


def test_pandas_reads_through_the_engine(examples):
    tables = examples.tables().tables
    assert sorted(tables) == VIEWS
    frame = pandas.read_sql(tables["cluster"].select().where(tables["cluster"].c.cluster == "ITS"), examples.engine())
    assert frame["n_trees"].tolist() == [100]
    assert len(pandas.read_sql_table("taxon", examples.engine())) == examples.info()["n_taxa"]


def test_the_sql_command(cli, write):
    write("t.nwk", "('=cmd()',B,C);")
    assert cli(
        "sql", "t.nwk", "SELECT sum(n_trees) AS n, ? AS p FROM cluster", "--param", "'", "--format", "json"
    ).json == [{"n": 1, "p": "'"}]
    assert (
        cli("sql", "t.nwk", "-", "--format", "csv", stdin="SELECT min(label) AS l, -1 AS n FROM sequence").out
        == "l,n\n'=cmd(),-1\n"
    )
    assert cli("sql", "t.nwk", "PIVOT posting ON cluster USING count(*)").status == 0

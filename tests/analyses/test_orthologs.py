import csv
import gzip
import io
from itertools import combinations

import pyarrow.csv
import pytest
from depth import n_examples
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import random_tree, randoms

import treerepo
from treerepo import InputError

FAMILY = "(((h1_human,m1_mouse),(h2_human,m2_mouse))dup,f1_fly)root;"


def table_in(path):
    data = path.read_bytes()
    return list(
        csv.DictReader(io.StringIO((gzip.decompress(data) if path.suffix == ".gz" else data).decode()), delimiter="\t")
    )


def by_pair(pairs):
    rows = zip(*(pairs[name].to_pylist() for name in ("gene_a", "gene_b", "relation", "tree_compliant")), strict=True)
    found = {frozenset((a, b)): (relation, compliant) for a, b, relation, compliant in rows}
    assert len(found) == len(pairs)
    return found


def test_ensembls_own_labels_in_every_format(corpus):
    folder = corpus / "genetrees/ensembl_truth"
    trees = [path for path in folder.iterdir() if "homologies" not in path.name and "species" not in path.name]
    assert len(trees) == 10
    for path in trees:
        [table] = folder.glob(path.name.split(".")[0] + ".homologies.*")
        truth = [row for row in table_in(table) if row["description"].startswith("ortholog")]
        with treerepo.open(path) as repo:
            ours = by_pair(repo.orthologs(rule="ensembl"))
        assert len(ours) == len(truth), path.name
        for row in truth:
            relation, compliant = ours[frozenset((row["gene_a"], row["gene_b"]))]
            assert relation == row["description"]
            assert row.get("is_tree_compliant", "") in ("", "NA", str(int(compliant))), (path.name, row)


def expected_tables(folder):
    for table in sorted(folder.glob("*/*.orthologs.tsv*")):
        stem = table.name.split(".orthologs")[0].removesuffix(".marked")
        [tree] = [
            p
            for p in table.parent.glob(stem + ".*")
            if not any(word in p.name.removeprefix(stem) for word in ("tsv", "species", "json"))
        ] or [table.parent / f"{stem}.gz"]
        is_marked = ".marked" in table.name or table.parent.name == "orthoxml" or stem.startswith(("oma", "panther"))
        yield tree, table, "marked" if is_marked else "overlap"


def unordered(pairs):
    genes = (pairs[name].cast("string").to_pylist() for name in ("gene_a", "gene_b"))
    return {f"{a} {b}" if a < b else f"{b} {a}" for a, b in zip(*genes, strict=True)}


def test_every_other_expected_table(corpus):
    cases = list(expected_tables(corpus / "genetrees"))
    assert len(cases) == 23
    for tree, table, events in cases:
        with treerepo.open(tree) as repo:
            ours = unordered(repo.orthologs(events=events))
            # Its table also has the six pairs of Leishmania genes that meet at a speciation.
            if tree.name == "panther.tree":
                sql = "FROM family_homologs('panther') WHERE relation = 'within_species_paralog' AND NOT tree_compliant"
                same_species = unordered(repo.sql(sql))
                assert len(same_species) == 6
                ours |= same_species
        assert ours == unordered(pyarrow.csv.read_csv(table, parse_options=pyarrow.csv.ParseOptions(delimiter="\t"))), (
            table.name
        )


def test_orthofinders_pairs_cardinalities_and_duplications(corpus, repo):
    folder = corpus / "genetrees/orthofinder"
    repo.ingest(folder / "Resolved_Gene_Trees", taxon_pattern=r"^[^_]+_[^_]+")
    expected = {
        frozenset((row["gene_a"], row["gene_b"])): "ortholog_" + row["cardinality"].replace("many2one", "one2many")
        for row in table_in(folder / "orthologs.tsv.gz")
    }
    assert {pair: relation for pair, (relation, _) in by_pair(repo.orthologs()).items()} == expected
    ours = {(row["cluster"][:9], row["label"]) for row in repo.duplications().to_pylist()}
    assert ours == {(row["Orthogroup"], row["Gene Tree Node"]) for row in table_in(folder / "Duplications.tsv")}


@pytest.mark.parametrize(
    ("file", "asked", "gene"),
    [
        ("ensembl_truth/BRCA2_2022.phyloxml.gz", "ENSRFEP00010002200", "ENSRFEG00010001599"),
        ("ensembl_truth/aves_PTHR08128.nhx.emf", "ensaplp00000029370", "ENSAPLG00000024671"),
        ("ensembl_rest/BRCA2_099d381.json.gz", "ENSGALP00000027524", "ENSGALG00000017073"),
        ("ensembl_nhx/compra.nhx", "ENSACAG00000009105", "ENSACAG00000009105"),
        ("other_nhx/panther.tree", "P76329", "AN247"),
    ],
)
def test_a_gene_is_found_by_any_of_its_ids(corpus, file, asked, gene):
    with treerepo.open(corpus / "genetrees" / file) as repo:
        ours = repo.orthologs(asked)
        assert set(ours["gene_a"].to_pylist()) == {gene}
        assert by_pair(repo.sql("FROM orthologs(?)", [asked])) == by_pair(ours)


def species_of(node):
    return [leaf[0] for leaf in node.leaves()]


def walk(tree, marks, rule):
    """Every pair, by walking down to its common ancestor."""

    def path_to(leaf):
        path = [tree]
        while path[-1].children:
            path.append(next(child for child in path[-1].children if leaf in child.leaves()))
        return path

    def shared(node):
        return {
            s for one, other in combinations(node.children, 2) for s in set(species_of(one)) & set(species_of(other))
        }

    def event(node):
        return marks[id(node)] if marks else "duplication" if shared(node) else "speciation"

    found = {}
    for a, b in combinations(tree.leaves(), 2):
        to_a, to_b = path_to(a), path_to(b)
        depth = sum(x is y for x, y in zip(to_a, to_b, strict=False))
        ancestor, kind = to_a[depth - 1], event(to_a[depth - 1])
        is_speciation = kind in ("speciation", "dubious")
        is_weak = (
            rule == "ensembl"
            and kind == "duplication"
            and len(shared(ancestor)) / len(set(species_of(ancestor))) < 0.25
        )
        is_apart = b[0] not in species_of(to_a[depth]) and a[0] not in species_of(to_b[depth])
        is_ortholog = a[0] != b[0] and (is_speciation or (is_weak and is_apart))
        if rule == "path":
            many = [
                any(len(n.children) > 1 and event(n) in ("duplication", "gene_split") for n in path[depth:])
                for path in (to_a, to_b)
            ]
        else:
            many = [species_of(ancestor).count(gene[0]) > 1 for gene in (a, b)]
        if is_ortholog:
            relation = "ortholog_" + ("one2one", "one2many", "many2many")[sum(many)]
        elif kind == "transfer":
            relation = "xenolog"
        else:
            relation = (
                "between_species_paralog"
                if a[0] != b[0]
                else kind
                if kind == "gene_split"
                else "within_species_paralog"
            )
        found[frozenset((a, b))] = (relation, kind != "dubious" and is_ortholog == is_speciation)
    return found


@settings(max_examples=n_examples(20))
@given(rng=randoms, rule=st.sampled_from(["strict", "ensembl", "path"]), marked=st.booleans())
def test_library_sql_and_walking_agree(repo, write, rng, rule, marked):
    tree = random_tree(
        rng, [f"{species}{number}" for number, species in enumerate([*"AB", *rng.choices("ABCDEFGHIJ", k=12)])]
    )
    kinds = ["speciation"] * 4 + ["duplication"] * 3 + ["dubious", "gene_split", "transfer"]
    marks = {id(node): rng.choice(kinds) for node in tree.postorder() if node.children and marked}
    text = tree.text()
    for mark in marks.values():
        text = text.replace(")", f"\0[&event={mark}]", 1)
    repo.ingest(write("g.nwk", text.replace("\0", ")") + ";"), taxon_pattern="^.", rooted=True, replace=True)

    expected = walk(tree, marks, rule)
    assert by_pair(repo.sql("FROM family_homologs('g', rule := ?)", [rule])) == expected
    orthologs = {pair: facts for pair, facts in expected.items() if facts[0].startswith("ortholog")}
    paralogs = {pair: facts for pair, facts in expected.items() if pair not in orthologs and facts[0] != "xenolog"}
    assert (by_pair(repo.orthologs(rule=rule)), by_pair(repo.paralogs(rule=rule))) == (orthologs, paralogs)
    a, b = rng.sample(tree.leaves(), 2)
    for kind, pairs in (("orthologs", orthologs), ("paralogs", paralogs)):
        its = {pair: facts for pair, facts in pairs.items() if a in pair}
        assert (
            by_pair(getattr(repo, kind)(a, rule=rule))
            == by_pair(repo.sql(f"FROM {kind}(?, rule := ?)", [a, rule]))
            == its
        )
    one = {frozenset((a, b)): expected[frozenset((a, b))]}
    assert (
        by_pair(repo.relation(a, b, rule=rule))
        == by_pair(repo.sql("FROM gene_relation(?, ?, rule := ?)", [a, b, rule]))
        == one
    )
    assert repo.duplications().to_pylist() == repo.sql("FROM duplications('g')").to_pylist()

    groups = repo.single_copy(["A", "B"]).to_pylist()
    assert groups == repo.sql("FROM single_copy_groups(['A', 'B'])").to_pylist()
    one_to_one = {
        pair
        for pair, facts in walk(tree, marks, "strict").items()
        if facts[0] == "ortholog_one2one" and {g[0] for g in pair} == {"A", "B"}
    }
    assert {frozenset((x["gene"], y["gene"])) for x, y in zip(groups[::2], groups[1::2], strict=True)} == one_to_one


@pytest.fixture
def family(cli, write):
    cli("ingest", "g.duckdb", write("fam.nwk", FAMILY), "--taxon-pattern", "_(.*)")
    return "g.duckdb"


def pairs_shown(outcome):
    assert outcome.status == 0, outcome.err
    return sorted(f"{row[0][:2]} {row[2][:2]}" for row in (line.split("\t") for line in outcome.out.splitlines()[1:]))


def test_choosing_genes_and_species(cli, family):
    assert pairs_shown(cli("orthologs", family, "h1_human", "m1_mouse")) == ["h1 f1", "h1 m1", "m1 f1", "m1 h1"]
    assert pairs_shown(cli("orthologs", family, "f1_fly", "--species", "Mouse")) == ["f1 m1", "f1 m2"]
    assert pairs_shown(cli("orthologs", family, "--species", "mouse", "--species", "human")) == ["m1 h1", "m2 h2"]
    assert pairs_shown(cli("orthologs", family, "--all", "--species", "fly")) == ["f1 h1", "f1 h2", "f1 m1", "f1 m2"]
    assert pairs_shown(cli("paralogs", family, "--all", "--species", "human")) == ["h1 h2"]
    assert "between_species_paralog" in cli("relation", family, "h1_human", "m2_mouse").out
    assert cli("duplications", family).out.splitlines()[1] == "fam\t8\tdup\tduplication\t1.0\t4\t2"
    assert [row["gene"] for row in cli("single-copy", family, "mouse", "human", "--format", "json").json] == [
        "m1_mouse",
        "h1_human",
        "m2_mouse",
        "h2_human",
    ]


def test_every_table_format_has_the_same_pairs(cli, family, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    outcome = cli("orthologs", family, "--all", "--format", "json")
    assert "species overlap in 1 tree" in outcome.err
    with treerepo.open(family) as repo:
        assert outcome.json == repo.orthologs().to_pylist()
    as_text = [{key: str(value).replace("True", "true") for key, value in row.items()} for row in outcome.json]
    assert list(csv.DictReader(io.StringIO(cli("orthologs", family, "--all", "--format", "csv").out))) == as_text
    assert len(cli("orthologs", family, "--all", "--format", "table").out.splitlines()) == len(as_text) + 1
    nothing = cli("orthologs", family, "nowhere", "--format", "json")
    assert (nothing.json, "No gene tree has 'nowhere'" in nothing.err) == ([], True)


@pytest.mark.parametrize(
    ("genes", "species", "duplicated"),
    [
        ("((A1,C1)x,B1)y;", "((A,B),C);", ["y"]),
        ("((A1,B1)x,C1)y;", "((A,B),C);", []),
        ("((A1,C1)x,B1)y;", "(A,B,C);", []),
        ("(((A1,A2)w,C1)x,B1)y;", "((A,B),C,D);", ["w", "y"]),
    ],
)
def test_reconciling(repo, write, genes, species, duplicated):
    repo.ingest(write("g.nwk", genes), taxon_pattern="^.")
    assert repo.duplications(species_tree=write("s.nwk", species))["label"].to_pylist() == duplicated
    with pytest.raises(InputError, match="lacks species of 'g': 'B'"):
        repo.orthologs(events="reconcile", species_tree=write("s.nwk", "(A,C);"))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (FAMILY, {}, "no species"),
        (FAMILY, {"taxon_pattern": "_(human|mouse)"}, "no species"),
        (FAMILY, {"taxon_pattern": "_(.*)", "rooted": False}, "unrooted"),
        (FAMILY * 2, {"taxon_pattern": "_(.*)"}, "several trees"),
    ],
)
def test_no_guess_is_made(repo, write, text, options, message):
    repo.ingest(write("g.nwk", text), **options)
    for asked in (None, "h1_human"):
        with pytest.raises(InputError, match=message):
            repo.orthologs(asked)
    with pytest.raises(treerepo.TreeRepoError, match=message):
        repo.sql("FROM family_homologs('g')")


def test_single_copy_takes_two_spellings_of_a_species_as_one(write):
    one = write("one.nhx", "(a1[&&NHX:S=HUMAN],b1[&&NHX:S=MOUSE])[&&NHX:D=N];")
    two = write("two.nhx", "(a2[&&NHX:S=Human],b2[&&NHX:S=Mouse])[&&NHX:D=N];")
    with treerepo.open("genes.duckdb", write=True) as repo:
        repo.ingest([one, two])
        assert repo.single_copy(["human", "mouse"])["gene"].to_pylist() == ["a1", "b1", "a2", "b2"]

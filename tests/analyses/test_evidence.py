import csv
import itertools
import json
import random
from collections import Counter
from pathlib import Path
from unittest import mock

import dendropy
import duckdb
import naive
import pytest
from depth import n_examples
from hypothesis import given, settings
from hypothesis import strategies as st
from one_ingest import given_stored
from strategies import random_tree, randoms, similar_trees, taxa

import treerepo
from treerepo.trees import forest

SETS = ["onekp_genetrees", "song_mammals_genetrees"]
COUNTS = ("n_decisive", "n_concordant", "n_alt1", "n_alt2", "n_other")
ROOT = frozenset("^")


def with_supports(rng, tree):
    for node in tree.postorder()[:-1]:
        if node.children and rng.random() < 0.8:
            node.label = str(rng.choice([20, 50, 70, 100]))
    return tree


def sides(tree, rooted, least=0):
    """One side of each edge that has the support."""
    return [side for side, (_, label) in naive.edges(tree, rooted).items() if float(label or 100) >= least]


def verdict(edges, inside, outside):
    corners = [(inside & side, inside - side, outside & side, outside - side) for side in edges]
    if any(not (c[1] or c[2]) or not (c[0] or c[3]) for c in corners):
        return "supports"
    return "conflicts" if any(map(all, corners)) else "unresolved"


def species(label):
    return label.rsplit("_", 1)[0]


def strains(rng, names):
    return [f"{name}_X{copy}" for name in names for copy in range(rng.choice([1, 1, 1, 2]))]


SPECIES = [f"Poa_{word}" for word in ("annua", "alpina", "bulbosa", "glauca", "laxa", "minor", "supina", "trivialis")]


@settings(max_examples=n_examples(25))
@given(rng=randoms, rooted=st.booleans(), least=st.sampled_from([0, 60]), limited=st.booleans(), whole=st.booleans())
def test_clade_and_its_macro_agree_with_comparing_sets(repo, write, rng, rooted, least, limited, whole):
    clusters = [
        [with_supports(rng, tree) for tree in similar_trees(rng, labels, rng.choice([1, 1, 3]), lengths="none")]
        for labels in {tuple(strains(rng, sorted(rng.sample(SPECIES, rng.randint(3, 8))))): 0 for _ in range(8)}
    ]
    clusters.insert(0, [random_tree(rng, [f"{name}_Y" for name in SPECIES])])
    text = "".join(tree.text() + ";" for trees in clusters for tree in trees)
    repo.ingest(write("t.nwk", text), rooted=rooted, replace=True, kind="replicates")
    group = rng.sample(SPECIES, rng.randint(1, 4))
    among = [*group, *rng.sample(SPECIES, 4)] if limited else None
    found = repo.clade(group, among=among, min_support=least, require_all=whole).clusters.to_pylist()
    rows = {row["cluster"]: row for row in found}
    for number, trees in enumerate(clusters, start=1):
        leaves = {leaf for leaf in trees[0].leaves() if species(leaf) in (among or SPECIES)}
        inside = frozenset(leaf for leaf in leaves if species(leaf) in group)
        outside, n_inside = leaves - inside, len(set(map(species, inside)))
        n_others = len(set(map(species, outside))) if limited else len(outside)
        tells = (len(inside) if len(group) == 1 else n_inside) >= 2 and n_others + rooted >= 2
        row = rows.pop(f"t/{number}", None)
        assert (row is not None) == (tells and (n_inside == len(group) or not whole))
        if row is None:
            continue
        outside |= ROOT if rooted else set()
        counts = Counter(verdict(sides(tree, rooted, least), inside, outside) for tree in trees)
        assert [row[f"n_{name}"] for name in ("supporting", "conflicting", "unresolved", "inside")] == [
            *(counts[name] for name in ("supports", "conflicts", "unresolved")),
            n_inside,
        ]
        edges = sides(trees[0], rooted, least)
        if len(trees) > 1:
            shares = naive.consensus(trees, [1] * len(trees), leaves, rooted)
            edges = [side for side, (share, _) in shares.items() if 100 * share >= least]
        assert row["verdict"] == verdict(edges, inside, outside)
        named = {leaf for leaf in outside if (species(leaf) if limited else leaf).replace("_", " ") in row["intruders"]}
        assert verdict(edges, inside, outside - named) != "conflicts" or not outside - named
        if named and not limited:
            fewer = itertools.combinations(outside - ROOT, len(named) - 1)
            assert all(verdict(edges, inside, outside - {*gone}) == "conflicts" for gone in fewer)
        assert bool(named) == (row["verdict"] == "conflicts")
    assert not rows
    sql = "FROM clade(?, among := ?, min_support := ?, require_all := ?)"
    by_macro = {row["cluster"]: row for row in repo.sql(sql, [group, among, least, whole]).to_pylist()}
    assert by_macro.keys() == {row["cluster"] for row in found}
    for row in found:
        its = {
            name: round(value, 6) if type(value) is float else value for name, value in by_macro[row["cluster"]].items()
        }
        assert its == {name: row[name] for name in its}


@pytest.mark.parametrize("name", SETS)
def test_the_corpus_groups(treesets, corpus, name):
    for case in json.loads((corpus / f"concordance/{name}.json").read_text())["clades"]:
        found = treesets.clade(case["taxa"], clusters=name, min_support=case["min_support"], rooted=False)
        assert found.n_trees == {key: case[key] for key in ("supports", "conflicts", "unresolved")}
        assert 424 - sum(found.n_trees.values()) == case["uninformative"]


@pytest.fixture
def studies(cli, write):
    write("in/a.nwk", "(((Poa_annua_1,Poa_annua_2),Poa_alpina)90,Zea_mays,Avena_sativa);")
    write("in/b.nwk", "((Poa_annua,Zea_mays)70,Poa_alpina,(Avena_sativa,Oryza_sativa));")
    write("in/c.nwk", "((Poa_annua,Poa_laxa)40,Poa_alpina,Zea_mays,Oryza_sativa);")
    write("in/d.nwk", "((Poa_annua,Poa_alpina)80,Zea_mays,Oryza_sativa);")
    write("in/e.nwk", "((Poa_annua,Oryza_sativa),Zea_mays,Avena_sativa);")
    write("s.csv", "file,study,authors,year\na.nwk,S1,A. Alpha,2001\nb.nwk,S2,B. Beta,2002\nd.nwk,S1,A. Alpha,2001\n")
    assert cli("ingest", "r.duckdb", "in").status == cli("annotate", "r.duckdb", "s.csv").status == 0
    return "r.duckdb"


def test_a_genus_gets_verdicts_citations_and_totals(cli, studies):
    outcome = cli("clade", studies, "Poa", "--format", "json")
    assert [tuple(row.values())[:9] for row in outcome.json] == [
        ("a", "S1", "supports", 1, 0, 0, 2, 90, []),
        ("d", "S1", "supports", 1, 0, 0, 2, 80, []),
        ("b", "S2", "conflicts", 0, 1, 0, 2, None, ["Zea mays"]),
        ("c", None, "unresolved", 0, 0, 1, 3, None, []),
    ]
    assert "Trees: 2 for, 1 against, 1 unresolved.\nStudies: 1 for, 1 against, 1 unresolved." in outcome.err
    assert "conflicts   b        Beta (2002)" in cli("clade", studies, "Poa", "--format", "table").out
    with duckdb.connect(studies, read_only=True) as plain:
        assert plain.sql("SELECT cluster, verdict, intruders FROM clade(['Poa'])").fetchall() == [
            (row["cluster"], row["verdict"], row["intruders"]) for row in outcome.json
        ]


def test_the_options_of_clade(cli, write, studies):
    def verdicts(*options):
        return {row["cluster"]: row["verdict"][0] for row in cli("clade", studies, *options, "--format", "json").json}

    assert verdicts("Poa", "--min-support", 85) == {"a": "s", "b": "u", "c": "u", "d": "u"}
    assert verdicts("Poa", "--require-all") == {"c": "u"}
    assert verdicts("Poa", "--cluster", "[ab]") == {"a": "s", "b": "c"}
    assert verdicts("Poa annua") == {"a": "s"}
    assert verdicts("Poa", "--among", write("l.txt", "Avena sativa\nOryza sativa\n")) == {"b": "s"}
    assert verdicts("Poa annua", "Poa alpina", "Poa nova", "--require-all") == {}
    assert "No tree has any name of the group: 'Nemo'" in cli("clade", studies, "Nemo").err
    assert "has no cluster or collection 'z'" in cli("clade", studies, "Poa", "--cluster", "z").err
    assert cli("clade", studies, "Poa", "--min-support", 101).status == 2


def test_clade_over_several_files_is_that_over_one(cli, studies):
    for name, clusters in (("x.duckdb", "[ac]"), ("y.duckdb", "[bde]")):
        assert cli("snapshot", studies, name, clusters).status == 0
    for options in ([], ["--cluster", "b", "--cluster", "c"]):
        one, two = (cli("clade", *its, "Poa", *options) for its in ([studies], ["x.duckdb", "--also", "y.duckdb"]))
        assert one.err == two.err
        assert one.out.replace(studies, "") == two.out.replace("x.duckdb", "").replace("y.duckdb", "")


def groups_around(reference, side, rooted):
    """The two groups on each side of an edge, or None at a polytomy."""
    everything = frozenset(reference.leaves()) | (ROOT if rooted else set())
    all_sides = {its for one in naive.edges(reference, True) for its in (one, everything - one) if its} | {ROOT}
    halves = []
    for half in (side, everything - side):
        within = [its for its in all_sides if its < half]
        halves.append([its for its in within if not any(its < other for other in within)])
    return [*halves[0], *halves[1]] if list(map(len, halves)) == [2, 2] else None


@given_stored(40, rng=randoms, rooted=st.booleans(), least=st.sampled_from([0, 60]))
def test_concordance_agrees_with_counting_quartets(write, rng, rooted, least):
    reference = random_tree(rng, SPECIES[:7], widest=3)
    trees = [
        with_supports(rng, random_tree(rng, strains(rng, rng.sample(SPECIES, rng.randint(4, 8))))) for _ in range(9)
    ]
    trees.append(random_tree(rng, strains(rng, SPECIES)))
    repo, stored = yield "".join(tree.text() + ";" for tree in trees), {"per_tree": True}
    expected = naive.splits(reference.text() + ";", rooted)
    if not expected:
        return
    its_file = write("r.nwk", reference.text() + ";")
    found = repo.concordance(
        stored, tree=its_file, rooted=rooted, min_support=least, per_tree=True, copies="individuals"
    )
    each, everything = found.per_tree().read_all().to_pylist(), frozenset(SPECIES[:7]) | (ROOT if rooted else set())
    assert len(found.branches) == len(expected)
    for row in found.branches.to_pylist():
        side, slices, shares = frozenset(row["taxa"]), {}, [0, 0, 0]
        assert side in expected or (not rooted and everything - side in expected and len(side) <= 3)
        groups = groups_around(reference, side, rooted)
        pairings = [side, *(frozenset(row[f"alt{n}_taxa"]) for n in (1, 2))][: 3 if groups else 1]
        for number, tree in enumerate(trees, start=1):
            edges, have = sides(tree, rooted, least), {*map(species, tree.leaves()), "^"}

            def leaves(names, tree=tree):
                return frozenset(leaf for leaf in [*tree.leaves(), "^"] if species(leaf) in names)

            if not (
                all(its & have for its in groups)
                if groups
                else min(len(side & have), len(everything - side & have)) > 1
            ):
                continue
            said = [verdict(edges, leaves(its), leaves(everything - its)) for its in pairings]
            rest = "other" if said[0] == "conflicts" else "unresolved"
            slices[f"{stored}/{number}"] = (
                ("concordant", "alt1", "alt2")[said.index("supports")] if "supports" in said else rest
            )
            quartets = [frozenset(its) for its in itertools.product(*map(leaves, groups))] if groups else []
            n_of = Counter(frozenset(map(species, quartet)) for quartet in quartets)
            for quartet, (place, its) in itertools.product(quartets, enumerate(pairings)):
                pair, weight = quartet & leaves(its), 1 / len(n_of) / n_of[frozenset(map(species, quartet))]
                shares[place] += (verdict(edges, pair, quartet - pair) == "supports") * weight
        assert {its["cluster"]: its["slice"] for its in each if its["branch"] == row["branch"]} == slices
        n = Counter(slices.values())
        assert [row[name] for name in COUNTS] == [
            len(slices),
            n["concordant"],
            n["alt1"],
            n["alt2"],
            n["other"] + n["unresolved"],
        ]
        assert (row["n_unresolved"], n["alt1"] >= n["alt2"]) == (n["unresolved"], True)
        assert [row[f"q{n}"] for n in (1, 2, 3)] == pytest.approx(
            [its / sum(shares) if sum(shares) else None for its in shares], abs=1e-8
        )


@pytest.mark.parametrize("name", SETS)
def test_the_corpus_branches(treesets, corpus, write, name):
    case = json.loads((corpus / f"concordance/{name}.json").read_text())
    rows = treesets.concordance(name, tree=write("r.nwk", case["species_tree"])).branches.to_pylist()
    found = {tuple(row["taxa"]): row for row in rows}
    assert len(found) == len(case["branches"])
    for branch in case["branches"]:
        row = found[tuple(branch["taxa"])]
        assert [row[key] for key in COUNTS] == [branch[key] for key in COUNTS]
        quartets = [row["q1"], *sorted((row["q2"], row["q3"]), reverse=True)]
        assert quartets == pytest.approx([branch["q1"], *branch["q_alts"]], abs=2e-6)


def test_the_files_that_concordance_writes(cli, write):
    write("t.nwk", "((A,B),(C,D),'E<x>');" * 3 + "((A,C),(B,D),'E<x>');((A,B),C,D);")
    write("r.nwk", "((A:1,B:1):2,((C:1,D:1)named:1,'E<x>':2):1);")
    files = ["--per-tree", "each.tsv", "--annotated", "r.nex", "--figure", "pies.svg", "--kind", "replicates"]
    rows = cli("concordance", "t.nwk", "--tree", "r.nwk", *files, "--format", "json").json
    assert [(row["taxa"], row["n_decisive"], row["gcf"]) for row in rows] == [(["A", "B"], 4, 75), (["C", "D"], 4, 75)]
    assert list(rows[0])[:10] == ["taxa", *COUNTS, "gcf", "q1", "q2", "q3"]
    each = list(csv.reader(Path("each.tsv").read_text().splitlines(), delimiter="\t"))
    assert (each[0], each[4], len(each)) == (["branch", "cluster", "tree", "slice"], ["1", "t/1", "4", "other"], 9)
    cherry = dendropy.Tree.get(path="r.nex", schema="nexus").find_node_with_taxon_label("C").parent_node
    assert (cherry.label, cherry.edge.length, cherry.annotations.get_value("n_concordant")) == ("75", 1, "3")
    figure = Path("pies.svg").read_text()
    assert (figure.count("<polygon"), "E&lt;x&gt;" in figure, ">concordant<" in figure) == (3 * 2 + 2, True, True)
    by_consensus = cli(
        "concordance", "t.nwk", "--tree", "r.nwk", "--consensus", "--kind", "replicates", "--format", "json"
    ).json
    assert [(row["n_decisive"], row["gcf"]) for row in by_consensus] == [(1, 100)] * 2


def test_a_branch_is_named_by_its_smaller_side_or_else_by_the_first_label(cli, write):
    write("t.nwk", "((((F,E),D),C),(B,A));")
    rows = cli("concordance", "t.nwk", "--tree", "t.nwk", "--format", "json").json
    assert [row["taxa"] for row in rows] == [["E", "F"], ["A", "B", "C"], ["A", "B"]]


def test_a_larger_reference_does_not_have_its_names_listed_more_often(write):
    counts = []
    for n_taxa in (10, 100):
        write("t.nwk", random_tree(random.Random(1), taxa(n_taxa)).text() + ";")
        with treerepo.open("t.nwk") as repo, mock.patch.object(forest, "plain_names", wraps=forest.plain_names) as made:
            repo.draw(repo.concordance(tree="t.nwk"))
        counts.append(made.call_count)
    assert counts[0] == counts[1] > 0


def test_a_reference_is_matched_by_label_before_species(write, caplog):
    write(
        "t.nwk",
        "((Poa_annua_1,Poa_laxa_1),(Zea_mays_1,Poa_annua_9),Avena_fatua);((Poa_annua_2,Zea_mays_2),Poa_laxa_2,Avena_fatua);",
    )
    with treerepo.open("t.nwk") as repo:
        reference = write("r.nwk", "((Poa_annua_1,Poa_laxa_1),Zea_mays_1,Avena);")
        [row] = repo.concordance(tree=reference).branches.to_pylist()
        assert (row["n_concordant"], row["n_alt1"]) == (1, 1)
        [row] = repo.concordance(tree=reference, exact_names=True).branches.to_pylist()
        assert row["n_decisive"] == 1
        repo.concordance(tree=write("r.nwk", "((Poa_annua,Poa_laxa),Zea_mays,(Avena,Nemo));"))
        assert "No tree has these leaves of r.nwk: 'Nemo'" in caplog.text
        for text, cause in (
            ("((A,B),C,D);", "No tree has 4"),
            ("((A,A),C,D);", "of its own"),
            ("(A,B,C);", "no internal"),
        ):
            with pytest.raises(treerepo.InputError, match=cause):
                repo.concordance(tree=write("r.nwk", text))


def test_concordance_is_the_same_on_any_number_of_threads(write):
    rng = random.Random(1)
    write("t.nwk", "".join(tree.text() + ";" for tree in similar_trees(rng, taxa(400), 30, lengths="none")) * 50)
    write("r.nwk", Path("t.nwk").read_text().split(";")[0] + ";")
    tables = []
    for threads in (1, 3):
        with treerepo.open("t.nwk", threads=threads) as repo:
            tables.append(repo.concordance(tree="r.nwk").branches)
    assert tables[0] == tables[1] and set(tables[0]["n_decisive"].to_pylist()) == {1500}

"""Unknown support, resolution, strains, and what a hit lacks."""

import naive
import pytest
from hypothesis import strategies as st
from one_ingest import given_stored
from strategies import random_tree, randoms

from treerepo.search import query

SIX = list("ABCDEF")
SPECIES = [f"Aus {epithet}" for epithet in ("alba", "bella", "cana", "dura", "elata", "flava", "glabra")]


def ranked(repo, names, *columns, **options):
    return [tuple(getattr(hit, column) for column in columns) for hit in repo.query(names, **options).hits]


@pytest.fixture
def lab(repo, write):
    trees = {
        "a_star": "(A,B,C,D,E,F);",
        "b_weak": "((A,B)20,(C,D)30,(E,F)40);",
        "c_partly": "((A,B)90,(C,D),E,F);",
        "d_unsupported": "((A,B),(C,D),(E,F));",
        "e_supported": "((A,B)90,(C,D)60,(E,F)90);",
    }
    repo.ingest([write(f"{name}.nwk", text) for name, text in trees.items()])
    return repo


def test_a_resolved_tree_beats_a_star_and_loses_to_a_supported_one(lab):
    assert ranked(lab, SIX, "cluster", "quality", "resolution", "n_splits") == [
        ("e_supported", 80, 100, 3),
        ("d_unsupported", 50, 100, 0),
        ("c_partly", pytest.approx(140 / 3), pytest.approx(200 / 3), 1),
        ("b_weak", 0, 100, 0),
        ("a_star", 0, 0, 0),
    ]
    assert [quality for (quality,) in ranked(lab, SIX, "quality", assume_support=0)] == [80, 30, 0, 0, 0]
    assert ranked(lab, SIX, "cluster", "score", score="additive", assume_support=100)[0] == ("d_unsupported", 106)


def test_min_splits(lab):
    assert [lab.query(SIX, min_splits=n, limit=1).total_hits for n in range(5)] == [5, 4, 4, 3, 0]


def test_a_hit_says_what_it_lacks_until_that_is_too_much(lab, write, monkeypatch):
    lab.ingest(write("others.nwk", "(A,B,X_y,Z);"))
    assert ranked(lab, ["A", "nowhere", "X y", "B", "C", "Z"], "missing_taxa")[:2] == [(["C"],), (["X y", "Z"],)]
    monkeypatch.setattr(query, "MOST_MISSING_NAMES", 4)
    assert ranked(lab, ["A", "X y", "B", "C", "Z"], "missing_taxa")[1:3] == [(["X y", "Z"],), (None,)]


def test_well_supported_strains_do_not_lift_a_star_of_species(repo, write):
    clades = (f"(({name}_1,{name}_2)100,({name}_3,{name}_4)100)100" for name in SPECIES[:4])
    repo.ingest(write("strains.nwk", f"({','.join(clades)});"))
    repo.ingest(write("resolved.nwk", "(({},{})60,{},{});".format(*SPECIES)))
    for assumed in (0, 50):
        assert ranked(repo, SPECIES, "cluster", "quality", "resolution", assume_support=assumed) == [
            ("resolved", 60, 100),
            ("strains", 0, 0),
        ]
    assert repo.query(SPECIES, min_splits=1).total_hits == 1


@given_stored(60, rng=randoms, rooted=st.booleans(), assumed=st.sampled_from([30, 50]))
def test_quality_is_that_of_the_species_tree_and_strains_never_raise_it(rng, rooted, assumed):
    tree = random_tree(rng, [f"{name} 0" for name in SPECIES], unary=0)
    for copy in range(1, rng.randint(1, 6)):
        near = rng.choice(tree.postorder())
        name = rng.choice(near.leaves() if rng.random() < 0.8 else tree.leaves())[:-2]
        near.children, near.label = [naive.Node(near.label, None, near.children), naive.Node(f"{name} {copy}")], ""
    is_supported = rng.random() < 0.7
    for node in tree.postorder()[:-1]:
        node.label = str(rng.choice([10, 60, 80, 100])) if node.children and is_supported else node.label
    repo, cluster = yield tree.text() + ";", {"rooted": rooted}
    options = {"clusters": cluster, "assume_support": assumed, "min_overlap": 1}
    [hit], [species_tree] = (repo.query(SPECIES, one_per_taxon=one, **options).hits for one in (False, True))
    supports, most = naive.splits(species_tree.newick, rooted).values(), len(SPECIES) - 3 + rooted
    assert hit.quality == pytest.approx(sum(assumed if s is None else s * (s > 50) for s in supports) / most)
    assert hit.resolution == pytest.approx(100 * len(supports) / most)
    [one_strain_each] = repo.query([f"{name} 0" for name in SPECIES], **options).hits
    assert hit.quality <= one_strain_each.quality


def test_the_search_is_a_table_in_sql(lab):
    assert lab.sql("FROM ranked_hits(?)", [SIX]).to_pylist() == lab.query(SIX).to_dict()["hits"]
    joined = """SELECT cluster, file_name FROM ranked_hits(?, min_splits := 3, alpha := 0.5, best := 2)
        JOIN source USING (collection_id) ORDER BY rank"""
    assert lab.sql(joined, [SIX])["file_name"].to_pylist() == ["e_supported.nwk", "d_unsupported.nwk"]
    assert lab.sql("FROM ranked_hits(['nowhere'])").num_rows == 0
    per_list = "SELECT count(*) AS n FROM (VALUES (['A', 'B', 'C']), (['A', 'x'])) AS lists(names), ranked_hits(names)"
    assert lab.sql(per_list).to_pylist() == [{"n": 5}]


def test_many_species_with_one_leaf_each_beat_a_few_with_full_support(repo, write):
    a, b, c, d, e, f, g = (name.replace(" ", "_") for name in SPECIES)
    trees = {
        "a_family": f"((({a}_1,{b}_1)100,{c}_1)100,(({a}_2,{d})100,({b}_2,{c}_2)100)100,{e});",
        "b_outgroups": f"(({a},{b})100,{c});",
        "c_unrooted": f"((({a}:1,{b}:1):1,{c}:2):1,{d}:3,({e}:1,{f}:1):2);",
        "d_rooted": f"(((({a},{b}),{c}),{d}),({e},{f}));",
        "e_dated": f"(((({a}:1,{b}:1):1,{c}:2):1,{d}:3):1,({e}:1,{f}:1):3);",
    }
    repo.ingest([write(f"{name}.nwk", text) for name, text in trees.items()] + [write("other.nwk", f"({g},X,Y);")])

    def order(**options):
        return "".join(name[0] for (name,) in ranked(repo, SPECIES, "cluster", **options))

    assert (order(), order(dated=True), order(rooted_only=True)) == ("edcba", "e", "edb")
    assert order(score="normalized").startswith("bcde")
    assert ranked(repo, SPECIES, "score", "dated")[0] == (pytest.approx(100 * 6 / 7 * 0.75), True)
    assert repo.supertree(taxa=SPECIES, dated=True).n_sources == 1
    assert repo.sql(f"FROM ranked_hits({SPECIES}, dated := true)")["cluster"].to_pylist() == ["e_dated"]


def test_a_condition_on_dates_points_to_the_flag(cli, write):
    assert "give --dated" in cli("query", write("t.nwk", "(A,B,C);"), *"ABC", "--where", "dated").err

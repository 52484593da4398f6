import shutil

import pytest
from taxdumps import write_taxdump

from treerepo import InputError
from treerepo.formats.streams import limits
from treerepo.taxa.nomenclature import without_citation


@pytest.fixture
def taxdump(write):
    return write_taxdump(write)


def resolved(repo, name):
    [match] = repo.names([name])
    return match.status, sorted(match.taxa)


@pytest.mark.parametrize("taxonomy_first", [True, False])
def test_whatever_the_list_and_the_trees_use(repo, write, taxdump, taxonomy_first):
    steps = [
        lambda: repo.taxonomy(taxdump),
        lambda: repo.ingest(
            write(
                "t.nwk",
                "(ti12_gi1,Pennisetum_glaucum,ti99_Poa_sp,Poa_nova,Morus_alba,Morus_bassanus,Zea_mays_subsp._mexicana);",
            )
        ),
    ]
    for step in steps if taxonomy_first else reversed(steps):
        step()
    grasses = ["12", "Pennisetum glaucum", "Poa nova", "Zea mays subsp. mexicana", "ti99 Poa sp"]
    expected = {
        "Zea mays L.": ("matched", ["12", "Zea mays subsp. mexicana"]),
        "maize": ("synonym", ["12", "Zea mays subsp. mexicana"]),
        "Cenchrus americanus": ("synonym", ["Pennisetum glaucum"]),
        "pennisetum glaucum": ("matched", ["Pennisetum glaucum"]),
        "txid21": ("matched", ["Morus alba"]),
        "99": ("synonym", ["ti99 Poa sp"]),
        "Poa": ("expanded", ["Poa nova", "ti99 Poa sp"]),
        "Gramineae": ("expanded", grasses),
        "Morus": ("ambiguous", []),
        "30": ("expanded", ["Morus bassanus"]),
        "Morus L., 1753": ("expanded", ["Morus alba"]),
        "Poa pratensis": ("unknown", []),
    }
    assert {name: resolved(repo, name) for name in expected} == expected
    assert [match.taxa for match in repo.names(["Zea mays L.", "maize"], exact_names=True)] == [["12"], ["12"]]
    assert repo.verify() == []


def test_a_homonym_lists_its_lineages_even_if_a_leaf_has_the_name(repo, write, taxdump):
    repo.ingest(write("t.nwk", "(Morus,Zea_mays,Poa_annua);"))
    repo.taxonomy(taxdump)
    [match] = repo.names(["Morus"])
    assert (match.status, match.suggestions) == ("ambiguous", ["20: Plantae > Morus", "30: Animalia > Morus"])
    assert resolved(repo, "20") == ("matched", ["Morus"])
    assert resolved(repo, "Plantae") == ("expanded", ["Poa annua", "Zea mays"])


def test_a_taxon_under_two_names_counts_once(repo, write, taxdump):
    repo.taxonomy(taxdump)
    repo.ingest(write("t.nwk", "(Pennisetum_glaucum,Zea_mays,Poa_annua);(Cenchrus_americanus,12,'Poa annua L.');"))
    assert [hit.score for hit in repo.query(["Poaceae"], alpha=0).hits] == [100, 100]


def test_numbered_leaves_are_not_expanded_as_taxon_ids(repo, write, taxdump):
    repo.taxonomy(taxdump)
    repo.ingest(write("t.nwk", "(1,2,3,Zea_mays);"))
    assert repo.query([1, 2, 3]).hits[0].newick == "(1,2,3);"


@pytest.mark.parametrize("kind", ["gztar", "zip"])
def test_an_archive_replaces_the_taxonomy_and_travels_in_a_snapshot(cli, write, taxdump, kind):
    cli("ingest", "r.duckdb", write("t.nwk", "(Zea_mays,X,Y);"))
    for _ in range(2):
        assert (
            "16 nodes, which places 1 of" in cli("taxonomy", "r.duckdb", shutil.make_archive("dump", kind, taxdump)).err
        )
    cli("snapshot", "r.duckdb", "s.duckdb")
    assert cli("names", "s.duckdb", "maize", "Poa pratnesis").out.splitlines()[1:] == [
        "maize\tsynonym\tZea mays\t\tZea mays, NCBI taxon 12\t1\tZea_mays\tPlantae; Poaceae; Zea; Zea mays",
        "Poa pratnesis\tunknown\t\tPoa pratensis\t\t0\t\t",
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1\t|\t2\t|\tx\t|\n2\t|\t1\t|\tx\t|\n", "their own ancestors"),
        ("1\t|\tone\t|\tx\t|\n", "nodes.dmp is damaged"),
        ("", "has no nodes.dmp"),
    ],
)
def test_a_bad_dump_keeps_the_old_taxonomy(repo, write, taxdump, content, message):
    repo.taxonomy(taxdump)
    write("taxdump/nodes.dmp", content)
    with pytest.raises(InputError, match=message):
        repo.taxonomy(taxdump)
    assert resolved(repo, "Morus")[0] == "ambiguous"


def test_the_corpus_slices(corpus, repo, write):
    known = ["Escherichia coli", "Enterococcus faecalis", "Enterococcus faecium"]
    repo.ingest(write("t.nwk", f"({','.join(known)},Homo sapiens);"))
    repo.taxonomy(corpus / "taxonomy/bacteria_slice")
    result = repo.query([*known, "Nowhere at all", "Escherichia colli", "Actinobacteria"])
    assert (result.total_hits, [match.status for match in result.names[3:]]) == (1, ["unknown", "unknown", "ambiguous"])
    assert result.names[4].suggestions == ["Escherichia coli"]
    assert [lineage.split(":")[0] for lineage in result.names[5].suggestions] == ["1760", "201174"]
    assert resolved(repo, "Bacteria") == ("expanded", sorted(known))
    assert resolved(repo, "Bacillus coli") == ("synonym", ["Escherichia coli"])
    repo.taxonomy(corpus / "taxonomy/homonym_slice")
    [match] = repo.names(["Rhodotorula"])
    assert (match.status, len(match.suggestions)) == ("ambiguous", 8)


def test_without_a_taxonomy(repo, write):
    repo.ingest(write("t.nwk", "(Poa_annua,Poa_trivialis_AB12,Poa,'Zea mays L.',Poales_1,Oryza_sativa);"))
    assert resolved(repo, "poa") == ("expanded", ["Poa", "Poa annua", "Poa trivialis AB12"])
    assert resolved(repo, "Zea mays") == resolved(repo, "Zea mays Linnaeus, 1753") == ("matched", ["Zea mays L."])
    assert resolved(repo, "Oryza sativa L.") == ("matched", ["Oryza sativa"])
    for near_miss in ("Poa Anua", "Poa sp.", "Oryza sativa IR64", "Oryza sativa indica"):
        assert resolved(repo, near_miss) == ("unknown", [])


@pytest.mark.parametrize(
    ("name", "bare"),
    [
        ("Poa annua L.", "Poa annua"),
        ("Homo sapiens Linnaeus", "Homo sapiens"),
        ("Panthera leo (Linnaeus, 1758)", "Panthera leo"),
        ("Avena L.", "Avena"),
        ("Phragmites australis (Cav.) Trin. ex Steud.", "Phragmites australis"),
        ("Bromus inermis Leyss. subsp. pumpellianus (Scribn.) Wagnon", "Bromus inermis subsp. pumpellianus"),
        ("Salix x rubens Schrank", "Salix x rubens"),
        ("Aloe vera (L.) Burm. f.", "Aloe vera"),
        ("Thunnus alalunga de Buen & d'Orbigny, 1930", "Thunnus alalunga"),
        ("Escherichia coli K12", None),
        ("Bacillus subtilis ATCC", None),
        ("Bacillus sp. Smith", None),
        ("Zea Mays", None),
        ("Zea mays 2020", None),
    ],
)
def test_citations(name, bare):
    assert without_citation(name) == bare


def test_too_many_names_are_refused(repo, monkeypatch):
    monkeypatch.setattr(limits, "QUERY_NAMES", 2)
    with pytest.raises(InputError, match="over the limit of 2"):
        repo.query(list("ABC"))


def test_synonyms_ids_and_families_reach_labels_with_vouchers(repo, write, taxdump):
    labels = "A1_Pennisetum_glaucum,Cenchrus_americanus_2,B_Zea_mays_7,Zea_mays_mosaic_virus,C3_Poa_sp,Morus_alba_1"
    repo.ingest(write("t.nwk", f"({labels});"))
    repo.taxonomy(taxdump)
    millets = ["A1 Pennisetum glaucum", "Cenchrus americanus 2"]
    assert resolved(repo, "Cenchrus americanus") == resolved(repo, "txid15") == ("matched", millets)
    assert resolved(repo, "maize") == ("synonym", ["B Zea mays 7"])
    assert resolved(repo, "Gramineae") == ("expanded", sorted([*millets, "B Zea mays 7", "C3 Poa sp"]))
    assert repo.query(["Poaceae", "Pennisetum glaucum"]).hits[0].overlap_taxa == 3


def test_adding_a_tree_never_removes_a_hit(cli, write, taxdump):
    def hits(*files):
        also = [word for file in files[1:] for word in ("--also", file)]
        found = cli("query", files[0], "Zea mays", "Poa annua", "Morus alba", *also, "--format", "json").json
        return [(hit["cluster"], hit["overlap_taxa"], hit["score"]) for hit in found["hits"]]

    cli("taxonomy", "a.duckdb", taxdump)
    cli("ingest", "a.duckdb", write("first.nwk", "((Zea_mays_subsp._mexicana,Poa_annua),Morus_alba);"))
    cli("ingest", "b.duckdb", write("second.nwk", "((Zea_mays,Poa_nova),Poa_pratensis);"))
    assert hits("a.duckdb") == hits("a.duckdb", "b.duckdb") == hits("b.duckdb", "a.duckdb") == [("first", 3, 75)]
    cli("ingest", "a.duckdb", "second.nwk")
    assert hits("a.duckdb") == [("first", 3, 75)]

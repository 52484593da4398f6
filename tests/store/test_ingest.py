import gzip
import hashlib
import os
import signal
import subprocess
import sys
import time

import pytest
from depth import n_examples
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import forests_in, manifest
from strategies import randoms, similar_trees, taxa

import treerepo
from treerepo import InputError, RepositoryError, UsageError
from treerepo.formats.streams import decoding
from treerepo.store import spool
from treerepo.store.ingest import clustering, loader

FOUR = "((A,B),C,D);\n"


def listing(repo, *columns):
    return [tuple(row[column] for column in columns) for row in repo.clusters().to_pylist()]


def test_every_corpus_set_has_its_manifest_counts(corpus):
    rows = manifest(corpus / "treesets")
    assert len(rows) == 24
    for row in rows:
        with treerepo.open(corpus / "treesets" / row["file"]) as repo:
            info, first = repo.info(), repo.clusters().to_pylist()[0]
        assert (info["n_trees"], info["n_sequences"]) == (int(row["n_trees"]), int(row["n_distinct_labels"]))
        assert first["n_sequences"] == int(row["n_leaves_first_tree"])
        assert row["rooted"] == "unstated" or first["rooted"] == (row["rooted"] == "yes")


def test_trees_cluster_by_leaf_set_in_order_of_appearance(repo, write):
    repo.ingest(write("g.nwk", "(A,B,C);(A,B,D);(C,B,A);(A,A,B);(A,A,B);(D,A,B);(A,B,C);"), kind="replicates")
    assert listing(repo, "cluster", "n_trees", "n_sequences", "n_taxa") == [
        ("g/1", 3, 3, 3),
        ("g/2", 2, 3, 3),
        ("g/3", 1, 3, 2),
        ("g/4", 1, 3, 2),
    ]


def test_per_tree(repo, write):
    repo.ingest(write("g.nwk", FOUR * 2), per_tree=True)
    assert listing(repo, "cluster", "n_trees") == [("g/1", 1), ("g/2", 1)]


def test_collection_names(repo, write):
    write("run/sub/its2.ufboot.gz", gzip.compress(FOUR.encode()))
    for name in ("RAxML_bootstrap.cox1", "x.treefile", "x.contree", ".hidden.nwk"):
        write(f"run/{name}", FOUR)
    write("run/x.log", "Analysis (of 4 taxa) finished;\n")
    report = repo.ingest("run")
    assert report.collections == ["RAxML_bootstrap.cox1", "x.contree", "x.treefile", "sub/its2"]
    assert list(report.skipped) == ["run/x.log"]


def test_names_that_would_clash_are_refused(repo, write):
    with pytest.raises(RepositoryError, match="would both be named 'boot'"):
        repo.ingest([write("a/boot.nwk", FOUR), write("b/boot.nwk", FOUR * 2)])
    write("c/g.nwk", "(A,B,C);(A,B,D);")
    write("c/g/1.nwk", FOUR)
    with pytest.raises(RepositoryError, match="Two clusters would be named 'g/1'"):
        repo.ingest("c")
    assert repo.info()["n_trees"] == 0


@pytest.mark.parametrize(("burnin", "n_trees"), [(0, 130), (2, 126), (0.29, 71 + 22)])
def test_burnin_applies_to_each_pooled_file(repo, write, burnin, n_trees):
    runs = [write("r1.t", FOUR * 100), write("r2.t", FOUR * 30)]
    report = repo.ingest(runs, name="mb", burnin=burnin)
    assert listing(repo, "cluster", "n_trees") == [("mb", n_trees)]
    assert report.n_burnin == 130 - n_trees


def test_burnin_trees_leave_no_trace(repo, write):
    repo.ingest(write("r.t", "[&R] (X,(Y,Z));" + FOUR * 2), burnin=1)
    assert (repo.info()["n_taxa"], listing(repo, "cluster", "rooted")) == (4, [("r", False)])


@pytest.mark.parametrize(
    ("burnin", "error"), [(3, InputError), (-1, UsageError), (1.5, UsageError), (float("nan"), UsageError)]
)
def test_impossible_burnin(repo, write, burnin, error):
    with pytest.raises(error, match="`burnin`"):
        repo.ingest(write("r.t", FOUR * 3), burnin=burnin)


@pytest.mark.parametrize(
    ("text", "asked", "rooted"),
    [
        ("((A,B),C);((A,C),B);", None, True),
        ("((A,B),C);(A,B,C);", None, False),
        ("(((A,B),C));", None, True),
        ("[&U] ((A,B),C);", None, False),
        ("[&R] (A,B,C);[&R] (A,B,C);[&U] (A,B,C);", None, True),
        ("[&R] ((A,B),C);", False, False),
    ],
)
def test_rooting(repo, write, caplog, text, asked, rooted):
    report = repo.ingest(write("t.nwk", text), rooted=asked)
    assert listing(repo, "rooted") == [(rooted,)]
    assert ("(rooted" if rooted else "(unrooted") in str(report)
    assert ("[&U]" in caplog.text) == ("[&R]" in text and "[&U]" in text)


@pytest.mark.parametrize(
    ("labels", "options", "expected"),
    [
        ("ti1_gi10,gi11_ti1,ti2_gi12", {}, {"1", "2"}),
        ("Zea_mays,'Zea mays',Cafe\u0301,Caf\u00e9", {}, {"Zea mays", "Caf\u00e9"}),
        ("Zea_mays|1,Zea_mays|2,Poa|3", {"taxon_pattern": r"^[^|]+"}, {"Zea mays", "Poa"}),
        ("g1@Zea,g2@Poa,odd", {"taxon_pattern": r"(g\d)@(?P<taxon>.+)"}, {"Zea", "Poa", "odd"}),
        ("s_1,s2,s3", {"taxon_map": {"s 1": "Zea_mays", "s2": "Zea mays"}}, {"Zea mays", "s3"}),
    ],
)
def test_taxa(repo, write, labels, options, expected):
    repo.ingest(write("t.nwk", f"({labels});"), **options)
    assert {match.status for match in repo.query(expected).names} == {"matched"}
    assert repo.info()["n_taxa"] == len(expected)


def test_a_rule_that_fits_no_label_is_an_error(repo, write):
    with pytest.raises(UsageError, match="No label gets a taxon from `taxon_pattern`"):
        repo.ingest(write("t.nwk", FOUR), taxon_pattern="@(.*)")


def test_nothing_is_lost(repo, write):
    text = (
        "#NEXUS begin trees; tree skip = (A,B,C); tree one [&lnP=-1] = [&R] [&W 1/3] ((C:1,A[&x=1])95:[&y=2]0.5,B)top;"
    )
    repo.ingest(write("t.nex", text), burnin=1)
    assert repo.sql("FROM _store.whole_tree").to_pylist() == [
        {
            "cluster_id": 1,
            "tree": 1,
            "source": 1,
            "position": 2,
            "votes": 1,
            "name": "one",
            "comment": "[&lnP=-1]",
            "weight": "1/3",
            "mark": 1,
            "leaves": [0, 1, 2],
            "lo": [0, 0],
            "hi": [2, 3],
            "lengths": [1, None, None, 0.5, None],
            "supports": [95, None],
            "events": None,
            "inner_labels": ["95", "top"],
            "node_comments": [None, "[&x=1]", None, None, None],
            "edge_comments": [None, None, None, "[&y=2]", None],
        }
    ]
    assert repo.sql("SELECT file_name, sha256 FROM _store.source").to_pylist() == [
        {"file_name": "t.nex", "sha256": hashlib.sha256(text.encode()).hexdigest()}
    ]


def test_the_same_file_again_is_a_no_op(repo, write):
    repo.ingest(write("t.nwk", FOUR))
    report = repo.ingest(["t.nwk", write("u.nwk", FOUR)])
    assert (report.unchanged, report.collections, repo.info()["n_trees"]) == (["t"], ["u"], 2)
    assert "'t' already in the repository" in str(report)


def test_other_content_or_options_need_replace(repo, write):
    repo.ingest(write("t.nwk", "(A,B,X);(A,B,Y);"))
    with pytest.raises(RepositoryError, match=r"other options.*replace=True"):
        repo.ingest("t.nwk", rooted=True)
    repo.remove("t/2")
    with pytest.raises(RepositoryError, match="clusters removed"):
        repo.ingest("t.nwk")
    with pytest.raises(RepositoryError, match=r"other content.*replace=True"):
        repo.ingest(write("t.nwk", FOUR * 3))
    repo.ingest("t.nwk", replace=True)
    assert listing(repo, "cluster", "n_trees") == [("t", 3)]
    assert repo.info()["n_taxa"] == 4


def test_a_bad_file_leaves_the_repository_as_it_was(repo, write):
    repo.ingest(write("a.nwk", FOUR))
    before = repo.info(), repo.consensus().newick
    files = [write("a.nwk", "(X,Y,Z);"), write("b.nwk", FOUR + "(A,B));")]
    with pytest.raises(InputError, match=r"b\.nwk, tree 2"):
        repo.ingest(files, replace=True)
    assert (repo.info(), repo.consensus().newick) == before
    report = repo.ingest(files, replace=True, skip_bad=True)
    assert (report.collections, list(report.skipped)) == (["a"], ["b.nwk"])


def test_a_skipped_file_adds_nothing_to_its_pool(repo, write):
    files = [write("a.nwk", FOUR), write("b.nwk", "(X,Y,Z);" * 200_000 + "(A,B));"), "a.nwk"]
    repo.ingest(files, name="pool", skip_bad=True)
    assert (repo.info()["n_trees"], repo.info()["n_taxa"]) == (1, 4)
    assert repo.ingest(files, name="pool", skip_bad=True).unchanged == ["pool"]


def test_ctrl_c_leaves_the_repository_as_it_was(repo, write, monkeypatch):
    monkeypatch.setattr(loader, "BATCH_BYTES", 1)
    files = [write(f"{number}.nwk", FOUR) for number in range(6)]

    def interrupt(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        repo.ingest(files, progress=interrupt)
    assert repo.info()["n_trees"] == 0
    assert repo.ingest(files).n_trees == 6


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_while_reading_changes_nothing(cli, write, stop):
    cli("ingest", "r.duckdb", write("a.nwk", FOUR))
    os.mkfifo("pipe")
    process = subprocess.Popen([sys.executable, "-m", "treerepo", "ingest", "r.duckdb", "pipe"], stderr=subprocess.PIPE)
    with open("pipe", "w") as pipe:  # noqa: PTH123
        pipe.write(FOUR * 100_000)
        time.sleep(0.1)
        process.send_signal(stop)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode != 0
    assert cli("info", "r.duckdb", "--format", "json").json["n_trees"] == 1


def test_remove_by_name_collection_and_glob(repo, write):
    repo.ingest([write("a[1].nwk", "(A,B,X);"), write("a1.nwk", FOUR), write("g.nwk", "(A,B,Y);(A,B,Z);")])
    with pytest.raises(RepositoryError, match="no cluster or collection 'nope'"):
        repo.remove(["g", "nope"])
    assert repo.remove("a[1]") == ["a[1]"]
    assert repo.remove(["g/*"]) == ["g/1", "g/2"]
    assert repo.info() == {
        "n_collections": 1,
        "n_clusters": 1,
        "n_trees": 1,
        "n_taxa": 4,
        "n_sequences": 4,
        "format_version": 3,
    }
    assert [hit.cluster for hit in repo.query(["A", "B", "X", "Y"], min_overlap=1).hits] == ["a1"]


def stored(path):
    with treerepo.open(path) as repo:
        return {
            table: repo.sql(f"FROM _store.{table}").to_pylist()
            for table in ("cluster", "tree", "leaf", "bipartition", "query_index")
        }


@settings(max_examples=n_examples(15))
@given(rng=randoms, group_nodes=st.sampled_from([1, 60, 400]))
def test_spilling_and_batching_change_nothing(write, monkeypatch, rng, group_nodes):
    sets = [similar_trees(rng, taxa(n), rng.randint(1, 20), lengths="some") for n in range(3, 12)]
    lines = [f"[&W {rng.randint(1, 3)}] {tree.text()};\n" for trees in sets for tree in trees]
    rng.shuffle(lines)
    path = write("mixed.nwk", "".join(lines))
    in_one_go = stored(path)
    with monkeypatch.context() as patch:
        patch.setattr(decoding, "BLOCK_SIZE", 500)
        patch.setattr(spool, "MEMORY_BUDGET", 2000)
        patch.setattr(clustering, "GROUP_NODES", group_nodes)
        patch.setattr(loader, "BATCH_BYTES", 20_000)
        assert len(forests_in(path)) > 3
        assert stored(path) == in_one_go

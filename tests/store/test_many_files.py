"""Thousands of files of one tree: read in batches, from folders and archives, with a short account of problems."""

import io
import json
import shutil
import statistics
import tarfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from one_ingest import given_stored
from strategies import randoms, similar_trees, taxa

import treerepo
from benchmarks.answers import hits_against_labels
from treerepo.formats.streams.discovery import find_sources
from treerepo.store.ingest import read_ahead
from treerepo.store.ingest.read_ahead import Fetched

ODD_FILES = ["(A,,B);", "(A,'B);", "(A,B',C);", "(A,[B);", "(A,B]);", '(A,"B);', "A;", "", "(A,B);(B,A);", "(A,\x01);"]
ODD_FILES += ["[&U] ((A,B),C);", "((A,A)0.9,ti1_gi2);", "(a[&&NHX:S=x],b)[&&NHX:D=Y];", "(Cafe\u0301,'A b',A_b);"]
TABLES = ("collection", "source", "cluster", "taxon", "taxon_key", "sequence", "leaf", "posting", "tree", "query_index")


def stored(name, **options):
    Path(name).unlink(missing_ok=True)
    with treerepo.open(name, write=True) as repo:
        report = repo.ingest("many", skip_bad=True, **options)
        assert repo.verify() == []
        return report, {table: repo.sql(f"FROM _store.{table}").to_pylist() for table in TABLES}


@settings(max_examples=6)
@given(rng=randoms, jobs=st.integers(1, 2))
def test_files_read_together_give_what_they_give_one_at_a_time(write, monkeypatch, rng, jobs):
    texts = [similar_trees(rng, taxa(rng.randint(2, 9)), 1, lengths="some")[0].text() + ";\n" for _ in range(30)]
    texts += rng.sample(ODD_FILES, 9)
    rng.shuffle(texts)
    for number, text in enumerate(texts):
        write(f"many/{number:02}.nwk", text)
    together = stored("a.duckdb", jobs=jobs)
    with monkeypatch.context() as patch:
        patch.setattr(read_ahead, "is_one_newick_tree", lambda _: False)
        assert stored("b.duckdb") == together


LENGTHS = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False), st.integers(-(10**9), 10**9).map(lambda n: n / 1e6)
)


@given_stored(40, trees=st.lists(st.lists(LENGTHS, min_size=3, max_size=3), min_size=1, max_size=4))
def test_lengths_come_back_to_the_last_bit(trees):
    repo, name = yield "".join("(A:{!r},B:{!r},C:{!r},D);".format(*tree) for tree in trees), {"per_tree": True}
    expected = [length.hex() for tree in trees for length in tree]
    sql = "SELECT length FROM node WHERE length IS NOT NULL AND split_part(cluster, '/', 1) = ? ORDER BY cluster, node"
    found = repo.sql(sql, [name])[0].to_pylist()
    assert [length.hex() for length in found] == expected
    in_hits = repo.query(list("ABC"), clusters=name)._trees.labelled.lengths.reshape(-1, 4)[:, :3]
    assert in_hits.ravel().tolist() == [length for tree in trees for length in tree]


@pytest.fixture
def folder(write):
    for name, text in {
        "a/x.nwk": "(A,B,C);",
        "a/y.nwk": "(A,B,D);" * 2,
        "b.tre": "(A,B,E);",
        "a/._x.nwk": "\0",
    }.items():
        write(f"trees/{name}", text)
    Path("trees/link.nwk").hardlink_to("trees/b.tre")
    return "trees"


@pytest.mark.parametrize("kind", ["tar", "gztar", "xztar", "bztar"])
def test_a_tar_archive_is_a_folder(cli, folder, kind):
    cli("ingest", "r.duckdb", folder)
    outcome = cli("ingest", "r.duckdb", archive := shutil.make_archive("packed", kind, folder))
    assert outcome.err.startswith("Nothing new was ingested; 'a/x', 'a/y', 'b' and 1 more already")
    assert sorted(cli("export", archive).out.split()) == sorted(cli("export", folder).out.split())


@pytest.mark.parametrize("kind", ["tar", "gztar"])
def test_a_cut_archive_is_refused_even_with_skip_bad(cli, write, folder, kind):
    whole = Path(shutil.make_archive("packed", kind, folder)).read_bytes()
    for size in (3072, 3100, 4096) if kind == "tar" else (len(whole) - 20,):
        outcome = cli("ingest", "r.duckdb", write("cut", whole[:size]), "--skip-bad")
        assert (outcome.status, "Copy the file again" in outcome.err) == (1, True)


def test_no_member_of_an_archive_is_written_or_followed_outside_it(cli, write):
    write("private.nwk", "(Secret,B,C);")
    with tarfile.open("t.tar", "w") as archive:
        tree, link = tarfile.TarInfo("../out.nwk"), tarfile.TarInfo("link.nwk")
        tree.size, link.type, link.linkname = 8, tarfile.SYMTYPE, str(Path("private.nwk").absolute())
        archive.addfile(tree, io.BytesIO(b"(A,B,C);"))
        archive.addfile(link)
    outcome = cli("export", "t.tar")
    assert (outcome.out, "link.nwk" in outcome.err, Path("../out.nwk").exists()) == ("(A,B,C);\n", True, False)


def test_many_problems_are_counted_by_cause(cli, write):
    for number in range(30):
        for kind, text in {"empty": "", "bad": f"({'A,' * number}B));", "odd": f"(A{',' * (number + 1)});"}.items():
            write(f"many/{kind}{number}.nwk", text)
    outcome = cli("ingest", "r.duckdb", "many", "--skip-bad", "--problems", "problems.csv")
    assert [line.split(", such as")[0] for line in outcome.err.splitlines()[:-1]] == [
        "Warning: 30 files skipped",
        "30 files skipped",
        "Warning: 30 files",
        "--problems FILE lists all 90 problems.",
    ]
    assert len(Path("problems.csv").read_text().splitlines()) == 91


def test_all_of_treebase(corpus, treebase):
    assert treebase.info()["n_trees"] == 64_784
    assert treebase.sql("FROM study").num_rows == 64_784
    lists = [json.loads(line) for line in (corpus / "treebase/lists.jsonl").read_text().splitlines()]
    counts = [treebase.query(its["names"], limit=1).total_hits / its["n_trees"] for its in lists]
    assert 1 <= min(counts) <= max(counts) < 1.2  # the corpus passes over labels that we read
    for shares in zip(*hits_against_labels(treebase, [its["names"] for its in lists]), strict=True):
        assert min(shares) > 0.9 and statistics.mean(shares) > 0.99


def test_a_bad_file_does_not_keep_those_that_were_read_with_it(write):
    with ExitStack() as cleanup:
        [source] = find_sources([write("bad.nwk", "((A,B),C,D;")], cleanup)
    (file := Fetched(source, "", None)).parse_if_small(b"((A,B),C,D;", 100)
    with pytest.raises(treerepo.InputError, match=r"bad\.nwk"):
        file.forests(1, lambda _: None)
    assert (file.parsed.__traceback__, file.parsed.__context__) == (None, None)

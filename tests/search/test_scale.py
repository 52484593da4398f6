"""Limits on hits, several files as one, committing as it goes, compacting, and limits on the machine."""

import random
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from unittest import mock

import dendropy
import duckdb
import pytest
from depth import n_examples
from hypothesis import given, settings
from hypothesis import strategies as st
from loci import CROPS, SPECIES, placeless, write_loci
from places import LOCI

import treerepo
from treerepo.names import suggestions
from treerepo.search import hits
from treerepo.store.database import Database
from treerepo.store.files import rewriting
from treerepo.store.reading import overlap
from treerepo.store.sharing import copying
from treerepo.store.sharing.copying import copy_rows
from treerepo.store.transactions import transaction


@settings(max_examples=n_examples(8))
@given(st.integers(0, 10**6))
def test_a_limit_and_several_files_give_the_ranking_of_one_whole_file(seed):
    rng = random.Random(seed)
    with tempfile.TemporaryDirectory() as name, mock.patch.object(hits, "FIRST_ROUND", 1):
        files = write_loci(rng, folder := Path(name), 30)
        whole, first, second = (treerepo.open(folder / f"{n}.duckdb", write=True) for n in range(3))
        with whole, first, second:
            for repo, its in ((whole, files), (first, files[:3]), (second, files[3:])):
                repo.ingest(its, taxon_pattern=r"^[^.]+")
            for _ in range(6):
                names = rng.sample([*SPECIES, "Aus", "bus ALBA", "Cus rubro"], rng.randint(3, 12))
                options = {
                    "alpha": rng.choice([0, 0.01, 1, 10]),
                    "score": rng.choice(["normalized", "additive"]),
                    "overlap": rng.choice(["taxon", "sequence"]),
                    "one_per_taxon": rng.random() < 0.2,
                }
                full, limit = whole.query(names, **options), rng.randint(0, 4)
                best = replace(full, hits=full.hits[:limit])
                assert whole.query(names, limit=limit, **options) == best
                assert placeless(first.query(names, also=second, **options)) == placeless(full)
                assert placeless(first.query(names, also=[second], limit=limit, **options)) == placeless(best)


def test_a_limit_builds_no_tree_that_cannot_win(repo, write):
    repo.ingest(write("wide.nwk", "((((A,B),C),D),E,(F,G));" * 2))
    repo.ingest(write("many.nwk", "".join(f"(A,B,(C,X{n}));" for n in range(300))))
    repo.ingest(write("next.nwk", "(A,B,C,D,E,F);"))
    with (
        mock.patch.object(hits, "FIRST_ROUND", 1),
        mock.patch.object(overlap, "reduced_trees", wraps=overlap.reduced_trees) as building,
    ):
        result = repo.query(list("ABCDEFG"), limit=1)
    assert (result.total_hits, result.hits[0].cluster) == (302, "wide")
    assert [len(call.args[1]) for call in building.call_args_list] == [2]


def test_also_says_where_each_hit_is_from(cli):
    cli("ingest", "a.duckdb", LOCI / "matK.nwk")
    cli("ingest", "b.duckdb", LOCI / "ITS.nwk")
    cli("snapshot", "b.duckdb", "s.duckdb")
    query = ["query", "a.duckdb", *CROPS, "--also", "s.duckdb", "--also", LOCI / "rbcL.nwk", "--also", "./a.duckdb"]
    found = cli(*query, "--format", "json", "-t", "hits.nex").json["hits"]
    assert sorted((hit["cluster"], Path(hit["source"]).name) for hit in found) == [
        ("ITS", "s.duckdb"),
        ("matK", "a.duckdb"),
        ("rbcL", "rbcL.nwk"),
    ]
    assert len({tree.label for tree in dendropy.TreeList.get(path="hits.nex", schema="nexus")}) == 3
    assert "s.duckdb" in cli(*query, "--format", "table").out
    assert "gone.duckdb does not exist" in cli(*query, "--also", "gone.duckdb").err
    assert "would be overwritten" in cli(*query, "--out", "s.duckdb").err


def test_commit_every_keeps_what_came_before_a_bad_file(cli, write):
    for name in "abcde":
        write(f"loci/{name}.nwk", "(A,B,(C,D);" if name == "d" else "(A,B,(C,D));")
    failed = cli("ingest", "r.duckdb", "loci", "--commit-every", 2)
    assert (failed.status, "the same command resumes" in failed.err) == (1, True)
    assert [row["cluster"] for row in cli("list", "r.duckdb", "--format", "json").json] == ["a", "b"]
    write("loci/d.nwk", "(A,B,(C,D));")
    assert "Ingested 3 trees" in cli("ingest", "r.duckdb", "loci", "--commit-every", 2).err
    assert cli("verify", "r.duckdb").status == 0


def test_an_ingest_resumes_after_a_kill(cli, write):
    Path("loci").mkdir()
    write_loci(random.Random(1), Path("loci"), 60)
    process = subprocess.Popen([sys.executable, "-m", "treerepo", "ingest", "r.duckdb", "loci", "--commit-every", "1"])
    log = Path("r.duckdb.wal")
    while process.poll() is None and not (log.exists() and log.stat().st_size > 15_000):
        time.sleep(0.002)
    process.kill()
    process.wait()
    assert 0 < cli("info", "r.duckdb", "--format", "json").json["n_clusters"] < 60
    assert "unchanged" in cli("ingest", "r.duckdb", "loci", "--commit-every", 25).err
    assert cli("export", "r.duckdb").out == cli("export", "loci").out
    assert cli("verify", "r.duckdb").status == 0


def test_compact_keeps_everything_and_puts_postings_in_order(cli):
    for path in sorted(LOCI.iterdir()):
        cli("ingest", "r.duckdb", path)
    cli("remove", "r.duckdb", "ndhF")
    disorder = (
        "SELECT count(*) AS n FROM (SELECT sequence_id < lag(sequence_id) OVER (ORDER BY rowid) AS falls FROM "
        "_store.posting) WHERE falls"
    )
    commands = (["query", "r.duckdb", *CROPS], ["export", "r.duckdb"], ["list", "r.duckdb"])
    before = [cli(*command).out for command in commands]
    assert cli("sql", "r.duckdb", disorder, "--format", "json").json != [{"n": 0}]
    assert cli("compact", "r.duckdb").status == 0
    assert cli("sql", "r.duckdb", disorder, "--format", "json").json == [{"n": 0}]
    assert [cli(*command).out for command in commands] == before
    assert "Ingested 100 trees" in cli("ingest", "r.duckdb", LOCI).err
    assert cli("verify", "r.duckdb").status == 0
    cli("snapshot", "r.duckdb", "s.duckdb")
    assert "snapshot" in cli("compact", "s.duckdb").err


@pytest.mark.parametrize("place", [0, 1, 3])
def test_threads_and_memory_reach_duckdb_from_anywhere_on_the_line(cli, place):
    cli("ingest", "r.duckdb", LOCI / "ITS.nwk")
    line = ["sql", "r.duckdb", "SELECT current_setting('threads') AS t, current_setting('memory_limit') AS m"]
    line[place:place] = ["--threads", "1", "--memory-limit=1.5GB"]
    assert cli(*line, "--format", "json").json == [{"t": 1, "m": "572.2 MiB"}]


@pytest.mark.parametrize(
    "option", ["--threads=0", "--memory-limit=lots", "--memory-limit=10MB", "--commit-every=0", "--shards=2"]
)
def test_senseless_limits_are_refused(cli, option):
    outcome = cli("ingest", "r.duckdb", LOCI, option)
    assert (outcome.status, option.split("=")[0] in outcome.err, Path("r.duckdb").exists()) == (2, True, False)


def test_a_large_repository_still_suggests_for_a_slip_at_either_end():
    with treerepo.open(LOCI) as repo, mock.patch.object(suggestions, "ALL_NAMES_UP_TO", 0):
        matches = repo.names(["Iryza sativa", "Oryza satiba", "Oryza sativa AB123"])
    assert [match.suggestions[0] for match in matches] == ["Oryza sativa"] * 3


def test_a_copy_of_many_large_rows_leaves_no_room_empty(tmp_path):
    rows = "SELECT range::INTEGER AS id, repeat(md5(range::VARCHAR), 100)::BLOB AS bytes FROM range(45000)"
    with Database(None, write=True) as source, Database(tmp_path / "copy.duckdb", write=True) as target:
        target.run("CREATE TABLE large (id INTEGER, bytes BLOB USING COMPRESSION uncompressed)")
        with transaction(target):
            copy_rows(source, rows, target, "large")
        assert target.rows("SELECT count(DISTINCT id), count(*) FROM large") == [(45000, 45000)]
        assert target.stated_size() < 1.2 * 45000 * 3200


def test_compact_leaves_no_empty_room(cli, write, monkeypatch):
    rng = random.Random(1)
    for number in range(8):
        trees = ("(" + ",".join(f"t{leaf}:{rng.random()}" for leaf in range(6)) + ");" for _ in range(7001))
        write(f"loci/{number}.nwk", "".join(trees))
    cli("ingest", "r.duckdb", "loci", "--kind", "replicates")
    monkeypatch.setattr(copying, "_COPIED_BYTES", 1 << 21)
    monkeypatch.setattr(copying, "_PIECE_LEAVES", 1)
    monkeypatch.setattr(rewriting, "_swap_unless_larger", rewriting._swap)
    treerepo.compact("r.duckdb", threads=2)
    with duckdb.connect("r.duckdb", read_only=True) as connection:
        assert connection.sql("SELECT free_blocks FROM pragma_database_size()").fetchone()[0] <= 2


def test_compact_keeps_a_file_that_it_could_only_make_larger(cli, write, monkeypatch):
    cli("ingest", "r.duckdb", write("t.nwk", "((A,B),C,D);"))
    before = Path("r.duckdb").read_bytes()
    padding = "CREATE TABLE padding AS SELECT md5(range::VARCHAR) FROM range(50000)"
    monkeypatch.setattr(rewriting, "copy_owners_objects", lambda _, copy: copy.run(padding))
    assert treerepo.compact("r.duckdb") == (len(before), len(before))
    assert Path("r.duckdb").read_bytes() == before and not list(Path().glob(".*"))

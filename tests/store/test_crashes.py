"""Every write is all or nothing, wherever it is cut."""

import os
import random
import struct
import subprocess
import sys
import time
from pathlib import Path

import duckdb
import pytest
from content import content_of
from places import released_file

import treerepo
from treerepo.store.database import HEADER_BYTES, Database

PROGRAM = [sys.executable, "-m", "treerepo"]
LAB, LOG = Path("lab.duckdb"), Path("lab.duckdb.wal")
MANY = 8500  # more than a row group, which DuckDB would write ahead of the commit
WRITES = {
    "ingest": lambda repo, inputs: repo.ingest(inputs / "many.nwk"),
    "replace": lambda repo, inputs: repo.ingest(inputs / "many.nwk", name="first", replace=True),
    "remove": lambda repo, _: "first" in repo.clusters()["cluster"].to_pylist() and repo.remove("first"),
    "merge": lambda repo, inputs: repo.merge(inputs / "other.duckdb"),
    "annotate": lambda repo, inputs: repo.annotate(inputs / "studies.csv"),
    "taxonomy": lambda repo, inputs: repo.taxonomy(inputs / "dump"),
}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "first.nwk").write_text("((A,B),(C,D));((A,C),(B,D));")
    (folder / "second.nwk").write_text("((A,B),(C,E));")
    (folder / "many.nwk").write_text("((A,B),(C,F));((A,C),(B,F));\n" * (MANY // 2))
    (folder / "studies.csv").write_text("file,title,gene\nfirst,One,its\nsecond,Two,matK\n")
    (folder / "dump").mkdir()
    (folder / "dump/nodes.dmp").write_text("".join(f"{n}\t|\t1\t|\tspecies\t|\n" for n in range(1, MANY)))
    names = (f"{n}\t|\t{'A' if n == 2 else f'N{n}'}\t|\t\t|\tscientific name\t|\n" for n in range(1, MANY))
    (folder / "dump/names.dmp").write_text("".join(names))
    for name, files in (("lab", ["first", "second"]), ("other", ["many"])):
        with treerepo.open(folder / f"{name}.duckdb", write=True) as repo:
            repo.ingest([folder / f"{file}.nwk" for file in files])
    return folder


def lay_down(file, log=b""):
    LAB.write_bytes(file)
    LOG.write_bytes(log) if log else LOG.unlink(missing_ok=True)


def do(kind, inputs):
    with treerepo.open(LAB, write=True) as repo:
        WRITES[kind](repo, inputs)


def stored_rows():
    """A digest of every table, as plain DuckDB reads it. What equals a file that verifies, verifies."""
    with duckdb.connect(LAB, read_only=True, config={"threads": 1}) as plain:
        tables = plain.execute("SELECT table_name FROM duckdb_tables() ORDER BY 1").fetchall()
        digests = (f"(SELECT sum(hash(t)) FROM _store.{table} AS t)" for (table,) in tables)
        return plain.execute(f"SELECT {', '.join(digests)}").fetchall()


def sound_rows():
    with treerepo.open(LAB) as repo:
        assert repo.verify() == []
    return stored_rows()


def entry_ends(log):
    """After a short header, each entry is its size, its checksum and its bytes."""
    for header in range(1, 200):
        ends = [header]
        while ends[-1] + 16 <= len(log):
            ends.append(ends[-1] + 16 + struct.unpack_from("<Q", log, ends[-1])[0])
        if ends[-1] == len(log) and len(ends) > 2:
            return ends
    raise AssertionError("the log has another layout")


@pytest.mark.parametrize("kind", WRITES)
def test_a_log_cut_anywhere_holds_all_of_a_write_or_none(write, inputs, kind):
    lay_down((inputs / "lab.duckdb").read_bytes())
    before = sound_rows()
    # An open cursor sends even a large write through the log.
    with treerepo.open(LAB, write=True) as repo, repo.engine().connect():
        WRITES[kind](repo, inputs)
        file, log = LAB.read_bytes(), LOG.read_bytes()
    after, ends = sound_rows(), entry_ends(log)
    expected = content_of(LAB)
    assert before != after
    for cut in sorted({1, *ends, *random.Random(kind).sample(range(len(log)), 4), len(log) - 1}):
        lay_down(file, log[:cut])
        assert stored_rows() == (after if cut == len(log) else before), cut
        do(kind, inputs)
        assert stored_rows() == after or content_of(LAB) == expected, cut


@pytest.mark.parametrize("kind", ["ingest", "replace", "merge", "taxonomy"])
def test_a_large_write_logs_nothing_and_counts_from_the_moment_of_its_header(write, inputs, kind, monkeypatch):
    monkeypatch.setattr("treerepo.store.ingest.run._LOGGED_BYTES", 0)
    lay_down(old := (inputs / "lab.duckdb").read_bytes())
    before = content_of(LAB)
    with treerepo.open(LAB, write=True) as repo:
        WRITES[kind](repo, inputs)
        new = LAB.read_bytes()
        assert not LOG.exists() or not LOG.stat().st_size
    after = content_of(LAB)
    lay_down(new)
    assert content_of(LAB) == after != before
    lay_down(old[:HEADER_BYTES] + new[HEADER_BYTES:] + old[len(new) :])
    assert content_of(LAB) == before
    do(kind, inputs)
    assert content_of(LAB) == after


def killed_when(has_begun, *arguments, delay=0.0):
    with subprocess.Popen([*PROGRAM, *map(str, arguments)], stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not has_begun():
            pass
        time.sleep(delay)
        process.kill()


def size_of(path):
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


@pytest.mark.parametrize("command", ["ingest small", "ingest large", "merge"])
def test_a_kill_aimed_at_the_commit(write, inputs, command):
    trees = write("trees.nwk", ("((A,B),(C,F));" + " " * 40 * (command == "ingest large")) * 30_000)
    arguments = ("merge", LAB, inputs / "other.duckdb") if command == "merge" else ("ingest", LAB, trees)
    lay_down(old := (inputs / "lab.duckdb").read_bytes())
    before = content_of(LAB)
    subprocess.run([*PROGRAM, *arguments], check=True)
    after = content_of(LAB)
    for delay in (0, 0.002, 0.01):
        lay_down(old)
        written = LAB.stat().st_mtime_ns
        killed_when(lambda at=written: size_of(LOG) or LAB.stat().st_mtime_ns != at, *arguments, delay=delay)
        assert content_of(LAB) in (before, after)
    subprocess.run([*PROGRAM, *arguments], check=True)
    assert content_of(LAB) == after


def test_an_upgrade_never_writes_to_the_old_file_or_its_log(write, monkeypatch):
    """It works on a draft, so a crash before any of its statements leaves just what was there."""
    lay_down(old := released_file())
    run, seen = Database.run, []

    def watched(database, sql, **parameters):
        seen.append((LAB.read_bytes() == old, LOG.exists()))
        run(database, sql, **parameters)

    with monkeypatch.context() as patch:
        patch.setattr(Database, "run", watched)
        assert treerepo.upgrade(LAB)
    assert len(seen) > 2 and set(seen) == {(True, False)}


@pytest.mark.parametrize("command", ["upgrade", "compact", "snapshot"])
def test_the_next_run_clears_what_a_killed_one_left(cli, command):
    lay_down(released_file())
    arguments = [command, LAB, *["s.duckdb"] * (command == "snapshot")]
    before = content_of(LAB)
    killed_when(lambda: any(map(size_of, Path().glob(".*.part"))), *arguments)
    assert list(Path().glob(".*.part")) and content_of(LAB) == before
    assert cli(*arguments).status == 0
    assert [name for name in os.listdir() if not name.endswith(".duckdb")] == []  # noqa: PTH208
    assert content_of(LAB)[1:3] == before[1:3]


def _again(table, cluster):
    """Rows of an interrupted write, under the numbers that the next write then took."""
    return f"""
        CREATE TEMP TABLE later AS FROM _store.{table} WHERE cluster_id = {cluster};
        DELETE FROM _store.{table} WHERE cluster_id = {cluster};
        INSERT INTO _store.{table} SELECT * REPLACE ({cluster} AS cluster_id) FROM _store.{table}
            WHERE cluster_id = (SELECT min(cluster_id) FROM _store.{table});
        INSERT INTO _store.{table} FROM later; DROP TABLE later;
    """


_LAST = "(SELECT max(cluster_id) FROM _store.cluster)"
LEFTOVERS = {
    "trees of no cluster": "INSERT INTO _store.tree SELECT * REPLACE (99 AS cluster_id) FROM _store.tree",
    "inherited trees": _again("tree", _LAST),
    "inherited rows": "".join(_again(table, 2) for table in ("tree", "leaf", "posting", "bipartition", "query_index")),
    "a bare cluster": "INSERT INTO _store.cluster SELECT * REPLACE (99 AS cluster_id, 99 AS collection_id, "
    "'lost' AS name) FROM _store.cluster LIMIT 1",
    "a taxon": "INSERT INTO _store.taxon SELECT * REPLACE (999 AS taxon_id, 'x' AS name) FROM _store.taxon LIMIT 1",
}


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    """The released file's bytes once it is upgraded, and its content."""
    (path := tmp_path_factory.mktemp("upgraded") / "whole.duckdb").write_bytes(released_file())
    treerepo.upgrade(path)
    return path.read_bytes(), content_of(path)


@pytest.mark.parametrize("is_old", [True, False])
@pytest.mark.parametrize("damage", LEFTOVERS)
def test_verify_names_the_command_that_mends_half_a_write(cli, upgraded, damage, is_old):
    whole, content = upgraded
    lay_down(released_file() if is_old else whole)
    with duckdb.connect(LAB) as plain:
        plain.execute(LEFTOVERS[damage])
    verdict = cli("verify", LAB)
    assert verdict.status == 1 and "To mend that: treerepo compact lab.duckdb" in verdict.err
    assert "was mended" in cli("compact", LAB).err
    assert content_of(LAB) == content


def test_a_write_to_a_file_of_the_first_release_mends_it_first(cli, inputs):
    lay_down(released_file())
    with duckdb.connect(LAB) as plain:
        plain.execute(f"INSERT INTO _store.tree SELECT * REPLACE ({_LAST} + 1 AS cluster_id) FROM _store.tree")
        plain.execute("INSERT INTO _store.taxonomy_node FROM _store.taxonomy_node")
    notes = cli("ingest", LAB, inputs / "second.nwk").err
    assert "was mended" in notes and "part of a taxonomy" in notes
    assert cli("export", LAB, "second").out == "((A,B),(C,E));\n"
    assert cli("verify", LAB).status == 0

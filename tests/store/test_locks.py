"""Several users of one file, in one process and in many."""

import gc
import multiprocessing
import os
import random
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from depth import THOROUGH

import treerepo
from treerepo import InputError, RepositoryError, TreeRepoError
from treerepo.store.locks import FileLock

PROGRAM = [sys.executable, "-m", "treerepo"]
TAKE = "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'r+b'), getattr(fcntl, sys.argv[2]) | fcntl.LOCK_NB)"
HOLD = "import treerepo; repo = treerepo.open('f/lab.duckdb', write=True); print(flush=True); input()"


def others_can(kind, path="f/lab.duckdb"):
    lock = {"write": "LOCK_EX", "read": "LOCK_SH"}[kind]
    return not subprocess.run([sys.executable, "-Sc", TAKE, path, lock], capture_output=True).returncode


def names_in(repo):
    return repo.clusters()["cluster"].to_pylist()


@pytest.fixture
def lab(write):
    for name in "abc":
        write(f"f/{name}.nwk", f"((A,B),(C,{name}));")
    with treerepo.open("f/lab.duckdb", write=True) as repo:
        repo.ingest("f/a.nwk")
    os.link("f/lab.duckdb", "hard.duckdb")
    Path("soft.duckdb").symlink_to("f/lab.duckdb")
    return Path("f/lab.duckdb")


USES = {
    "open": lambda _, name: treerepo.open(name).close(),
    "open to write": lambda _, name: treerepo.open(name, write=True).close(),
    "ingest": lambda repo, name: repo.ingest(name),
    "ingest its folder": lambda repo, name: repo.ingest(Path(name).parent, replace=True),
    "read its folder": lambda _, name: treerepo.open(Path(name).parent).info(),
    "also": lambda repo, name: repo.query(["A", "B", "C"], also=name),
    "merge": lambda repo, name: repo.merge(name),
    "export": lambda repo, name: repo.export(name),
    "trees of hits": lambda repo, name: repo.query(["A", "B", "C"]).write_trees(name),
    "snapshot": lambda repo, name: repo.snapshot(name),
    "list": lambda _, name: treerepo.read_names(name),
    "map": lambda repo, name: repo.ingest("f/b.nwk", taxon_map=name),
    "table": lambda repo, name: repo.annotate(name),
    "taxdump": lambda repo, name: repo.taxonomy(name),
    "onto": lambda repo, name: repo.consensus("a", onto=name),
    "matrix": lambda _, name: treerepo.perfect(name),
    "upgrade": lambda _, name: treerepo.upgrade(name),
    "verify": lambda repo, _: repo.verify(),
}


@pytest.mark.parametrize("name", ["f/lab.duckdb", "hard.duckdb", "soft.duckdb"])
def test_no_use_of_the_open_file_ends_its_lock(lab, name, monkeypatch):
    monkeypatch.setattr(FileLock, "pin", lambda _: None)  # as where there are only POSIX locks
    with treerepo.open(lab, write=True) as repo:
        for use, call in USES.items():
            try:
                call(repo, name)
            except TreeRepoError as error:
                assert name in str(error), use
            assert not others_can("read"), use
        assert repo.verify() == [] and "a" in names_in(repo)
    assert others_can("write")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has locks that outlast another handle")
@pytest.mark.parametrize("write_too", [False, True])
def test_the_users_own_copy_does_not_end_the_lock(lab, write_too):
    with treerepo.open(lab, write=write_too):
        shutil.copy(lab, "backup")
        assert not others_can("write") and others_can("read") != write_too


def test_a_repository_among_its_own_inputs(cli, lab):
    assert cli("ingest", lab, "f").err.startswith("Ingested 2 trees")
    with treerepo.open(lab, write=True) as repo, pytest.raises(InputError, match="is the open repository"):
        repo.ingest("hard.duckdb")
    assert cli("query", lab, "A", "B", "C", "--also", "hard.duckdb", "--format", "json").json["total_hits"] == 3


def test_a_notebook_cell_can_be_run_again(lab):
    repo = treerepo.open(lab)
    reader = repo
    assert len(reader.sql("FROM ranked_hits(['A', 'B', 'C'])")) == 1
    for name in "bc":
        repo = treerepo.open(lab, write=True)
        repo.ingest(f"f/{name}.nwk")
    assert names_in(reader) == ["a", "b", "c"]
    with pytest.raises(RepositoryError, match="reading only"):
        reader.remove("a")
    with treerepo.open(lab) as brief:
        assert len(brief.sql("FROM ranked_hits(['A', 'B', 'C'])")) == 3
    with pytest.raises(RepositoryError, match="closed"):
        brief.info()
    assert len(reader.sql("FROM ranked_hits(['A', 'B', 'C'])")) == 3
    repo = treerepo.open(lab)
    assert names_in(repo) == ["a", "b", "c"] and others_can("read") and not others_can("write")
    del repo, reader
    gc.collect()
    assert others_can("write")


def test_an_open_repository_follows_its_file_through_compact_and_deletion(lab):
    with treerepo.open(lab, write=True) as repo:
        repo.ingest("f/b.nwk")
        treerepo.compact(lab)
        repo.ingest("f/c.nwk")
        assert names_in(repo) == ["a", "b", "c"] and not others_can("read")
        lab.unlink()
        with pytest.raises(RepositoryError, match="does not exist"):
            repo.remove("a")
        with treerepo.open(lab, write=True) as again:
            again.ingest("f/c.nwk")
    with treerepo.open(lab) as repo:
        assert names_in(repo) == ["c"]


def test_threads_that_write_take_turns(lab, write):
    def ingest(number):
        with treerepo.open(lab, write=True) as repo:
            repo.ingest(f"{number}.nwk")
        with treerepo.open(lab) as repo:
            return str(number) in names_in(repo)

    for number in range(12):
        write(f"{number}.nwk", f"((A,B),(C,T{number}));")
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(ingest, range(12)))
    with treerepo.open(lab) as repo:
        assert repo.verify() == [] and len(names_in(repo)) == 13


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_neither_shares_the_lock_nor_keeps_it(lab):
    def child():
        try:
            treerepo.open(lab, wait=0)
        except RepositoryError:
            refused.set()
        time.sleep(60)

    context = multiprocessing.get_context("fork")
    refused = context.Event()
    with treerepo.open(lab, write=True):
        (process := context.Process(target=child)).start()
        assert refused.wait(30)
    assert others_can("write")
    process.kill()


def test_a_locked_file_is_waited_for_and_its_holder_named(cli, lab):
    with subprocess.Popen([sys.executable, "-c", HOLD], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        with pytest.raises(RepositoryError, match=rf"locked by another process \(PID {process.pid}.*`wait`"):
            treerepo.open(lab, wait=0.1)
        assert cli("compact", lab, "--wait", 0).status == cli("--wait=0", "upgrade", lab).status == 1
        assert cli("info", lab, "--wait", -1).status == 2
        threading.Timer(2, os.write, [process.stdin.fileno(), b"\n"]).start()
        outcome = cli("ingest", lab, "f/b.nwk")
    assert (
        outcome.status == 0 and outcome.err.count(f"Waiting for {lab}, which another process (PID {process.pid}") == 1
    )


def test_eight_jobs_ingest_into_one_new_file(cli, write):
    write("bad.nwk", "((A,B),C")
    files = ["bad.nwk", *(write(f"{number}.nwk", f"((A,B),(C,T{number}));" * 500) for number in range(8))]
    jobs = [subprocess.Popen([*PROGRAM, "ingest", "lab.duckdb", file], stderr=subprocess.DEVNULL) for file in files]
    assert [job.wait() for job in jobs] == [1] + [0] * 8
    assert "is sound: 4,000 trees" in cli("verify", "lab.duckdb").out


# Each line that it prints says what it is about to do, or that it has succeeded.
WORKER = """
import itertools, random, sys, treerepo.cli.main
sys.meta_path.insert(0, treerepo.cli.main._Unneeded)
rng, mine = random.Random(sys.argv[1]), []
print("ready -", flush=True)
for step in itertools.count():
    action = rng.choice(["ingest", "ingest", "ingest", "remove" if mine else "read", "compact", "read"])
    name = mine.pop(0) if action == "remove" else f"{sys.argv[1]}.{step}"
    print(action, name, flush=True)
    if action == "compact":
        treerepo.compact("lab.duckdb")
    else:
        with treerepo.open("lab.duckdb", write=action != "read") as repo:
            if action == "read":
                assert set(repo.clusters()["n_trees"].to_pylist()) <= {3, 9000}
            elif action == "remove":
                repo.remove(name)
            else:
                repo.ingest(rng.choice(["small.nwk", "small.nwk", "many.nwk", "large.nwk"]), name=name)
                mine.append(name)
    print(action + "-done", name, flush=True)
"""


def test_processes_that_write_compact_read_and_get_killed_lose_nothing(write):
    for name, text in {"small": "(A,B,(C,D));" * 3, "many": "(A,B,(C,E));" * 9000}.items():
        write(f"{name}.nwk", text)
    write("large.nwk", ("(A,B,(C,F));" + " " * 120) * 9000)
    treerepo.open("lab.duckdb", write=True).close()

    def life(seed):
        rng, lines = random.Random(seed), []
        for turn in range(12 if THOROUGH else 3):
            with subprocess.Popen([sys.executable, "-c", WORKER, f"w{seed}.{turn}"], stdout=subprocess.PIPE) as process:
                lines += [process.stdout.readline() for _ in range(rng.randint(8, 16))]
                time.sleep(rng.uniform(0, 0.3))
                assert process.poll() is None
                process.kill()
                lines += process.stdout.readlines()
        return [line.decode().split() for line in lines if line.endswith(b"\n")]

    with ThreadPoolExecutor(4) as pool:
        events = [event for lines in pool.map(life, range(4)) for event in lines]
    names = {kind: {name for its, name in events if its == kind} for kind, _ in events}
    with treerepo.open("lab.duckdb") as repo:
        assert repo.verify() == [] and set(repo.clusters()["n_trees"].to_pylist()) <= {3, 9000}
        assert names["ingest-done"] - names["remove"] <= set(names_in(repo)) <= names["ingest"] - names["remove-done"]
    assert len(names["ingest-done"]) > 10 and names["compact-done"]


def test_a_file_that_is_replaced_between_the_lock_and_the_attach_is_opened_again(lab, monkeypatch):
    take = FileLock.take

    def overtaken(lock, *arguments):
        take(lock, *arguments)
        if Path("new.duckdb").exists():
            Path("new.duckdb").replace(lab)

    with treerepo.open("new.duckdb", write=True) as repo:
        repo.ingest("f/b.nwk")
    monkeypatch.setattr(FileLock, "take", overtaken)
    with treerepo.open(lab) as repo:
        assert names_in(repo) == ["b"] and not others_can("write")

import fcntl
import gc
import io
import json
import os
import shutil
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from places import CORPUS
from reading import manifest
from treerepo.cli.main import run

import treerepo
from treerepo.store.files import writing
from treerepo.store.resources import Resources

# DendroPy makes millions of objects, and would spend most of its time in collections.
gc.set_threshold(500_000, 20, 100)

# A shell's background job ignores Ctrl-C, and so would the processes that tests send it to.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def usual_allocator():
    """`make test` gives pytest a quicker one. The programs that tests start run as they do for their users."""
    if "libmimalloc" in os.environ.get("LD_PRELOAD", ""):
        del os.environ["LD_PRELOAD"]


@pytest.fixture(scope="session")
def in_ci():
    """Where nothing may be skipped."""
    return bool(os.environ.get("CI"))


@pytest.fixture(scope="session")
def needs(in_ci):
    """The path of another program that a test compares with."""

    def path_of(program):
        return shutil.which(program) or (pytest.fail if in_ci else pytest.skip)(f"{program} is not installed")

    return path_of


@pytest.fixture(scope="session")
def corpus(in_ci):
    if not CORPUS.is_dir():
        if in_ci:
            pytest.fail("../shared/corpus is missing, and its tests must run in CI")
        pytest.skip("../shared/corpus is missing")
    return CORPUS


@pytest.fixture(scope="session")
def built_once(tmp_path_factory):
    """A repository that some commands make, once for all of pytest's workers."""

    def path_of(name, *commands):
        base = tmp_path_factory.getbasetemp()
        path = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / f"{name}.duckdb"
        with path.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            for command, *arguments in () if path.exists() else commands:
                assert run([command, str(path), *map(str, arguments)]) == 0
        return path

    return path_of


@pytest.fixture(scope="session")
def treesets_file(corpus, built_once):
    return built_once("treesets", ["ingest", corpus / "treesets"])


@pytest.fixture(scope="session")
def formats(corpus, built_once):
    files = [corpus / "formats" / row["file"] for row in manifest(corpus / "formats")]
    with treerepo.open(built_once("formats", ["ingest", *files])) as repo:
        yield repo


@pytest.fixture(scope="session")
def treesets(treesets_file):
    with treerepo.open(treesets_file) as repo:
        yield repo


@pytest.fixture(scope="session")
def treebase(corpus, built_once):
    trees, studies = corpus / "treebase/trees.tar.xz", corpus / "treebase/studies.csv.xz"
    with treerepo.open(built_once("treebase", ["ingest", trees, "--skip-bad"], ["annotate", studies])) as repo:
        yield repo


def pytest_collection_modifyitems(items):
    """One test of TreeBASE comes first and the others last, so that no worker waits while it is ingested."""
    first, *others = [item for item in items if "treebase" in item.fixturenames] or [None]
    items.sort(key=lambda item: 0 if item is first else 2 if item in others else 1)


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file in the test's own working directory."""
    monkeypatch.chdir(tmp_path)

    def write_file(name, content):
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file


@pytest.fixture
def repo(tmp_path, write):
    with treerepo.open(tmp_path / "api.duckdb", write=True) as repository:
        yield repository


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(write, capsys, monkeypatch):
    def run_command(*arguments, stdin=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run_command


def pytest_make_parametrize_id(val, argname):
    """Compressed bytes hold the time, and parallel workers must agree on each test's name."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def empty_repository(tmp_path_factory):
    treerepo.open(path := tmp_path_factory.mktemp("empty") / "empty.duckdb", write=True).close()
    return path.read_bytes()


@pytest.fixture(autouse=True)
def data_folder(tmp_path, monkeypatch):
    """So that no test sees or changes what its user has downloaded."""
    monkeypatch.setenv("TREEREPO_DATA", str(folder := tmp_path / "downloaded"))
    return folder


@pytest.fixture(autouse=True)
def no_idle_threads(request, monkeypatch):
    """DuckDB gives a thread whole row groups. With a few trees the others have none, and only cost time to wake."""
    settings_of = Resources.duckdb_settings

    def with_one_thread(resources, *, writing):
        return {"threads": "1"} | settings_of(resources, writing=writing)

    if "corpus" not in request.fixturenames and request.path.name not in ("test_scale.py", "test_memory.py"):
        monkeypatch.setattr(Resources, "duckdb_settings", with_one_thread)


@pytest.fixture(autouse=True)
def quick_creation(request, monkeypatch, empty_repository):
    """Making the views is most of a small test's time, so only the tests of files and locks make them each time."""
    create, make_writable, copies = writing._create, writing.make_writable, set()

    def copy_or_create(path, resources):
        if path.exists() or not path.parent.is_dir():
            create(path, resources)
        else:
            path.write_bytes(empty_repository)
            copies.add(path)

    def check_unless_just_copied(path, resources):
        if path in copies:
            copies.remove(path)
        else:
            make_writable(path, resources)

    if request.path.name not in ("test_files.py", "test_locks.py"):
        monkeypatch.setattr(writing, "_create", copy_or_create)
        monkeypatch.setattr(writing, "make_writable", check_unless_just_copied)

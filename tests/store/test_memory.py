"""A limit that treerepo sets for itself never fails a statement, and a user's limit holds."""

from unittest import mock

import duckdb
import pyarrow as pa
import pytest

import treerepo
from treerepo.errors import RepositoryError
from treerepo.store import failures
from treerepo.store.database import Database
from treerepo.store.reading import catalog
from treerepo.store.reading.stored_trees import stored_trees
from treerepo.store.resources import Resources
from treerepo.store.sharing import copying

LARGE = "SELECT len(list(range)) FROM range(3000000)"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "x.nwk").write_text("".join(f"((A[&n={n}]:{n},B:1):1,(C:1,D:1):1);" for n in range(40)))
    with treerepo.open(tmp_path / "r.duckdb", write=True) as repo:
        repo.ingest(tmp_path / "x.nwk")
    return tmp_path / "r.duckdb"


@pytest.mark.parametrize(
    "read",
    [
        lambda database: database.rows(LARGE)[0][0],
        lambda database: database.table(LARGE)[0][0].as_py(),
        lambda database: next(database.stream(LARGE))[0][0].as_py(),
    ],
)
def test_our_own_limit_gives_way_and_the_users_does_not(path, read):
    with Database.open(path, write=False) as database:
        database.run("SET memory_limit = '10MB'")
        assert read(database) == 3_000_000
    limited = Database.open(path, write=False, resources=Resources(most_bytes=320_000_000))
    with limited, pytest.raises(RepositoryError, match="Raise --memory-limit"):
        read(limited)


def test_a_stream_that_runs_out_of_memory_midway_gives_each_row_once(path):
    sizes = iter([10, 7, 4])

    def failing_twice(database, sql, rows_per_batch, parameters):
        size = next(sizes)
        for start in range(0, 50, size):
            if start >= 20 and size > 4:
                raise failures.explained("r", duckdb.Error("Out of Memory Error: failed to pin block"))
            yield pa.record_batch({"n": range(start, min(start + size, 50))})

    failing = mock.patch.object(Database, "_batches", failing_twice)
    with Database.open(path, write=False) as database, database.reading_all(), failing:
        assert [n for batch in database.stream("") for n in batch[0].to_pylist()] == list(range(50))


def test_rows_that_are_copied_in_slices_are_the_same(path, tmp_path):
    with treerepo.open(path) as repo:
        whole = repo.snapshot(tmp_path / "a.duckdb")
        with mock.patch.object(copying, "_COPIED_BYTES", 500):
            assert repo.snapshot(tmp_path / "b.duckdb") == whole


def test_what_is_kept_about_each_tree_does_not_hold_its_batch(path):
    with Database.open(path, write=False) as database:
        [batch] = stored_trees(database, catalog.select(database, []))
    assert all(values.flags.owndata for values in (batch.votes, batch.number, batch.source))

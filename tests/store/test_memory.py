"""What is kept in memory changes no answer. A user's limit holds, and one of our own never fails a read."""

import lzma
from pathlib import Path
from unittest import mock

import duckdb
import pyarrow as pa
import pytest

import treerepo
from treerepo.errors import RepositoryError
from treerepo.store import failures
from treerepo.store.database import Database
from treerepo.store.reading import by_id, catalog
from treerepo.store.reading.stored_trees import stored_trees
from treerepo.store.resources import Resources
from treerepo.store.sharing import copying

FORMAT_1 = Path(__file__).parents[1] / "released/format_1"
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
    with limited, pytest.raises(RepositoryError, match="Raise `memory_limit`"):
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
    assert all(values.flags.owndata for values in batch.columns.values())


def answers(repo, names):
    everyone = repo.names(names)
    known = [match.name for match in everyone if match.taxa]
    return everyone, repo.query(names).to_dict(), repo.clade(known[:2]).clusters


@pytest.mark.parametrize("is_old", [False, True])
def test_tables_that_are_kept_in_memory_give_what_duckdb_gives(tmp_path, is_old):
    path = tmp_path / "r.duckdb"
    if is_old:
        path.write_bytes(lzma.decompress((FORMAT_1 / "lab.duckdb.xz").read_bytes()))
    else:
        (tmp_path / "x.nwk").write_text(
            "((Zea_mays_AB1,Poa_annua),(Zea_mays,Åa_béta),(Poa_sp_1,C));((Poa_annua_2,Zea_mays_AB1),C,(D,Åa_béta));"
        )
        with treerepo.open(path, write=True) as repo:
            repo.ingest(tmp_path / "x.nwk")
    with treerepo.open(path, memory_limit="1GB") as repo:  # under a limit nothing is kept
        taxa = repo.sql("SELECT taxon FROM taxon ORDER BY 1")[0].to_pylist()
        names = [*taxa[:40], taxa[-1].upper(), "Zea", "Poa", "Poa anua", "\udcff"]
        expected = answers(repo, names)
    with treerepo.open(path) as repo, mock.patch.object(by_id, "KeptRows", wraps=by_id.KeptRows) as keeping:
        assert [answers(repo, names) for _ in range(4)] == [expected] * 4
    assert keeping.call_count >= 5


@pytest.mark.parametrize(("allowed", "is_kept"), [("1GiB", True), ("100MiB", False)])
def test_postings_are_kept_if_they_are_a_small_part_of_memory(path, allowed, is_kept):
    with duckdb.connect(path) as plain:
        plain.execute("INSERT INTO _store.posting SELECT 9, 9, 1, 0 FROM range(600000)")
    with Database.open(path, write=False) as database:
        database.run(f"SET memory_limit = '{allowed}'")
        kept = [by_id.kept_rows(database, "posting", "sequence_id, leaf") is not None for _ in range(6)]
    assert kept == [False] * 4 + [is_kept] * 2


def test_a_repository_of_many_collections_takes_more_within_a_limit(path, tmp_path):
    with duckdb.connect(path) as plain:
        for table, columns in (("collection", ", 'c' || range AS name"), ("source", "")):
            plain.execute(
                f"INSERT INTO _store.{table} SELECT its.* REPLACE (range AS collection_id{columns}) "
                f"FROM _store.{table} AS its, range(2, 400000)"
            )
    for name in "yz":
        (tmp_path / f"{name}.nwk").write_text(f"((A,B),(C,{name}),D);")
    with treerepo.open(tmp_path / "other.duckdb", write=True) as other:
        other.ingest([tmp_path / "x.nwk", tmp_path / "z.nwk"])
    with treerepo.open(path, write=True, memory_limit="600MB") as repo:
        report = repo.ingest([tmp_path / "x.nwk", tmp_path / "y.nwk"])
        assert (report.unchanged, report.collections) == (["x"], ["y"])
        merged = repo.merge([tmp_path / "other.duckdb"])
        assert (merged.unchanged, merged.collections) == (["x"], ["z"])

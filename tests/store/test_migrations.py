import lzma

import duckdb
import pytest
from alembic.script import ScriptDirectory
from treerepo.migrations import configuration

import treerepo
from treerepo.store.schema import FORMAT_VERSION, folder

CATALOG = (
    "SELECT schema_name, table_name, column_name, data_type, is_nullable, comment FROM duckdb_columns() "
    "WHERE NOT internal AND table_name != 'format_version'",
    "SELECT sql FROM duckdb_views() WHERE NOT internal",
    "SELECT sql FROM duckdb_indexes()",
    "SELECT function_name, macro_definition FROM duckdb_functions() WHERE NOT internal",
    "FROM _store.format_version",
)


def schema_of(path):
    with duckdb.connect(path, read_only=True) as connection:
        return [sorted(connection.execute(query).fetchall(), key=str) for query in CATALOG]


def test_the_format_version_is_the_last_migration():
    assert ScriptDirectory.from_config(configuration()).get_current_head() == str(FORMAT_VERSION)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION))
def test_migrating_gives_the_schema_of_a_new_repository(write, version):
    treerepo.open("new.duckdb", write=True).close()
    empty = (folder() / f"released/version_{version}.duckdb.xz").read_bytes()
    assert treerepo.upgrade(write("migrated.duckdb", lzma.decompress(empty)))
    assert schema_of("migrated.duckdb") == schema_of("new.duckdb")


def test_the_storage_format_is_pinned(tmp_path):
    treerepo.open(tmp_path / "new.duckdb", write=True).close()
    with duckdb.connect(tmp_path / "new.duckdb", read_only=True) as connection:
        [(tags,)] = connection.execute("SELECT tags FROM duckdb_databases() WHERE NOT internal").fetchall()
    assert tags["storage_version"] == "v1.4.0+"

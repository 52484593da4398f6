import duckdb
import sqlalchemy
from alembic.script import ScriptDirectory
from treerepo.migrations import configuration, migrate

import treerepo
from treerepo.store.database import Database
from treerepo.store.schema import FORMAT_VERSION
from treerepo.store.views import install_views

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


def test_migrating_gives_the_schema_of_a_new_repository(tmp_path):
    treerepo.open(tmp_path / "new.duckdb", write=True).close()
    # The storage version decides how a macro's lambdas are spelt, and an upgrade works on a file that has ours.
    Database(tmp_path / "migrated.duckdb", write=True).close()
    engine = sqlalchemy.create_engine(f"duckdb:///{tmp_path / 'migrated.duckdb'}")
    with engine.begin() as connection:
        migrate(connection)
    engine.dispose()
    with Database(tmp_path / "migrated.duckdb", write=True) as database:
        install_views(database)
    assert schema_of(tmp_path / "migrated.duckdb") == schema_of(tmp_path / "new.duckdb")


def test_the_storage_format_is_pinned(tmp_path):
    treerepo.open(tmp_path / "new.duckdb", write=True).close()
    with duckdb.connect(tmp_path / "new.duckdb", read_only=True) as connection:
        [(tags,)] = connection.execute("SELECT tags FROM duckdb_databases() WHERE NOT internal").fetchall()
    assert tags["storage_version"] == "v1.4.0+"

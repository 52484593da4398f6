"""Migrates a repository to the current format, on a copy that then takes its place."""

import shutil
from importlib import import_module
from pathlib import Path

from treerepo.errors import RepositoryError
from treerepo.formats.streams.output import replacing
from treerepo.messages import log
from treerepo.store import failures, schema
from treerepo.store.database import Database, is_duckdb_file
from treerepo.store.ingest.posting import index_all_taxa
from treerepo.store.ingest.studies import refresh_view
from treerepo.store.sharing.snapshot import seal
from treerepo.store.sharing.verify import check_seal


def _migrate(draft: Path, shown: str, is_snapshot: bool) -> None:
    import sqlalchemy
    from duckdb_sqlalchemy import ConnectionWrapper

    with Database.open(draft, write=True, any_format=True) as copy:
        engine = sqlalchemy.create_engine(
            "duckdb://", creator=lambda: ConnectionWrapper(copy.cursor()), poolclass=sqlalchemy.NullPool
        )
        try:
            with engine.begin() as connection:
                import_module("treerepo.migrations").migrate(connection)
        except Exception as error:
            raise RepositoryError(f"{shown} could not be upgraded, and is unchanged: {error}") from error
        with copy.transaction():
            index_all_taxa(copy)
            refresh_view(copy)
        if is_snapshot:
            seal(copy)
        copy.run("CHECKPOINT")


def upgrade(path: Path) -> tuple[int, int]:
    """The format that it had, and the one that it has."""
    if not path.exists():
        raise RepositoryError(f"{path} does not exist. Check the path.")
    with Database.open(path, write=False, any_format=True) as original:
        version = original.format_version()
        if version >= schema.FORMAT_VERSION:
            failures.check_version(str(path), version)
            return version, version
        is_snapshot = original.is_snapshot()
        # A new checksum must not vouch for damage that the old one would have shown.
        for problem in check_seal(original):
            raise failures.damaged(str(path), problem.rstrip("."))
    if Path(f"{path}.wal").exists():
        with Database.open(path, write=True, any_format=True) as original:
            original.run("CHECKPOINT")
    # A reader's lock keeps writers out until the swap. Closing any handle would release it, so this one stays open.
    with path.open("rb") as file, Database.open(path, write=False, any_format=True), replacing(path) as draft:
        with draft.open("wb") as copy:
            shutil.copyfileobj(file, copy)
        try:
            _migrate(draft, str(path), is_snapshot)
        finally:
            Path(f"{draft}.wal").unlink(missing_ok=True)
    return version, schema.FORMAT_VERSION


def upgrade_for_writing(path: Path) -> None:
    """A repository of an old format is upgraded before its first change."""
    if not is_duckdb_file(path):
        return
    with Database.open(path, write=False) as database:
        if not database.is_old:
            return
        if database.is_snapshot():
            raise failures.read_only_snapshot(str(path))
    old, new = upgrade(path)
    if old != new:
        log.warning("%s was upgraded from format %d to format %d, which older releases cannot open.", path, old, new)

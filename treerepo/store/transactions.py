"""Writes that happen whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import duckdb

from treerepo.errors import RepositoryError
from treerepo.messages import log
from treerepo.store.database import Database
from treerepo.store.file_names import log_of


@contextmanager
def transaction(database: Database, *, is_large: bool = False) -> Iterator[None]:
    """A large one is faster past the log, which an unfinished result could force it into."""
    instance = database.instance
    with instance.writing:
        with database.explaining(), instance.in_use():
            if instance.is_replaced():
                instance.detach()
            with database.connected() as connection:
                if not instance.is_private:
                    instance.choose_log(skip=is_large and not instance.cursors)
                connection.execute("BEGIN")
        database.in_transaction = True
        try:
            yield
            _commit(database)
        except BaseException:
            with instance.lock, suppress(duckdb.Error):  # a failed commit has already rolled back
                connection.execute("ROLLBACK")
            raise
        finally:
            database.in_transaction = False


def _commit(database: Database) -> None:
    instance, is_logged = database.instance, False
    try:
        database.run("COMMIT")
        is_logged = not instance.skips_log
        # A log is found by the file's name, so one that has several must not keep any.
        if instance.file and is_logged and database.file_status().st_nlink > 1:
            database.run("CHECKPOINT")
    except BaseException as error:
        if not instance.path or instance.is_private:
            raise
        with instance.lock:
            instance.detach()  # after a failed checkpoint DuckDB answers nothing more
        is_safe = not instance.skips_log and (is_logged or "COMMIT succeeded" in str(error.__cause__))
        if not (is_safe and isinstance(error, RepositoryError)):
            raise
        log.warning("%s The change itself is safe in %s, which must stay there.", error, log_of(instance.path))

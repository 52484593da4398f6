"""An open repository: its statements and transactions."""

import copy
import json
import os
import weakref
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import duckdb
import pyarrow as pa

from treerepo.errors import RepositoryError
from treerepo.formats.streams.sources import is_duckdb_file, shown_path
from treerepo.messages import log
from treerepo.store import failures, index_rows, schema
from treerepo.store.file_names import log_of
from treerepo.store.instance import Instance, instance_for
from treerepo.store.resources import UNLIMITED, Resources
from treerepo.store.spool import HeldTrees

Result = TypeVar("Result")
HEADER_BYTES = 3 * 4096
_PASS_MEMORY = "384MiB"


def as_list(values: Sequence[int] | Sequence[str]) -> str:
    """A list parameter, for `from_json`: DuckDB converts a Python list slowly, an item at a time."""
    return json.dumps(values, ensure_ascii=False).encode(errors="replace").decode()


def among(column: str, parameter: str = "ids", kind: str = "INTEGER") -> str:
    """The condition that a column's value is in such a list."""
    return f"""{column} IN (SELECT unnest(from_json(${parameter}, '["{kind}"]')))"""


def arrow_result(connection: duckdb.DuckDBPyConnection, sql: str, parameters: object) -> Any:
    """DuckDB 2 makes Arrow from a relation without a copy. DuckDB 1 would bind a relation twice."""
    if duckdb.__version__.startswith("1."):
        return connection.execute(sql, parameters)
    return connection.sql(sql, params=parameters)


class _Loan:
    """Rows that can be taken back: DuckDB holds on to a registered object until the transaction ends."""

    def __init__(self, rows: pa.Table) -> None:
        self.rows = rows

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.rows.__arrow_c_stream__(requested_schema)


class Database:
    """One user's connection to a repository, a draft of one, or an empty one in memory."""

    def __init__(
        self,
        path: Path | None,
        *,
        write: bool,
        shown: str | None = None,
        resources: Resources = UNLIMITED,
        shared: Instance | None = None,
        any_format: bool = False,
    ) -> None:
        self.path, self.write, self.resources = path, write, resources
        self.shown = shown or shown_path(path)
        self.instance, self._any_format = shared or Instance(path and path.resolve()), any_format
        self._root: duckdb.DuckDBPyConnection | None = None
        self._own: duckdb.DuckDBPyConnection | None = None
        self._is_closed = self._in_transaction = False
        self.held: HeldTrees | None = None
        self._user = object()
        self._leave = weakref.finalize(self, self.instance.leave, self._user)
        try:
            with self.explaining(), self.instance.in_use():
                self.instance.users[self._user] = write
                self.instance.limit(resources)
                self._connection()
        except BaseException:
            self.close()
            raise

    @classmethod
    def open(cls, path: Path, *, write: bool, any_format: bool = False, resources: Resources = UNLIMITED) -> "Database":
        """A file that exists. To write, see `files.writing`, which first checks that it is ours to change."""
        if not is_duckdb_file(path):
            raise failures.not_a_repository(shown_path(path)) if path.exists() else failures.gone(shown_path(path))
        return cls(path, write=write, resources=resources, shared=instance_for(path), any_format=any_format)

    @classmethod
    def in_memory(cls, shown: str, resources: Resources = UNLIMITED, *, spills: bool = False) -> "Database":
        """Without the views and macros, which take longer to make than most commands take to run."""
        database = cls(None, write=True, shown=shown, resources=resources)
        if spills and not resources.most_bytes:
            database.run(f"SET memory_limit = '{_PASS_MEMORY}'")
        database.create_schema(schema.TABLES)
        database.instance.lock_down()
        database.instance.missing_files = schema.VIEWS
        return database

    def create_schema(self, files: Sequence[str] = schema.TABLES + schema.VIEWS) -> None:
        with self.transaction():
            for name in ("schema/stamp", *files):
                self.run(schema.load(name))
            self.run(f"INSERT INTO _store.format_version VALUES ('{schema.FORMAT_VERSION}')")

    def companion(self) -> "Database":
        """For a function that DuckDB keeps: it works while anyone has the file open, and does not keep it open."""
        other = copy.copy(self)
        other._root = other._own = None
        other.write = other._in_transaction = False
        return other

    def close(self) -> None:
        self._is_closed = True
        self._leave.detach()
        if self.held:
            self.held.close()
        with self.instance.lock:
            if self._own:
                self._own.close()
            self.instance.leave(self._user, wait=True)

    def __enter__(self) -> "Database":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _connection(self) -> duckdb.DuckDBPyConnection:
        if self._is_closed or (self._in_transaction and self._root is not self.instance.root):
            raise failures.closed(self.shown)
        root = self.instance.attached(self.shown, self.resources)
        if self._own is None or root is not self._root:
            self._root, self._own = root, root.cursor().execute(self.instance.search_path)
            if not (self.instance.is_private or self._any_format):
                try:
                    self._check_file(self._own)
                except BaseException:
                    self._root = None
                    raise
        return self._own

    def _check_file(self, connection: duckdb.DuckDBPyConnection) -> None:
        version, instance = self.format_version(), self.instance
        if instance.is_writable or version not in schema.OLD_FORMATS:
            failures.check_version(self.shown, version)
        elif not instance.is_old:
            instance.see_as_current(connection, version)
        connection.execute(instance.search_path)
        if self.is_snapshot():
            if self.write:
                raise failures.read_only_snapshot(self.shown)
            if self.file_status().st_size < self.stated_size():
                raise failures.damaged(self.shown, "it is cut short")

    @contextmanager
    def connected(self) -> Iterator[duckdb.DuckDBPyConnection]:
        with self.explaining(), self.instance.in_use():
            yield self._connection()

    @property
    def is_old(self) -> bool:
        with self.connected():
            return self.instance.is_old

    def format_version(self) -> int:
        with self.connected() as connection:
            try:
                stamps = connection.execute("SELECT version_num FROM repo._store.format_version").fetchall()
            except (duckdb.CatalogException, duckdb.BinderException):
                raise failures.not_a_repository(self.shown) from None
        if len(stamps) != 1 or not str(stamps[0][0]).isdecimal():
            raise failures.damaged(self.shown, "its format version is unreadable")
        return int(stamps[0][0])

    def memory(self) -> dict[str, Any]:
        """For what statements gave. It lasts only while nothing can change the file."""
        with self.connected():
            return {} if self.instance.is_writable else self.instance.memory

    def remembered(self, sql: str) -> list[tuple[Any, ...]]:
        if sql not in (known := self.memory()):
            known[sql] = self.rows(sql)
        return list(known[sql])

    def has_rows(self, table: str) -> bool:
        return bool(self.remembered(f"SELECT 1 FROM _store.{table} LIMIT 1"))

    def is_snapshot(self) -> bool:
        return self.has_rows("metadata")

    def stated_size(self) -> int:
        sql = "SELECT total_blocks * block_size FROM pragma_database_size() WHERE database_name = 'repo'"
        return HEADER_BYTES + int(self.rows(sql)[0][0])

    def _descriptor(self) -> int:
        with self.connected():
            assert self.instance.file is not None
            return self.instance.file.descriptor

    def file_status(self) -> os.stat_result:
        return os.fstat(self._descriptor())

    def file_bytes(self, offset: int, size: int) -> bytes:
        """The only way to read the file itself, since closing another handle would end the lock."""
        return os.pread(self._descriptor(), size, offset)

    @contextmanager
    def reading_all(self) -> Iterator[None]:
        """For one pass over a whole file, of which DuckDB would otherwise keep every block until memory is full."""
        with self.connected():
            is_limited = not self.path or self.instance.is_writable or self.resources.most_bytes
        if is_limited:
            yield
            return
        instance = self.instance
        with instance.lock:
            if not instance.n_passes:
                [(instance.usual_memory,)] = self.rows("SELECT current_setting('memory_limit')")
                self.run(f"SET memory_limit = '{_PASS_MEMORY}'")
            instance.n_passes += 1
        try:
            yield
        finally:
            with instance.lock, suppress(RepositoryError):
                instance.n_passes -= 1
                if not instance.n_passes:
                    self.run(f"SET memory_limit = '{instance.usual_memory}'")

    def ensure_views(self) -> None:
        instance = self.instance
        with self.connected():
            for name in instance.missing_files:
                self.run(schema.load(name))
            if instance.missing_files and instance.is_old and self.rows(schema.load("owners_objects")):
                instance.search_path = "SET search_path = 'memory.main,repo.main'"
            instance.missing_files = ()

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except duckdb.Error as error:
            raise failures.explained(self.shown, error) from error
        except UnicodeDecodeError as error:  # DuckDB's message has a path that is not UTF-8
            raise failures.explained(self.shown, duckdb.Error(bytes(error.object).decode(errors="replace"))) from error
        except RuntimeError as error:
            if "interrupted" in str(error):  # how DuckDB passes on Ctrl-C
                raise KeyboardInterrupt from None
            raise

    def run(self, sql: str, **parameters: Any) -> None:
        with self.connected() as connection:
            connection.execute(sql, parameters or None)

    def _made_room(self) -> bool:
        """A limit of our own is only there to keep DuckDB's cache small, so it gives way to large rows."""
        with self.connected():
            return not self.resources.most_bytes and self.instance.raise_limit()

    def _read(self, statement: Callable[[duckdb.DuckDBPyConnection], Result]) -> Result:
        while True:
            try:
                with self.connected() as connection:
                    return statement(connection)
            except failures.NoRoomError:
                if self._in_transaction or not self._made_room():
                    raise

    def rows(self, sql: str, **parameters: Any) -> list[tuple[Any, ...]]:
        return self._read(lambda connection: connection.execute(sql, parameters or None).fetchall())

    def table(self, sql: str, **parameters: Any) -> pa.Table:
        return self._read(lambda connection: arrow_result(connection, sql, parameters or None).to_arrow_table())

    def cursor(self) -> duckdb.DuckDBPyConnection:
        """A connection of its own, for a result that is read while other statements run."""
        with self.instance.writing, self.connected():
            assert self._root is not None
            self.instance.cursors.add(cursor := self._root.cursor())
            return cursor.execute(self.instance.search_path)

    def _batches(self, sql: str, rows_per_batch: int, parameters: object) -> Generator[pa.RecordBatch, None, None]:
        with self.cursor() as cursor, self.explaining():
            try:
                yield from arrow_result(cursor, sql, parameters).to_arrow_reader(rows_per_batch)
            except OSError as error:  # how a failure comes through Arrow's stream interface
                raise duckdb.Error(str(error)) from error

    def stream(self, sql: str, rows_per_batch: int = 8192, **parameters: Any) -> Iterator[pa.RecordBatch]:
        """The rows must have a fixed order, since the statement starts again if it runs out of memory."""
        n_given = 0
        while True:
            try:
                with closing(self._batches(sql, rows_per_batch, parameters or None)) as batches:
                    n_seen = 0
                    for batch in batches:
                        n_seen += len(batch)
                        if (n_new := n_seen - n_given) > 0:
                            n_given = n_seen
                            yield batch.slice(len(batch) - n_new)
                return
            except failures.NoRoomError:
                if not self._made_room():
                    raise

    def append(self, table_name: str, rows: pa.Table, order: str = "") -> None:
        with self.connected() as connection:
            loan = _Loan(index_rows.in_parts(rows) if table_name == index_rows.TABLE else rows)
            connection.register("incoming", loan)
            connection.execute(f"INSERT INTO {table_name} BY NAME FROM incoming {order}")
            connection.unregister("incoming")
            del loan.rows

    @contextmanager
    def transaction(self, *, is_large: bool = False) -> Iterator[None]:
        """All or nothing. A large one is faster past the log, which an unfinished result could force it into."""
        instance = self.instance
        with instance.writing:
            with self.explaining(), instance.in_use():
                if instance.is_replaced():
                    instance.detach()
                connection = self._connection()
                if not instance.is_private:
                    instance.choose_log(skip=is_large and not instance.cursors)
                connection.execute("BEGIN")
            self._in_transaction = True
            try:
                yield
                self._commit()
            except BaseException:
                with instance.lock, suppress(duckdb.Error):  # a failed commit has already rolled back
                    connection.execute("ROLLBACK")
                raise
            finally:
                self._in_transaction = False

    def _commit(self) -> None:
        instance, is_logged = self.instance, False
        try:
            self.run("COMMIT")
            is_logged = not instance.skips_log
            # A log is found by the file's name, so one that has several must not keep any.
            if instance.file and is_logged and self.file_status().st_nlink > 1:
                self.run("CHECKPOINT")
        except BaseException as error:
            if not instance.path or instance.is_private:
                raise
            with instance.lock:
                instance.detach()  # after a failed checkpoint DuckDB answers nothing more
            if instance.skips_log or not (is_logged or "COMMIT succeeded" in str(error.__cause__)):
                raise
            if not isinstance(error, RepositoryError):
                raise
            log.warning("%s The change itself is safe in %s, which must stay there.", error, log_of(instance.path))

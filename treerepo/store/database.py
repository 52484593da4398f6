"""Opening and creating repository files."""

import json
import os
import secrets
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from treerepo.errors import RepositoryError
from treerepo.messages import log
from treerepo.store import failures, schema
from treerepo.store.resources import UNLIMITED, Resources

# DuckDB 2 would otherwise write a format that DuckDB 1 cannot open.
STORAGE_VERSION = "v1.4.0"
# Small row groups let a lookup skip more, and keep fewer trees in memory while loading.
ROW_GROUP_SIZE = 8192
# A block is the least that DuckDB reads, and a query reads one per hit.
BLOCK_SIZE = 65536
HEADER_BYTES = 3 * 4096
LOCK_WAIT_SECONDS = 3.0
# Up to this many keys of a join are pushed into the other side's scan, to skip row groups or use an index.
_PUSHED_KEYS = 20_000


def literal(text: object) -> str:
    """For ATTACH, which takes no parameters."""
    return "'" + str(text).replace("'", "''") + "'"


def as_list(values: Sequence[int] | Sequence[str]) -> str:
    """A list parameter, for `from_json`: DuckDB converts a Python list slowly, an item at a time."""
    return json.dumps(values, ensure_ascii=False).encode(errors="replace").decode()


def among(column: str, parameter: str = "ids", kind: str = "INTEGER") -> str:
    """The condition that a column's value is in such a list."""
    return f"""{column} IN (SELECT unnest(from_json(${parameter}, '["{kind}"]')))"""


def is_duckdb_file(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(12)[8:] == b"DUCK"
    except OSError as error:
        raise RepositoryError(f"{path}: {error.strerror}. Check its permissions.") from error


def _spill_folder() -> str:
    """DuckDB makes it only if it has to spill. With nowhere to write, it must not."""
    try:
        return str(Path(tempfile.gettempdir(), f"treerepo-{secrets.token_hex(8)}"))
    except OSError:
        return ""


class _Loan:
    """Rows that can be taken back: DuckDB holds on to a registered object until the transaction ends."""

    def __init__(self, rows: pa.Table) -> None:
        self.rows = rows

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.rows.__arrow_c_stream__(requested_schema)


class Database:
    """A private DuckDB instance with one repository attached, or an empty one in memory."""

    def __init__(
        self, path: Path | None, *, write: bool, shown: str | None = None, resources: Resources = UNLIMITED
    ) -> None:
        self.path, self.write, self.resources = path, write, resources
        self.shown = shown or str(path)
        self.lock = threading.RLock()
        self.functions: set[str] = set()  # written in Python, and added when SQL first needs them
        self.is_old = False
        self._search_path = "USE repo"
        self._missing_files: Sequence[str] = ()
        self._spill = _spill_folder()
        self.connection = duckdb.connect(
            config={
                "temp_directory": self._spill,
                "autoinstall_known_extensions": False,
                "autoload_known_extensions": False,
                "allow_community_extensions": False,
                "index_scan_max_count": _PUSHED_KEYS,
                **resources.duckdb_settings(writing=write and path is not None),
            }
        )
        try:
            with self.explaining():
                self.connection.execute(
                    "SET enable_progress_bar = false; SET python_enable_replacements = false;"
                    f"SET dynamic_or_filter_threshold = {_PUSHED_KEYS}"
                )
                self._attach()
        except BaseException:
            self.close()
            raise

    def _attach(self) -> None:
        target = literal(":memory:" if self.path is None else self.path.absolute())
        options = f"STORAGE_VERSION '{STORAGE_VERSION}', ROW_GROUP_SIZE {ROW_GROUP_SIZE}" if self.write else "READ_ONLY"
        if self.path and not self.path.exists():
            options += f", BLOCK_SIZE {BLOCK_SIZE}"
        deadline = time.monotonic() + LOCK_WAIT_SECONDS
        while True:
            try:
                self.connection.execute(f"ATTACH {target} AS repo (TYPE duckdb, {options}); USE repo")
                return
            except duckdb.Error as error:
                if not failures.is_locked(error) or time.monotonic() > deadline:
                    raise
            time.sleep(0.05)

    def _create_schema(self, files: Sequence[str] = schema.TABLES + schema.VIEWS) -> None:
        with self.transaction():
            for name in ("schema/stamp", *files):
                self.run(schema.load(name))
            self.run(f"INSERT INTO _store.format_version VALUES ('{schema.FORMAT_VERSION}')")

    def format_version(self) -> int:
        with self.explaining():
            try:
                stamps = self.connection.execute("SELECT version_num FROM _store.format_version").fetchall()
            except (duckdb.CatalogException, duckdb.BinderException):
                raise failures.not_a_repository(self.shown) from None
        if len(stamps) != 1 or not str(stamps[0][0]).isdecimal():
            raise failures.damaged(self.shown, "its format version is unreadable")
        return int(stamps[0][0])

    def _check_length(self, path: Path) -> None:
        [(size,)] = self.rows(
            "SELECT total_blocks * block_size FROM pragma_database_size() WHERE database_name = 'repo'"
        )
        if path.stat().st_size < HEADER_BYTES + size and self.is_snapshot():
            raise failures.damaged(self.shown, "it is cut short")

    def is_snapshot(self) -> bool:
        return bool(self.rows("SELECT 1 FROM _store.metadata LIMIT 1"))

    def _lock_down(self) -> None:
        """Whatever SQL the file holds can then reach no other file, address or extension."""
        self.run("SET enable_external_access = false; SET lock_configuration = true")

    @classmethod
    def in_memory(cls, shown: str, resources: Resources = UNLIMITED) -> "Database":
        """Without the views and macros, which take longer to make than most commands take to run."""
        database = cls(None, write=True, shown=shown, resources=resources)
        database._create_schema(schema.TABLES)
        database._lock_down()
        database._missing_files = schema.VIEWS
        return database

    def _see_as_current(self, version: int) -> None:
        """Views in memory stand in for the file's own."""
        self.is_old, self._search_path = True, "USE memory"
        self.run(f"{self._search_path}; {schema.load(schema.OLD_FORMATS[version])} {schema.load('schema/spelling')}")
        self._missing_files = schema.VIEWS

    def ensure_views(self) -> None:
        with self.lock:
            for name in self._missing_files:
                self.run(schema.load(name))
            if self._missing_files and self.is_old and self.rows(schema.load("owners_objects")):
                self._search_path = "SET search_path = 'memory.main,repo.main'"
            self._missing_files = ()

    @classmethod
    def open(cls, path: Path, *, write: bool, any_format: bool = False, resources: Resources = UNLIMITED) -> "Database":
        if write and (not path.exists() or (path.is_file() and path.stat().st_size == 0)):
            cls._create_file(path)
        elif write:
            # Opening for writing can change a file, so first see that it is ours to change.
            with cls.open(path, write=False, any_format=any_format) as reader:
                if not any_format and reader.is_snapshot():
                    raise failures.read_only_snapshot(str(path))
        if not is_duckdb_file(path):
            raise failures.not_a_repository(str(path))
        database = cls(path, write=write, resources=resources)
        try:
            database._lock_down()
            version = database.format_version()
            if not any_format:
                if version in schema.OLD_FORMATS and not write:
                    database._see_as_current(version)
                else:
                    failures.check_version(database.shown, version)
                database._check_length(path)
        except BaseException:
            database.close()
            raise
        return database

    @classmethod
    def create(cls, path: Path, shown: str, resources: Resources = UNLIMITED) -> "Database":
        """A new file that nobody else knows of yet."""
        path.touch()  # for a plain error if the folder is missing or read-only
        path.unlink()
        database = cls(path, write=True, shown=shown, resources=resources)
        try:
            database._create_schema()
        except BaseException:
            database.close()
            Path(f"{path}.wal").unlink(missing_ok=True)
            raise
        return database

    @classmethod
    def _create_file(cls, path: Path) -> None:
        """Build it aside and link it in, so that nobody sees half a schema or loses a race's winner."""
        draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
        try:
            with cls.create(draft, str(path)) as database:
                database.run("CHECKPOINT")
            if not path.exists():
                # A log left by an earlier file of this name would be replayed into the new one.
                Path(f"{path}.wal").unlink(missing_ok=True)
            with suppress(OSError):
                os.link(draft, path)
            if not path.exists() or path.stat().st_size == 0:
                draft.replace(path)
        except OSError as error:
            raise RepositoryError(f"{path} cannot be created: {error.strerror}. Check the folder.") from error
        finally:
            with suppress(OSError):
                draft.unlink()

    def close(self) -> None:
        self.connection.close()
        shutil.rmtree(self._spill, ignore_errors=True)

    def __enter__(self) -> "Database":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except duckdb.Error as error:
            raise failures.explained(self.shown, error) from error
        except RuntimeError as error:
            if "interrupted" in str(error):  # how DuckDB passes on Ctrl-C
                raise KeyboardInterrupt from None
            raise

    def run(self, sql: str, **parameters: Any) -> None:
        with self.lock, self.explaining():
            self.connection.execute(sql, parameters or None)

    def rows(self, sql: str, **parameters: Any) -> list[tuple[Any, ...]]:
        with self.lock, self.explaining():
            return self.connection.execute(sql, parameters or None).fetchall()

    def table(self, sql: str, **parameters: Any) -> pa.Table:
        with self.lock, self.explaining():
            return self.connection.execute(sql, parameters or None).to_arrow_table()

    def cursor(self) -> duckdb.DuckDBPyConnection:
        """A connection of its own, for a result that is read while other statements run."""
        with self.lock, self.explaining():
            return self.connection.cursor().execute(self._search_path)

    def stream(self, sql: str, rows_per_batch: int = 8192, **parameters: Any) -> Iterator[pa.RecordBatch]:
        with self.cursor() as cursor, self.explaining():
            try:
                yield from cursor.execute(sql, parameters or None).to_arrow_reader(rows_per_batch)
            except OSError as error:  # how a failure comes through Arrow's stream interface
                raise duckdb.Error(str(error)) from error

    def append(self, table_name: str, rows: pa.Table, order: str = "") -> None:
        with self.lock, self.explaining():
            loan = _Loan(rows)
            self.connection.register("incoming", loan)
            self.connection.execute(f"INSERT INTO {table_name} BY NAME FROM incoming {order}")
            self.connection.unregister("incoming")
            del loan.rows

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.run("BEGIN")
        try:
            yield
            self._commit()
        except BaseException:
            with suppress(duckdb.Error):  # a failed commit has already rolled back
                self.connection.execute("ROLLBACK")
            raise

    def _commit(self) -> None:
        try:
            self.run("COMMIT")
        except RepositoryError as error:
            if "COMMIT succeeded" not in str(error.__cause__):
                raise
            log.warning("%s The change itself is safe in %s.wal, which must stay beside the file.", error, self.shown)

"""Turns DuckDB's errors into ones that say what happened to the repository and what to do."""

import errno

import duckdb

from treerepo.errors import DamagedError, RepositoryError
from treerepo.messages import option
from treerepo.store import schema


def not_a_repository(shown: str) -> RepositoryError:
    return RepositoryError(
        f"{shown} is not a treerepo repository. To make one, name a new file first: treerepo ingest lab.duckdb TREES..."
    )


class GoneError(RepositoryError):
    """No file has the name, or none has it any longer."""


class NoRoomError(RepositoryError):
    """A statement needed more than DuckDB's memory limit."""


def gone(shown: str) -> GoneError:
    return GoneError(f"{shown} does not exist. Check the path.")


def closed(shown: str) -> RepositoryError:
    return RepositoryError(f"{shown} has been closed. Open it again.")


def _read_only(shown: str) -> RepositoryError:
    return RepositoryError(f"{shown} cannot be written: it is read-only. Work on a copy, or change its permissions.")


def unopened(shown: str, error: OSError) -> RepositoryError:
    if isinstance(error, FileNotFoundError):
        return gone(shown)
    if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
        return _read_only(shown)
    return RepositoryError(f"{shown} cannot be opened: {error.strerror}.")


def damaged(shown: str, detail: str) -> DamagedError:
    return DamagedError(f"{shown} is damaged ({detail}). Get a fresh copy, or ingest its trees again.")


def too_new(shown: str, detail: str) -> RepositoryError:
    return RepositoryError(f"{shown} is too new for this treerepo ({detail}). Install a newer treerepo.")


def read_only_snapshot(shown: str) -> RepositoryError:
    return RepositoryError(
        f"{shown} is a snapshot, which cannot be changed. To build on it: treerepo merge lab.duckdb {shown}"
    )


def check_version(shown: str, version: int) -> None:
    detail = f"it has format {version}, and this treerepo uses format {schema.FORMAT_VERSION}"
    if version > schema.FORMAT_VERSION:
        raise too_new(shown, detail)
    if version < schema.FORMAT_VERSION:
        raise RepositoryError(f"{shown} is too old for this treerepo ({detail}). Run: treerepo upgrade {shown}")


def explained(shown: str, error: duckdb.Error) -> BaseException:
    text = str(error)
    summary = text.splitlines()[0].split("Error: ", 1)[-1].rstrip(".") if text else type(error).__name__
    if isinstance(error, duckdb.InterruptException) or "KeyboardInterrupt" in text:
        return KeyboardInterrupt()
    if "Conflicting lock" in text:
        return RepositoryError(
            f"{shown} is locked by another process: a writer needs the file to itself. "
            "Wait for that process to finish, or close it."
        )
    if "Unique file handle conflict" in text:
        return RepositoryError(f"{shown} is open in a DuckDB connection of this process. Close that first.")
    if isinstance(error, duckdb.ConnectionException):
        return closed(shown)
    if "No space left" in text or "File too large" in text or "quota exceeded" in text:
        return RepositoryError(f"{shown} could not be written: the disk is full. Free some space and try again.")
    if "Permission denied" in text or "Read-only file system" in text:
        return _read_only(shown)
    if isinstance(error, duckdb.OutOfMemoryException) or text.startswith("Out of Memory Error"):
        return NoRoomError(
            f"{shown}: DuckDB ran out of memory or of temporary disk space ({summary}). "
            f"Raise {option('memory_limit')}, or set TMPDIR to a larger disk."
        )
    if "newer version of DuckDB" in text or "database file with version number" in text:
        return too_new(shown, "a newer DuckDB changed its storage format")
    if "query index is not well formed" in text:
        return damaged(shown, "a cluster's query index is not well formed")
    signs = ("Corrupt", "checksum", "Could not read", "not a valid DuckDB", "Serialization", "INTERNAL")
    if any(sign in text for sign in signs) or isinstance(error, duckdb.CatalogException | duckdb.BinderException):
        return damaged(shown, summary)
    return RepositoryError(f"{shown}: {summary}.")

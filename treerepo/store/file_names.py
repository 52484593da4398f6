"""Paths as DuckDB needs them: it takes only UTF-8, and reads a `?` as the start of a URL's options."""

import os
from contextlib import ExitStack, suppress
from pathlib import Path

from treerepo.formats.streams.sources import shown_path, temporary_file


def log_of(path: Path, suffix: str = ".wal") -> Path:
    """Where DuckDB keeps the commits that are not in the file yet."""
    before, mark, after = str(path.resolve()).partition("?")
    return Path(before + suffix + mark + after)


def odd_logs(path: Path) -> list[str]:
    """Those that DuckDB would not allow itself once it may open no other file."""
    suffixes = (".wal", ".wal.checkpoint", ".wal.recovery", ".checkpoint.wal", ".recovery.wal")
    return [shown_path(log_of(path, suffix)) for suffix in suffixes if "?" in str(path)]


def _remove_folders(marker: Path, top: Path) -> None:
    with suppress(OSError):
        marker.unlink()
        for folder in marker.parents[: len(marker.parents) - len(top.parents)]:
            folder.rmdir()


def make_room_for_log(path: Path, cleanup: ExitStack) -> None:
    """The log of `a?b/lab.duckdb` is `a.wal?b/lab.duckdb`, a folder that is there only while it is needed."""
    if "?" in str(path.parent):
        log = log_of(path)
        log.parent.mkdir(parents=True, exist_ok=True)
        (marker := log.with_name(f".{log.name}.open")).touch()
        cleanup.callback(_remove_folders, marker, [folder for folder in log.parents if "?" in str(folder)][-1])


def spelt_for_duckdb(path: Path, cleanup: ExitStack) -> str:
    """DuckDB follows a link to the real name, and keeps the log beside that."""
    if shown_path(path) == str(path):
        return str(path)
    link = temporary_file(cleanup)
    link.symlink_to(path if path.exists() else path.parent)
    return os.fspath(link if path.exists() else link / path.name)

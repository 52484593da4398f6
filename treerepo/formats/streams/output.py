"""Output files are replaced whole or not at all."""

import fcntl
import io
import os
import re
import secrets
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TextIO

from treerepo.errors import TreeRepoError, UsageError
from treerepo.formats.streams.sources import is_duckdb_file, shown_path
from treerepo.messages import log
from treerepo.options.base import StrPath

_DESCRIPTOR = re.compile(r"/dev/std(out|err)|/(dev|proc/\w+)/fd/\d+")


def _draft_prefix(path: Path) -> str:
    return "." + shown_path(path.name).replace("?", "_")  # a name that DuckDB can take


def clear_drafts(path: Path) -> None:
    """Remove what killed processes left of new versions of a file."""
    pattern = re.compile(re.escape(_draft_prefix(path)) + r"\.[0-9a-f]{8}\.part")
    with suppress(OSError), os.scandir(path.parent) as entries:
        for match in [match for entry in entries if (match := pattern.match(entry.name))]:
            with suppress(OSError), ExitStack() as holding:
                with suppress(FileNotFoundError):
                    claim = holding.enter_context(path.with_name(f"{match[0]}.lock").open("r+b"))
                    fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
                path.with_name(match.string).unlink()


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A free name beside the file. A locked companion tells other processes that its writer is alive."""
    clear_drafts(path)
    while True:
        draft = path.with_name(f"{_draft_prefix(path)}.{secrets.token_hex(4)}.part")
        with Path(f"{draft}.lock").open("xb") as claim:
            with suppress(OSError):  # a file system without locks
                fcntl.flock(claim, fcntl.LOCK_EX)
            if not os.fstat(claim.fileno()).st_nlink:  # cleared by another before it was locked
                continue
            try:
                yield draft
            finally:
                for suffix in ("", ".wal", ".lock"):
                    Path(f"{draft}{suffix}").unlink(missing_ok=True)
            return


def take_place(draft: Path, path: Path) -> None:
    """With the old file's owner, group and permissions, as far as this user may give them."""
    if path.exists():
        old, new = path.stat(), draft.stat()
        for owner in (old.st_uid, -1) if (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid) else ():
            with suppress(OSError):
                os.chown(draft, owner, old.st_gid)
                break
        if draft.stat().st_gid != old.st_gid:
            log.warning("%s now has your group, since you are not in the one that it had.", shown_path(path))
        draft.chmod(stat.S_IMODE(old.st_mode))
    draft.replace(path)


@contextmanager
def writing(target: StrPath) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = error.strerror or error
        raise TreeRepoError(f"{shown_path(target)} cannot be written: {cause}. Check the folder.") from error


def is_stream(target: StrPath) -> bool:
    """A pipe, a device, or a file that the shell has opened can only be added to."""
    path = Path(target)
    return bool(_DESCRIPTOR.fullmatch(str(path.absolute()))) or (path.exists() and not path.is_file())


def check_is_no_repository(target: StrPath) -> None:
    path = Path(target)
    if os.access(path, os.R_OK) and is_duckdb_file(path.with_suffix("") if path.suffix == ".wal" else path):
        raise UsageError(f"{shown_path(path)} is a repository, and would be overwritten. Name another file.")


@contextmanager
def _replacing(target: StrPath) -> Iterator[Path]:
    """A path to append to, which takes the target's place if the block succeeds."""
    with writing(target):
        check_is_no_repository(target)
        if is_stream(target):
            yield Path(target)
            return
        with draft_of(path := Path(target).resolve()) as draft:
            yield draft
            take_place(draft, path)


@contextmanager
def text_file(target: StrPath) -> Iterator[TextIO]:
    with _replacing(target) as draft, draft.open("a", encoding="utf-8", newline="") as file:
        yield file


@contextmanager
def binary_file(target: StrPath | IO[Any]) -> Iterator[IO[bytes]]:
    """A path, or a file that is already open."""
    if isinstance(target, str | os.PathLike):
        with _replacing(target) as draft, draft.open("ab") as file:
            yield file
    elif isinstance(target, io.TextIOBase):
        yield (content := io.BytesIO())
        target.write(content.getvalue().decode())
    else:
        yield target

"""Output files are replaced whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TextIO

from treerepo.errors import TreeRepoError
from treerepo.formats.streams.sources import StrPath


@contextmanager
def replacing(target: StrPath) -> Iterator[Path]:
    """A path to write to, which takes the target's place if the block succeeds."""
    given = Path(target)
    try:
        if given.exists() and not given.is_file():  # a pipe or a device can only be written to
            yield given
            return
        path = given.resolve()
        draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
        try:
            yield draft
            if path.exists():
                draft.chmod(path.stat().st_mode)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = error.strerror or error
        raise TreeRepoError(f"{os.fspath(target)} cannot be written: {cause}. Check the folder.") from error


@contextmanager
def text_file(target: StrPath) -> Iterator[TextIO]:
    with replacing(target) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        yield file


@contextmanager
def binary_file(target: StrPath | IO[bytes]) -> Iterator[IO[bytes]]:
    """A path, or a file that is already open."""
    if isinstance(target, str | os.PathLike):
        with replacing(target) as draft, draft.open("wb") as file:
            yield file
    else:
        yield target

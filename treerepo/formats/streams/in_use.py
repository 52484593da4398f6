"""The files that this process must not read, whatever name they are given by."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias

from treerepo.errors import InputError, UsageError

Identity: TypeAlias = tuple[int, int]

# Open repositories. Closing any other handle on one would end the process's POSIX lock on it.
locked: Counter[Identity] = Counter()
_outputs: dict[Identity, str] = {}


def identity(status: os.stat_result) -> Identity:
    return status.st_dev, status.st_ino


def identity_at(path: str | os.PathLike[str]) -> Identity | None:
    try:
        return identity(os.stat(path))  # noqa: PTH116
    except (OSError, ValueError):
        return None


def is_locked(status: os.stat_result) -> bool:
    return identity(status) in locked


def protect_inputs_from(output: str | os.PathLike[str]) -> None:
    """The command will overwrite this file, so from now on it is refused as an input."""
    if os.path.isfile(output) and (its := identity_at(output)):  # noqa: PTH113
        _outputs[its] = os.fspath(output)


@contextmanager
def one_command() -> Iterator[None]:
    try:
        yield
    finally:
        _outputs.clear()


def overwrites_input(output: object) -> UsageError:
    return UsageError(f"{output} is an input, and would be overwritten. Name another file.")


def check_input(status: os.stat_result, shown: str) -> None:
    if is_locked(status):
        raise InputError(f"{shown} is the open repository, and cannot be read as an input too. Name another file.")
    if output := _outputs.get(identity(status)):
        raise overwrites_input(output)

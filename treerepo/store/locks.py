"""Who may have a repository file: any number of readers or one writer, and the others wait their turn."""

import errno
import fcntl
import os
import random
import struct
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from treerepo.errors import RepositoryError
from treerepo.formats.streams import in_use
from treerepo.messages import log, option

_QUIET_SECONDS = 1.0
_IS_LINUX = sys.platform == "linux"
_FAR_BYTE = 1 << 62


def wait_turn(take: Callable[[], bool], holder: Callable[[], str], shown: str, seconds: float) -> None:
    start, announced = time.monotonic(), None
    while not take():
        if (waited := time.monotonic() - start) >= seconds:
            raise RepositoryError(
                f"{shown} is locked by another process{holder()}: a writer needs the file to itself. "
                f"Wait for it to finish, close it, or give a longer {option('wait')} than {seconds:g} seconds."
            )
        if waited >= _QUIET_SECONDS and (who := holder()) != announced:
            log.warning("Waiting for %s, which another process%s has open.", shown, announced := who)
        time.sleep(min(random.uniform(0.02, 0.08) * (1 + min(waited, 9)), seconds - waited))


def took(lock: Callable[[int, int], object], descriptor: int, kind: int) -> bool:
    try:
        lock(descriptor, kind | fcntl.LOCK_NB)
    except OSError as error:
        # On a file system with no locks, DuckDB decides what is safe.
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


def _flock_record(kind: int, start: int) -> bytes:
    """C's `struct flock`, for one byte."""
    return struct.pack("hhqqi4x", kind, 0, start, 1, 0) if _IS_LINUX else struct.pack("qqihh", start, 1, 0, kind, 0)


def _holder(descriptor: int) -> str:
    with suppress(OSError):
        record = fcntl.fcntl(descriptor, fcntl.F_GETLK, _flock_record(fcntl.F_WRLCK, 0))
        if (pid := struct.unpack_from("i", record, 24 if _IS_LINUX else 16)[0]) > 0:
            with suppress(OSError):
                process = Path(f"/proc/{pid}")
                words = (process / "cmdline").read_bytes().decode(errors="replace").split("\0")
                command = " ".join(" ".join(word.rpartition("/")[2] for word in words).split())
                return f" (PID {pid}: {command[:80]})"
            return f" (PID {pid})"
    return ""


class FileLock:
    """The lock that DuckDB takes, taken before it, so that a file which was replaced meanwhile is never attached."""

    def __init__(self, path: Path, *, write: bool) -> None:
        self.descriptor = os.open(path, os.O_RDWR if write else os.O_RDONLY)
        self.identity, self._write = in_use.identity(os.fstat(self.descriptor)), write
        in_use.locked[self.identity] += 1

    def take(self, shown: str, seconds: float) -> None:
        kind = fcntl.LOCK_EX if self._write else fcntl.LOCK_SH
        wait_turn(lambda: took(fcntl.lockf, self.descriptor, kind), lambda: _holder(self.descriptor), shown, seconds)

    def pin(self) -> None:
        """A POSIX lock ends when anything in the process closes the file, as a notebook's `shutil.copy` would.

        Linux has a kind that does not. One byte of DuckDB's lock becomes that, which is enough to keep others out.
        """
        if command := getattr(fcntl, "F_OFD_SETLK", None):
            with suppress(OSError):
                fcntl.lockf(self.descriptor, fcntl.LOCK_UN, 1, _FAR_BYTE)
                kind = fcntl.F_WRLCK if self._write else fcntl.F_RDLCK
                fcntl.fcntl(self.descriptor, command, _flock_record(kind, _FAR_BYTE))

    def release(self) -> None:
        os.close(self.descriptor)
        in_use.locked[self.identity] -= 1
        if not in_use.locked[self.identity]:
            del in_use.locked[self.identity]


@contextmanager
def naming_files_in(folder: Path) -> Iterator[None]:
    """One process at a time looks at a name and then gives it to another file. The new name is made to last."""
    descriptor = None
    with suppress(PermissionError):  # a folder that can be written but not read
        descriptor = os.open(folder, os.O_RDONLY)
    if descriptor is None:
        yield
        return
    try:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
        with suppress(OSError):
            os.fsync(descriptor)
    finally:
        os.close(descriptor)

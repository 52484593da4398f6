"""A file to be read, and the collection name that it gets."""

import hashlib
import os
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from treerepo.errors import InputError, RepositoryError
from treerepo.formats.streams import in_use
from treerepo.options.base import StrPath

if TYPE_CHECKING:
    from zipfile import ZipFile, ZipInfo


_COMPRESSION_SUFFIXES = {".gz", ".gzip", ".bz2", ".xz", ".zst", ".zstd", ".zip"}
_TREE_SUFFIXES = {
    *(".nwk", ".newick", ".new", ".nw", ".nh", ".nhx", ".phy", ".ph", ".dnd"),
    *(".tre", ".tree", ".trees", ".treefile", ".treelist", ".contree", ".outtree"),
    *(".ufboot", ".boottrees", ".bootstraps", ".bs"),
    *(".nex", ".nexus", ".nxs", ".t", ".con", ".trprobs"),
    *(".xml", ".phyloxml", ".nexml", ".orthoxml", ".json", ".jplace"),
}


class Source(NamedTuple):
    location: StrPath  # can be read more than once
    shown: str  # for messages
    name: str  # the file's name, or its path below the folder that was given
    size: int  # only this much is read, so that a file still being written matches its checksum
    in_folder: bool = False
    member: "ZipInfo | None" = None  # if it is inside a zip archive at `path`
    archive: "ZipFile | None" = None
    is_copy: bool = False  # of a pipe or a compressed tar archive, in a temporary file
    offset: int = 0  # where it starts, if it is inside a tar archive at `path`
    run: str = ""  # if other files of the same run came with it
    is_summary: bool = False  # of a sample that came with it, and so with no burn-in of its own

    @property
    def path(self) -> Path:
        """Made when it is asked for, which takes as long as reading a small file."""
        return Path(self.location)

    @property
    def packed_share(self) -> float:
        return self.member.compress_size / max(self.size, 1) if self.member else 1.0

    def open(self) -> IO[bytes]:
        """The caller reads no more than `size`."""
        if self.archive and self.member:
            return self.archive.open(self.member)
        file = self.path.open("rb", buffering=0)
        file.seek(self.offset)
        return file

    def head(self, size: int) -> bytes:
        """Its first bytes, with the fewest calls: a folder may have a million files."""
        try:
            descriptor = os.open(self.location, os.O_RDONLY)
            try:
                return os.pread(descriptor, min(size, self.size), self.offset)
            finally:
                os.close(descriptor)
        except OSError as error:
            raise unreadable(self.shown, error) from error

    def is_same_file(self, other: "Source") -> bool:
        return (
            self.path.samefile(other.path)
            and self.offset == other.offset
            and (self.member is None or self.name == other.name)
        )

    def checksum(self) -> str:
        """Of the bytes on disk. An archive is checked once, and its members differ by name."""
        if self.member:
            return hashlib.sha256(
                f"{_sha256(self.path, *_version(self.path))} {self.member.filename}".encode()
            ).hexdigest()
        with reading(self.shown):
            return _sha256.__wrapped__(self.path, self.size, 0, self.offset)


def _version(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@lru_cache(maxsize=4)
def _sha256(path: Path, size: int, _modified: int, offset: int = 0) -> str:
    digest = hashlib.sha256()
    with path.open("rb", buffering=0) as file:
        file.seek(offset)
        while size and (block := file.read(min(size, 1 << 20))):
            digest.update(block)
            size -= len(block)
    return digest.hexdigest()


def unreadable(shown: str, error: OSError) -> InputError:
    return InputError(f"{shown}: {error.strerror or error}. Check the path and its permissions.")


@contextmanager
def reading(shown: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise unreadable(shown, error) from error


def _without(name: str, suffixes: set[str]) -> str:
    stem, _, suffix = name.rpartition(".")
    return stem if f".{suffix.lower()}" in suffixes and stem[-1:] not in ("", "/") else name


def uncompressed_name(name: str) -> str:
    return _without(name, _COMPRESSION_SUFFIXES)


def without_suffixes(name: str) -> str:
    return _without(uncompressed_name(name), _TREE_SUFFIXES)


def archive_name(name: str) -> str:
    return _without(uncompressed_name(name), {".tar", ".tgz", ".tbz2", ".txz"})


def shown_path(path: object) -> str:
    text = str(path)
    return text if text.isascii() else os.fsencode(text).decode(errors="replace")


def is_duckdb_file(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        if in_use.is_locked(path.stat()):
            return True
        with path.open("rb") as file:
            return file.read(12)[8:] == b"DUCK"
    except OSError as error:
        raise RepositoryError(f"{shown_path(path)}: {error.strerror}. Check its permissions.") from error


def temporary_file(cleanup: ExitStack) -> Path:
    return Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="treerepo-"))) / "input"


def _copy_of(stream: IO[Any], shown: str, name: str, cleanup: ExitStack) -> Source:
    path = temporary_file(cleanup)
    with path.open("wb") as copy:
        while block := stream.read(1 << 20):
            copy.write(block.encode(errors="replace") if isinstance(block, str) else block)
    return Source(path, shown, name, path.stat().st_size, is_copy=True)


def single_source(given: StrPath | IO[Any], cleanup: ExitStack) -> Source:
    """One file. Standard input, pipes and open files are copied to temporary files, which `cleanup` removes."""
    if not isinstance(given, str | os.PathLike):
        name = shown_path(Path(own_name).name) if isinstance(own_name := getattr(given, "name", None), str) else ""
        return _copy_of(given, name or "the open file", name, cleanup)
    if os.fspath(given) == "-":
        return _copy_of(sys.stdin.buffer, "standard input", "stdin", cleanup)
    path = Path(given)
    with reading(shown_path(path)):
        if path.is_file():
            in_use.check_input(status := path.stat(), shown_path(path))
            return Source(path, shown_path(path), shown_path(path.name), status.st_size)
        with path.open("rb") as pipe:
            return _copy_of(pipe, shown_path(path), shown_path(path.name), cleanup)


def collection_names(sources: Sequence[Source]) -> list[str]:
    """Name each file's collection. Files told apart only by extension (x.treefile, x.ufboot) keep it."""
    full_names = [uncompressed_name(source.name) for source in sources]
    short_names = {name: _without(name, _TREE_SUFFIXES) for name in full_names}
    uses = Counter(short_names.values())
    return [short_names[name] if uses[short_names[name]] == 1 else name for name in full_names]

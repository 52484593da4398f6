"""The files behind the paths that a user gives, and the collection names that they get."""

import hashlib
import os
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING, BinaryIO, TypeAlias

from treerepo.errors import InputError

if TYPE_CHECKING:
    from zipfile import ZipFile, ZipInfo

StrPath: TypeAlias = str | os.PathLike[str]

_COMPRESSION_SUFFIXES = {".gz", ".gzip", ".bz2", ".xz", ".zst", ".zstd", ".zip"}
_TREE_SUFFIXES = {
    *(".nwk", ".newick", ".new", ".nw", ".nh", ".nhx", ".phy", ".ph", ".dnd"),
    *(".tre", ".tree", ".trees", ".treefile", ".treelist", ".contree", ".outtree"),
    *(".ufboot", ".boottrees", ".bootstraps", ".bs"),
    *(".nex", ".nexus", ".nxs", ".t", ".con", ".trprobs"),
    *(".xml", ".phyloxml", ".nexml", ".orthoxml", ".json"),
}


@dataclass(frozen=True)
class Source:
    path: Path  # can be read more than once
    shown: str  # for messages
    name: str  # the file's name, or its path below the folder that was given
    size: int  # only this much is read, so that a file still being written matches its checksum
    in_folder: bool = False
    collection: str = ""
    member: "ZipInfo | None" = None  # if it is inside a zip archive at `path`
    archive: "ZipFile | None" = None
    is_copy: bool = False  # of a pipe, in a temporary file

    @property
    def packed_share(self) -> float:
        return self.member.compress_size / max(self.size, 1) if self.member else 1.0

    def open(self) -> IO[bytes]:
        return self.archive.open(self.member) if self.archive and self.member else self.path.open("rb", buffering=0)

    def is_same_file(self, other: "Source") -> bool:
        return self.path.samefile(other.path) and (self.member is None or self.name == other.name)

    def checksum(self) -> str:
        """Of the bytes on disk. An archive is checked once, and its members differ by name."""
        if self.member:
            return hashlib.sha256(
                f"{_sha256(self.path, *_version(self.path))} {self.member.filename}".encode()
            ).hexdigest()
        with reading(self.shown):
            return _sha256.__wrapped__(self.path, self.size, 0)


def _version(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@lru_cache(maxsize=4)
def _sha256(path: Path, size: int, _modified: int) -> str:
    digest = hashlib.sha256()
    with path.open("rb", buffering=0) as file:
        while size and (block := file.read(min(size, 1 << 20))):
            digest.update(block)
            size -= len(block)
    return digest.hexdigest()


@contextmanager
def reading(shown: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{shown}: {error.strerror or error}. Check the path and its permissions.") from error


def _without(name: str, suffixes: set[str]) -> str:
    suffix = PurePosixPath(name).suffix
    return name.removesuffix(suffix) if suffix.lower() in suffixes else name


def _printable(path: object) -> str:
    return os.fsencode(str(path)).decode(errors="replace")


def _copy_of(stream: BinaryIO, shown: str, name: str, cleanup: ExitStack) -> Source:
    path = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="treerepo-"))) / "input"
    with path.open("wb") as copy:
        shutil.copyfileobj(stream, copy)
    return Source(path, shown, name, path.stat().st_size, is_copy=True)


def single_source(given: StrPath, cleanup: ExitStack) -> Source:
    """One file. Standard input and pipes are copied to temporary files, which `cleanup` removes."""
    if os.fspath(given) == "-":
        return _copy_of(sys.stdin.buffer, "standard input", "stdin", cleanup)
    path = Path(given)
    with reading(_printable(path)):
        if path.is_file():
            return Source(path, _printable(path), _printable(path.name), path.stat().st_size)
        with path.open("rb") as pipe:
            return _copy_of(pipe, _printable(path), _printable(path.name), cleanup)


def _folder_sources(folder: Path) -> Iterator[Source]:
    def refuse(error: OSError) -> None:
        with reading(_printable(error.filename)):
            raise error

    visited = set()
    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        visited.add(os.path.realpath(parent))
        folders[:] = sorted(
            name for name in folders if name[0] != "." and os.path.realpath(Path(parent, name)) not in visited
        )
        for path in (Path(parent, name) for name in sorted(files) if name[0] != "."):
            if path.is_file() or not path.exists():
                with reading(_printable(path)):
                    name = _printable(path.relative_to(folder).as_posix())
                    yield Source(path, _printable(path), name, path.stat().st_size, in_folder=True)


def unpacked(source: Source, cleanup: ExitStack) -> list[Source]:
    """A zip archive of one file is that file, and one of several is a folder. Anything else is itself."""
    with reading(source.shown), source.path.open("rb", buffering=0) as file:
        if file.read(4) != b"PK\x03\x04":
            return [source]
    from zipfile import BadZipFile, ZipFile

    try:
        archive = cleanup.enter_context(ZipFile(source.path))
    except (BadZipFile, OSError, NotImplementedError, ValueError) as error:
        raise InputError(f"{source.shown}: the zip archive is damaged ({error}). Copy the file again.") from error
    if "[Content_Types].xml" in archive.namelist():  # a spreadsheet or a document
        return [source]
    members = [
        member
        for member in sorted(archive.infolist(), key=lambda member: member.filename)
        if not member.is_dir() and not any(part.startswith((".", "__MACOSX")) for part in member.filename.split("/"))
    ]
    inside = [replace(source, size=member.file_size, member=member, archive=archive) for member in members]
    if len(inside) == 1:
        return inside
    folder = _without(source.name, {".zip"}) + "/" if source.in_folder else ""
    return [
        replace(file, shown=f"{source.shown}/{member.filename}", name=folder + member.filename, in_folder=True)
        for file, member in zip(inside, members, strict=True)
    ]


def find_sources(paths: Sequence[StrPath], cleanup: ExitStack) -> list[Source]:
    sources: list[Source] = []
    for given in paths:
        if os.fspath(given) != "-" and Path(given).is_dir():
            sources.extend(_folder_sources(Path(given)))
        else:
            sources.append(single_source(given, cleanup))
    return [file for source in sources for file in unpacked(source, cleanup)]


def named(sources: Sequence[Source]) -> list[Source]:
    """Name each file's collection. Files told apart only by extension (x.treefile, x.ufboot) keep it."""
    full_names = [_without(source.name, _COMPRESSION_SUFFIXES) for source in sources]
    short_names = {name: _without(name, _TREE_SUFFIXES) for name in full_names}
    uses = Counter(short_names.values())
    return [
        replace(source, collection=short_names[name] if uses[short_names[name]] == 1 else name)
        for source, name in zip(sources, full_names, strict=True)
    ]

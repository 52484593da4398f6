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
from pathlib import Path, PurePosixPath
from typing import BinaryIO, TypeAlias

from treerepo.errors import InputError

StrPath: TypeAlias = str | os.PathLike[str]

_COMPRESSION_SUFFIXES = {".gz", ".gzip", ".bz2", ".xz", ".zst", ".zstd", ".zip"}
_TREE_SUFFIXES = {
    *(".nwk", ".newick", ".new", ".nw", ".nh", ".nhx", ".phy", ".ph", ".dnd"),
    *(".tre", ".tree", ".trees", ".treefile", ".treelist", ".contree", ".outtree"),
    *(".ufboot", ".boottrees", ".bootstraps", ".bs"),
    *(".nex", ".nexus", ".nxs", ".t", ".con", ".trprobs"),
    *(".xml", ".phyloxml", ".nexml", ".orthoxml"),
}


@dataclass(frozen=True)
class Source:
    path: Path  # can be read more than once
    shown: str  # for messages
    name: str  # the file's name, or its path below the folder that was given
    size: int  # only this much is read, so that a file still being written matches its checksum
    in_folder: bool = False
    collection: str = ""

    def checksum(self) -> str:
        digest, left = hashlib.sha256(), self.size
        with reading(self.shown), self.path.open("rb") as file:
            while left and (block := file.read(min(left, 1 << 20))):
                digest.update(block)
                left -= len(block)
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
    return Source(path, shown, name, path.stat().st_size)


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


def find_sources(paths: Sequence[StrPath], cleanup: ExitStack) -> list[Source]:
    sources: list[Source] = []
    for given in paths:
        if os.fspath(given) != "-" and Path(given).is_dir():
            sources.extend(_folder_sources(Path(given)))
        else:
            sources.append(single_source(given, cleanup))
    return sources


def named(sources: Sequence[Source]) -> list[Source]:
    """Name each file's collection. Files told apart only by extension (x.treefile, x.ufboot) keep it."""
    full_names = [_without(source.name, _COMPRESSION_SUFFIXES) for source in sources]
    short_names = {name: _without(name, _TREE_SUFFIXES) for name in full_names}
    uses = Counter(short_names.values())
    return [
        replace(source, collection=short_names[name] if uses[short_names[name]] == 1 else name)
        for source, name in zip(sources, full_names, strict=True)
    ]

"""Reads NCBI's taxonomy dump from a folder, a tar archive or a zip archive."""

import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO

import pyarrow as pa
from pyarrow import csv

from treerepo.errors import InputError
from treerepo.formats.streams import in_use, limits
from treerepo.formats.streams.sources import reading

# Fields are separated by tab, bar, tab, so splitting at tabs makes every second column a field.
_FIELDS = {
    "nodes.dmp": {"tax_id": pa.int32(), "parent_id": pa.int32(), "rank": pa.string()},
    "names.dmp": {"tax_id": pa.int32(), "name": pa.string(), "unique_name": pa.string(), "class": pa.string()},
    "merged.dmp": {"old_id": pa.int32(), "tax_id": pa.int32()},
}


def _check_size(path: Path, name: str, size: int) -> None:
    if size > max(limits.FREELY_DECOMPRESSED_BYTES, limits.DECOMPRESSION_RATIO * path.stat().st_size):
        raise InputError(
            f"{path}: {name} expands past the limit of {limits.DECOMPRESSION_RATIO} times. Unpack it first."
        )


def _files(path: Path) -> Iterator[tuple[str, int, IO[bytes]]]:
    in_use.check_input(path.stat(), str(path))
    if path.is_dir():
        for name in _FIELDS:
            if (path / name).exists():
                in_use.check_input((path / name).stat(), str(path / name))
                with (path / name).open("rb") as file:
                    yield name, (path / name).stat().st_size, file
    elif path.stat().st_size and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            for entry in archive.infolist():
                if (name := PurePosixPath(entry.filename).name) in _FIELDS:
                    _check_size(path, name, entry.file_size)
                    yield name, entry.file_size, archive.open(entry)
    elif tarfile.is_tarfile(path):
        with tarfile.open(path) as tar:
            for member in tar:
                _check_size(path, member.name, member.size)
                if (name := PurePosixPath(member.name).name) in _FIELDS and (content := tar.extractfile(member)):
                    yield name, member.size, content


def _table(file: IO[bytes], fields: dict[str, pa.DataType]) -> pa.Table:
    types = {f"f{2 * place}": kind for place, kind in enumerate(fields.values())}
    return csv.read_csv(
        file,
        csv.ReadOptions(autogenerate_column_names=True, use_threads=False),
        csv.ParseOptions(delimiter="\t", quote_char=False),
        csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=[]),
    ).rename_columns(list(fields))


def read_taxdump(path: Path) -> dict[str, pa.Table]:
    """The tables `nodes`, `names` and `merged`, which may be empty."""
    tables = {"merged": pa.schema(_FIELDS["merged.dmp"]).empty_table()}
    name = "the archive"
    with reading(str(path)):
        try:
            for name, size, file in _files(path):
                if size:
                    tables[name.removesuffix(".dmp")] = _table(file, _FIELDS[name])
        except (pa.ArrowException, tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error) as error:
            raise InputError(f"{path}: {name} is damaged ({str(error)[:200]}). Download the dump again.") from error
    if "nodes" not in tables or "names" not in tables:
        raise InputError(
            f"{path} has no nodes.dmp and names.dmp. Give NCBI's taxdump archive, or the folder it unpacks to."
        )
    return tables

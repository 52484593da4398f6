"""Queries and uploaded lists, refused before the work starts if it would be too much."""

import io
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from fastapi import HTTPException

from treerepo.errors import InputError
from treerepo.formats.tables.delimited import delimited
from treerepo.formats.tables.lists import read_names
from treerepo.names.resolution import Resolution, resolve, tidy_names
from treerepo.search.options import QueryOptions
from treerepo.search.query import answer
from treerepo.search.result import HIT_FIELDS, QueryResult
from treerepo.store.database import Database
from treerepo.store.reading import lookup
from treerepo.store.reading.shards import OpenShards
from treerepo.web import shapes

_COMPRESSED = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")


def refuse_past(most: int, count: int, what: str, remedy: str) -> None:
    if count > most:
        raise HTTPException(413, f"{count:,} {what} are over this site's limit of {most:,}. {remedy}")


def resolved(database: Database, names: list[str]) -> Resolution:
    resolution = resolve(OpenShards([database]), tidy_names(names))
    refuse_past(shapes.MOST_SEQUENCES, len(resolution.sequences), "sequences", "Ask for smaller groups.")
    return resolution


def search(database: Database, asked: shapes.Search, limit: int | None) -> QueryResult:
    options = QueryOptions(
        asked.min_overlap, asked.alpha, limit, asked.score, asked.threshold, "taxon", "taxon", None, asked.one_per_taxon
    )
    resolution = resolved(database, asked.names)
    wanted = lookup.Wanted(resolution.sequence_ids[0], resolution.slots)
    overlaps, counts = lookup.overlap_sizes(database, wanted, options.min_taxa, options.min_sequences)
    remedy = "Ask for fewer taxa, or a larger overlap."
    refuse_past(shapes.MOST_HITS, int(counts.sum()), "hits", remedy)
    most_leaves = shapes.MOST_SPECIES_TREE_LEAVES if asked.one_per_taxon else shapes.MOST_HIT_LEAVES
    refuse_past(most_leaves, int(overlaps @ counts), "taxa in all the hits", remedy)
    return answer(OpenShards([database]), resolution, options)


def download(database: Database, asked: shapes.Download) -> str:
    result = search(database, asked, asked.rank)
    if asked.rank:
        if asked.rank > len(result.hits):
            raise HTTPException(404, f"There is no hit of rank {asked.rank}.")
        result = replace(result, hits=result.hits[-1:], _forest=result._forest.take(np.array([asked.rank - 1])))
    if asked.format == "newick":
        return "".join(hit.newick + "\n" for hit in result.hits)
    if asked.format == "nexus":
        return "".join(result._nexus())
    return "".join(
        delimited(HIT_FIELDS, ([getattr(hit, name) for name in HIT_FIELDS] for hit in result.hits), asked.format)
    )


def _check_unpacked_size(upload: bytes) -> None:
    if upload.startswith(_COMPRESSED):
        raise InputError("The list is compressed. Upload it as text, CSV, TSV or xlsx.")
    if upload.startswith(b"PK\x03\x04"):
        try:
            members = zipfile.ZipFile(io.BytesIO(upload)).infolist()
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            raise InputError("The spreadsheet is damaged. Save it again.") from None
        if "[Content_Types].xml" not in (member.filename for member in members):
            raise InputError("The list is a zip archive. Upload it as text, CSV, TSV or xlsx.")
        size = sum(member.file_size for member in members)
        refuse_past(shapes.MOST_UNPACKED_BYTES, size, "unpacked bytes", "Save the one column as text.")


def names_in(upload: bytes, column: str | None) -> list[str]:
    _check_unpacked_size(upload)
    with tempfile.TemporaryDirectory(prefix="treerepo-") as folder:
        (path := Path(folder, "list")).write_bytes(upload)
        try:
            names = read_names(path, column)
        except InputError as error:
            raise InputError(
                str(error).replace(str(path), "The list").replace("Give --column", "Give as its column")
            ) from None
    refuse_past(shapes.MOST_NAMES, len(names), "names", "Ask for a genus or a family instead.")
    return names

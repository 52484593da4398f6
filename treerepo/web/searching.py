"""Queries and uploaded lists, refused before the work starts if it would be too much."""

import io
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from fastapi import HTTPException

from treerepo.errors import InputError
from treerepo.formats.streams.decoding import is_compressed
from treerepo.formats.tables.delimited import delimited
from treerepo.formats.tables.lists import read_names
from treerepo.names.resolution import Resolution, resolve, tidy_names
from treerepo.search.hits import best_hits, candidates
from treerepo.search.options import QueryOptions
from treerepo.search.query import answer, wanted_in_each
from treerepo.search.result import HIT_FIELDS, QueryResult
from treerepo.store.database import Database
from treerepo.store.reading.shards import OpenShards
from treerepo.web import shapes


def refuse_past(most: int, count: int, what: str, remedy: str) -> None:
    if count > most:
        raise HTTPException(413, f"{count:,} {what} are over this site's limit of {most:,}. {remedy}")


def resolved(database: Database, asked: shapes.Names) -> Resolution:
    resolution = resolve(OpenShards([database]), tidy_names(asked.names), exact=asked.exact_names)
    refuse_past(shapes.MOST_SEQUENCES, len(resolution.sequences), "sequences", "Ask for smaller groups.")
    return resolution


def search(database: Database, asked: shapes.Search, limit: int | None) -> QueryResult:
    options = QueryOptions(limit=limit, **asked.model_dump(include=set(shapes.Search.model_fields) - {"names"}))
    resolution = resolved(database, asked)
    [wanted] = wanted_in_each(resolution)
    found = candidates(database, wanted, options)
    remedy = "Ask for fewer taxa, or a larger overlap."
    refuse_past(shapes.MOST_HITS, len(found), "hits", remedy)
    refuse_past(shapes.MOST_HIT_LEAVES, int(found.n_taxa.sum()), "taxa in all the hits", remedy)
    return answer({database.shown: best_hits(database, wanted, options, found)}, resolution, options)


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
    if is_compressed(upload):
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

"""Queries and uploaded lists, refused before the work starts if it would be too much."""

import io
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from fastapi import HTTPException

from treerepo.analyses.supertree import sources
from treerepo.analyses.supertree.build import Supertree, supertree
from treerepo.analyses.supertree.edges import voters_on
from treerepo.analyses.supertree.solvers import BUILT_IN
from treerepo.errors import InputError
from treerepo.formats.streams.decoding import is_compressed
from treerepo.formats.tables.delimited import delimited
from treerepo.formats.tables.lists import read_names
from treerepo.messages import quietly
from treerepo.names.resolution import Resolution, resolve, tidy_names
from treerepo.search.hits import TooMuchError
from treerepo.search.options import QueryOptions
from treerepo.search.query import answer
from treerepo.search.result import HIT_FIELDS, QueryResult
from treerepo.web import shapes
from treerepo.web.holdings import Holdings


def refuse_past(most: int, count: int, what: str, remedy: str) -> None:
    if count > most:
        raise HTTPException(413, f"{count:,} {what} are over this site's limit of {most:,}. {remedy}")


def resolved(holdings: Holdings, asked: shapes.Names) -> Resolution:
    resolution = resolve(holdings.shards, tidy_names(asked.names), exact=asked.exact_names)
    refuse_past(shapes.MOST_SEQUENCES, len(resolution.sequences), "sequences", "Ask for smaller groups.")
    return resolution


@contextmanager
def _limited(holdings: Holdings, asked: shapes.Sources, most_leaves: int) -> Iterator[QueryOptions]:
    """Each shard may do its share of the work."""
    bounds = (">=", asked.min_year), ("<=", asked.max_year)
    where = " AND ".join(f"year {sign} {year:d}" for sign, year in bounds if year is not None)
    n_shards = len(holdings.shards.databases)
    most = shapes.MOST_HITS // n_shards, most_leaves // n_shards
    try:
        yield QueryOptions(asked.min_overlap, exact_names=asked.exact_names, where=where or None, most_work=most)
    except TooMuchError as error:
        for limit, count, what in zip(most, error.args, ("hits", "taxa in all the hits"), strict=True):
            refuse_past(
                limit, count, what + " of one shard" * (n_shards > 1), "Ask for fewer taxa, or a larger overlap."
            )


def search(holdings: Holdings, asked: shapes.Search, limit: int | None) -> QueryResult:
    ranking = asked.model_dump(include=set(shapes.Search.model_fields) - set(shapes.Sources.model_fields))
    with _limited(holdings, asked, shapes.MOST_HIT_LEAVES) as options:
        return answer(holdings.shards, resolved(holdings, asked), replace(options, limit=limit, **ranking))


def _joined(holdings: Holdings, asked: shapes.Sources) -> Supertree:
    resolution = resolved(holdings, asked)
    refuse_past(shapes.MOST_JOINED_TAXA, len(resolution.taxa), "taxa in one tree", "Use `treerepo supertree`.")
    with _limited(holdings, asked, shapes.MOST_JOINED_LEAVES) as options, quietly():
        trees = sources.of_list(holdings.shards, resolution, options, replicates=False)
        refuse_past(shapes.MOST_JOINED_LEAVES, len(trees.forest.leaves), "leaves to join", "Use `treerepo supertree`.")
        return supertree(trees, None, BUILT_IN, 0)


def joined(holdings: Holdings, asked: shapes.Sources) -> Supertree:
    question = asked.model_dump_json(include=set(shapes.Sources.model_fields))
    return holdings.remembered(question, lambda: _joined(holdings, asked))


def voters(holdings: Holdings, asked: shapes.Branch) -> list[shapes.Voter]:
    found = joined(holdings, asked)
    if asked.branch >= found._forest.n_nodes:
        raise HTTPException(404, f"The supertree has no branch {asked.branch}.")
    if asked.branch < found.n_taxa or found._sources is None:
        return []
    each = voters_on(found._forest, found._sources, found.rooted, asked.branch - found.n_taxa)
    return [shapes.Voter(**its) for its in each]


def download(holdings: Holdings, asked: shapes.Download) -> str:
    result = search(holdings, asked, asked.rank)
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

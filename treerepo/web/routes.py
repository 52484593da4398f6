"""The JSON API. No route takes SQL or a path, and none can write."""

from typing import Annotated, Any, Literal

import pyarrow as pa
from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from treerepo.analyses.cluster_tree import portrait
from treerepo.analyses.orthology.families import Families
from treerepo.analyses.orthology.pairs import SCHEMA
from treerepo.analyses.orthology.questions import pairs_of
from treerepo.display.figure import parsed
from treerepo.display.layout import MOST_LEAVES, Style, lay_out
from treerepo.display.svg import to_svg
from treerepo.formats.newick.newick import to_newick
from treerepo.store.database import Database
from treerepo.store.reading import browsing, catalog, genes
from treerepo.web import searching, shapes

router = APIRouter(prefix="/api")


def _database(request: Request) -> Database:
    database: Database = request.app.state.database
    return database


Repo = Annotated[Database, Depends(_database)]
Offset = Annotated[int, Query(ge=0, lt=1 << 31, description="Rows to pass over.")]
Limit = Annotated[int, Query(ge=0, le=shapes.MOST_PAGE_ROWS, description="Rows to give.")]
Name = Annotated[str, Query(max_length=2000)]
_SVG = "image/svg+xml"
_EXTENSIONS = {"newick": "nwk", "nexus": "nex"}


@router.get("/info")
def info(database: Repo) -> dict[str, Any]:
    """The counts of clusters, trees and taxa, and a snapshot's title, licence and citation."""
    return {"name": database.shown, **catalog.info(database)}


@router.post(
    "/list", openapi_extra={"requestBody": {"content": {"application/octet-stream": {"schema": {"type": "string"}}}}}
)
async def read_list(request: Request, column: Annotated[str | None, Query(max_length=200)] = None) -> list[str]:
    """The names in a list. The body is the file: text, CSV, TSV or xlsx."""
    return await run_in_threadpool(searching.names_in, await request.body(), column)


@router.post("/names")
def names(database: Repo, asked: shapes.Names) -> shapes.Resolved:
    """How a query would read these names."""
    return shapes.Resolved(names=searching.resolved(database, asked).names)


@router.post("/query")
def query(database: Repo, asked: shapes.PagedSearch) -> shapes.Answer:
    """A page of the ranked hits, as `treerepo query --format json` gives them."""
    result = searching.search(database, asked, asked.offset + asked.limit)
    return shapes.Answer(names=result.names, total_hits=result.total_hits, hits=result.hits[asked.offset :])


@router.post("/download", response_class=Response)
def download(database: Repo, asked: shapes.Download) -> Response:
    """The hits as a file of trees or a table."""
    headers = {"Content-Disposition": f'attachment; filename="hits.{_EXTENSIONS.get(asked.format, asked.format)}"'}
    return Response(searching.download(database, asked), media_type="text/plain", headers=headers)


@router.post("/figure", response_class=Response)
def figure(asked: shapes.Drawing) -> Response:
    """A tree as SVG."""
    searching.refuse_past(4 * MOST_LEAVES, asked.newick.count("("), "brackets", "Draw a smaller tree.")
    return Response(to_svg(lay_out(parsed(asked.newick), Style(asked.rooted, width=asked.width))), media_type=_SVG)


@router.get("/clusters")
def clusters(database: Repo, search: Name = "", offset: Offset = 0, limit: Limit = 50) -> shapes.Page:
    """A page of the clusters whose name has the text `search`, as `treerepo list` gives them."""
    total, rows = browsing.cluster_page(database, search, offset, limit)
    return shapes.Page(total=total, rows=rows)


@router.get("/cluster")
def cluster(database: Repo, name: Name) -> dict[str, Any]:
    """One cluster, with its source files, their checksums and the options of their ingest."""
    if (found := browsing.provenance(database, name)) is None:
        raise HTTPException(404, f"There is no cluster {name!r}.")
    return found


@router.get("/tree", response_class=Response)
def tree(
    database: Repo,
    name: Name,
    number: int | None = None,
    format: Literal["svg", "newick"] = "svg",
    width: Annotated[float | None, Query(gt=0, le=shapes.MOST_POINTS)] = None,
) -> Response:
    """A cluster's consensus, or its tree of that `number`."""
    searching.refuse_past(MOST_LEAVES, cluster(database, name)["n_sequences"], "leaves", "Search for some of its taxa.")
    forest, rooted, _ = portrait(database, name, number)
    if format == "newick":
        return Response(to_newick(forest)[0] + "\n", media_type="text/plain")
    return Response(to_svg(lay_out(forest, Style(rooted, name, width=width))), media_type=_SVG)


@router.get("/orthologs")
def orthologs(
    database: Repo,
    gene: Name,
    paralogs: bool = False,
    rule: Literal["strict", "ensembl", "path"] = "strict",
    offset: Offset = 0,
    limit: Limit = 50,
) -> shapes.Page:
    """A page of a gene's orthologs, or of its paralogs."""
    if not genes.clusters_with_genes(database, [gene.strip()]):
        raise HTTPException(404, f"No gene tree has {gene!r}. Give a leaf's label, gene id or protein id.")
    batches, total = [], 0
    for batch in pairs_of(Families(database, None, None, None), [gene], are_orthologs=not paralogs, rule=rule):
        batches.append(batch)
        searching.refuse_past(shapes.MOST_HIT_LEAVES, total := total + len(batch), "pairs", "Use `treerepo orthologs`.")
    return shapes.Page(total=total, rows=pa.Table.from_batches(batches, SCHEMA).slice(offset, limit).to_pylist())

"""Arguments that several commands share."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal, TypedDict

import typer

import treerepo
from treerepo.errors import UsageError
from treerepo.formats.streams.in_use import protect_inputs_from
from treerepo.formats.streams.output import check_is_no_repository, is_stream
from treerepo.formats.streams.sources import is_duckdb_file

from .progress import progress_bar


class TableFormat(StrEnum):
    table = "table"
    tsv = "tsv"
    csv = "csv"
    json = "json"


def output_file(path: Path | None) -> Path | None:
    """The callback of every option that names a file to write, so that a wrong one is refused before any work."""
    if path and str(path) != "-":
        check_is_no_repository(path)
        if not is_stream(path):
            protect_inputs_from(path)
    return path


ReadRepo = Annotated[
    str,
    typer.Argument(
        metavar="REPO",
        help="A repository; or a tree file, a folder of them or - for standard input, which take --burnin, "
        "--taxon-map and --taxon-pattern.",
    ),
]
WriteRepo = Annotated[Path, typer.Argument(metavar="REPO", help="The repository file.")]
Format = Annotated[
    TableFormat | None,
    typer.Option("--format", help="Default: table on a terminal, tsv in a pipe.", case_sensitive=False),
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="FILE", callback=output_file, help="Write here, not to standard output.")
]
Rooted = Annotated[
    bool | None, typer.Option("--rooted/--unrooted", help="Read the trees this way, whatever the file says.")
]
Clusters = Annotated[
    list[str] | None, typer.Argument(metavar="CLUSTER", help="Cluster or collection names, or globs. Default: all.")
]
Column = Annotated[
    str | None, typer.Option("--column", metavar="COLUMN", help="Its column of taxa, by heading or number from 1.")
]
OneCluster = Annotated[str | None, typer.Argument(metavar="CLUSTER", help="Needed if there are several.")]
ClusterOrFiles = Annotated[
    list[str] | None,
    typer.Argument(metavar="[CLUSTER | FILE...]", help="Needed if there are several; or more tree files, to pool."),
]
Method = Annotated[Literal["majority", "strict", "greedy", "mcc", "hipstr"], typer.Option(help="Which splits to keep.")]
Lengths = Annotated[
    Literal["mean", "heights", "median-heights"] | None,
    typer.Option(help="Mean lengths, or from node heights. Default: heights for a dated cluster, else mean."),
]
MinSupport = Annotated[float, typer.Option(metavar="PERCENT", help="Contract the edges that have less.")]
Root = Annotated[
    Literal["midpoint", "duplications"] | None,
    typer.Option(help="Root every tree: in the middle of its longest path, or for the fewest duplications."),
]
MaxTime = Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop then, with the best so far.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]
Threshold = Annotated[
    float, typer.Option(help="Keep splits in more than half of the trees and at least this share of them.")
]
ExactNames = Annotated[
    bool, typer.Option("--exact-names", help="Match whole names only: do not look for species inside labels.")
]
Also = Annotated[
    list[str] | None, typer.Option(metavar="REPO", help="Search this one too, as if they were one; repeat it for more.")
]
Where = Annotated[
    str | None, typer.Option(metavar="CONDITION", help='Only studies that meet this SQL, such as "year >= 2015".')
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Work on this Dask scheduler's workers, with REPO a folder of shards."),
]


class Limits(TypedDict, total=False):
    threads: int | None
    memory_limit: str | None
    wait: float | None


class ForTreeFiles(TypedDict, total=False):
    burnin: float
    taxon_map: Path | None
    taxon_pattern: str | None


# Of the whole process, set before any command runs.
limits, for_tree_files = Limits(), ForTreeFiles()


def burnin_in(text: str) -> float:
    try:
        return float(text[:-1] + "e-2") if text.endswith("%") and float(text[:-1]) < 100 else float(text)
    except ValueError:
        raise UsageError(f"--burnin must be a number of trees or a fraction below 1, not {text!r}.") from None


@contextmanager
def reading(
    repo: str | list[str], scheduler: str | None = None, *, is_plain: bool = False
) -> Iterator["treerepo.Repository"]:
    """Open for a command that only reads."""
    options = ForTreeFiles() if is_plain else for_tree_files
    with (
        treerepo.open(repo, scheduler=scheduler, **limits, **options) as repository,
        progress_bar("Working") as progress,
    ):
        repository._opened.progress = progress
        yield repository


@contextmanager
def reading_several(
    repo: str, also: list[str] | None, scheduler: str | None
) -> Iterator[tuple["treerepo.Repository", list["treerepo.Repository"]]]:
    """The options for tree files go to those that are."""
    from treerepo.store.files.opening import holds_repository

    paths = [repo, *(also or ())]
    are_stored = [len(paths) > 1 and holds_repository(Path(path)) for path in paths]
    with ExitStack() as cleanup:
        first, *others = (
            cleanup.enter_context(reading(path, None if number else scheduler, is_plain=its and not all(are_stored)))
            for number, (path, its) in enumerate(zip(paths, are_stored, strict=True))
        )
        yield first, others


def pooled(repo: str, others: list[str] | None) -> tuple[list[str], str | None]:
    """The files to open, and the cluster. After a tree file, more of them are pooled with it."""
    takes_files = Path(repo).is_file() and not is_duckdb_file(Path(repo))
    files = [other for other in others or () if takes_files and Path(other).is_file()]
    if len(clusters := [other for other in others or () if other not in files]) > 1:
        raise UsageError(f"Give one cluster, or tree files to pool. {clusters[-1]!r} is neither.")
    return [repo, *files], next(iter(clusters), None)


@contextmanager
def creating(repo: Path, scheduler: str | None = None) -> Iterator["treerepo.Repository"]:
    """Open for a command that adds. A file made for it is removed again if it fails."""
    from treerepo.store.files.writing import discard_if_empty

    is_new = not repo.exists()
    with treerepo.open(repo, write=True, scheduler=scheduler, **limits) as repository:
        try:
            yield repository
        except BaseException:
            if is_new and not repository._opened.is_sharded:
                discard_if_empty(repository._opened.for_writing())
            raise


@contextmanager
def changing(repo: Path) -> Iterator["treerepo.Repository"]:
    """Open a repository that must already exist."""
    if not repo.exists():
        raise treerepo.RepositoryError(f"{repo} does not exist. Check the path.")
    with treerepo.open(repo, write=True, **limits) as repository:
        yield repository

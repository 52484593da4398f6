"""`ingest` and `annotate`."""

from pathlib import Path
from typing import Annotated

import typer

from treerepo.errors import TreeFileError, TreeRepoError
from treerepo.messages import log

from .options import Column, Root, Rooted, Scheduler, WriteRepo, burnin_in, changing, creating, output_file
from .output import chosen_format, destination, write_table
from .progress import progress_bar


def ingest(
    repo: WriteRepo,
    paths: Annotated[
        list[str], typer.Argument(metavar="PATH", help="Tree files, folders, archives, or - for standard input.")
    ],
    name: Annotated[str | None, typer.Option(help="Pool all the files into one collection of this name.")] = None,
    per_tree: Annotated[bool, typer.Option("--per-tree", help="Make every tree a cluster of its own.")] = False,
    burnin: Annotated[
        str,
        typer.Option(metavar="COUNT|FRACTION", help="Leave out the first trees of each file: 500, 0.25 or 25%."),
    ] = "0",
    rooted: Rooted = None,
    root: Root = None,
    support_field: Annotated[
        int | None,
        typer.Option(metavar="N", help="Of labels such as 80.1/95, the Nth number is the support. Default: the last."),
    ] = None,
    taxon_map: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Two columns: a leaf's label and its taxon.")
    ] = None,
    column: Column = None,
    taxon_pattern: Annotated[
        str | None,
        typer.Option(metavar="REGEX", help="The taxon is what this, or its first group, matches in a label."),
    ] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite a collection of the same name.")] = False,
    skip_bad: Annotated[bool, typer.Option("--skip-bad", help="List damaged files and load the rest.")] = False,
    problems: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", callback=output_file, help="Write a table of every file that was skipped or warned of."
        ),
    ] = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Threads to parse with. Default: one per core.")] = None,
    commit_every: Annotated[
        int | None, typer.Option(metavar="N", help="Keep every N files as it goes. The same command resumes.")
    ] = None,
    scheduler: Scheduler = None,
    shards: Annotated[
        int | None, typer.Option(metavar="N", help="How many to build. Default: one per worker thread.")
    ] = None,
) -> None:
    """Add tree files to a repository, creating it if need be.

    The trees of a file that have the same leaves form a cluster. Either everything is added or nothing is.
    """
    with creating(repo, scheduler) as repository:
        try:
            with progress_bar("Ingesting", stop_when_full=False) as progress:
                report = repository.ingest(
                    paths,
                    name=name,
                    per_tree=per_tree,
                    burnin=burnin_in(burnin),
                    rooted=rooted,
                    taxon_map=taxon_map,
                    column=column,
                    taxon_pattern=taxon_pattern,
                    replace=replace,
                    skip_bad=skip_bad,
                    jobs=jobs,
                    commit_every=commit_every,
                    shards=shards,
                    progress=progress,
                    support_field=support_field,
                    root=root,
                )
        except TreeRepoError as error:
            has_others = len(paths) > 1 or Path(paths[0]).is_dir()
            can_skip = isinstance(error, TreeFileError) and has_others
            remedy = "; --skip-bad loads the other files" if can_skip else ""
            kept = "What was committed stays, and the same command resumes" if commit_every else "Nothing was ingested"
            raise type(error)(f"{error} {kept}{remedy}.") from error
    if problems:
        with destination(problems) as file:
            write_table(("file", "outcome", "problem"), report._problems(), chosen_format(None, problems), file)
    log.info("%s", report)


def annotate(
    repo: WriteRepo,
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="CSV, TSV or xlsx, with a row per file or collection.")
    ],
    key: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Its column of paths or names. Default: the one that fits best."),
    ] = None,
) -> None:
    """Attach studies to collections, so that hits are cited.

    The columns study, authors, year, title, journal and doi are understood. Others are kept, for query --where.
    """
    with changing(repo) as repository:
        report = repository.annotate(table, key=key)
    log.info("%s", report)

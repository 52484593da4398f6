"""`snapshot`, `verify`, `merge`, `compact` and `upgrade`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import treerepo
from treerepo.messages import counted, log
from treerepo.options.choosing import SnapshotOptions

from .declaring import Flag
from .opening import creating, limits, reading
from .options import ReadRepo, WriteRepo, flags
from .output import destination
from .terminal import printable


@flags(
    SnapshotOptions,
    title=Flag("What the trees are."),
    licence=Flag("The terms of their use.", names="--licence --license"),
    citation=Flag("How to cite them."),
)
def snapshot(
    repo: ReadRepo,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The snapshot to write.")],
    clusters: Annotated[
        list[str] | None, typer.Argument(metavar="CLUSTER", help="Names or globs. Default: all.")
    ] = None,
    **options: Any,
) -> None:
    """Write a compact, checksummed, read-only copy to give to another lab."""
    with reading(repo) as repository:
        checksum = repository.snapshot(out, clusters or None, **options)
    log.info("Wrote %s (%.1f MB), with the checksum %s.", out, out.stat().st_size / 1e6, checksum)


def verify(repo: ReadRepo) -> None:
    """Check a snapshot's checksum, and the postings, bipartitions and query index against the trees."""
    with reading(repo) as repository:
        problems = repository.verify()
        facts = {} if problems else repository.info()
    with destination(None) as file:
        file.writelines(printable(problem) + "\n" for problem in problems)
        if not problems:
            sealed = f", and its checksum is {printable(facts['checksum'])}" if "checksum" in facts else ""
            file.write(f"{repo} is sound: {counted(facts['n_trees'], 'tree')} checked{sealed}.\n")
    if problems:
        from treerepo.store.sharing.verify import MENDING

        remedy = f"{MENDING} {repo}" if MENDING in problems[-1] else "Get a fresh copy, or ingest those trees again."
        raise treerepo.RepositoryError(f"{repo} is damaged: {counted(len(problems), 'problem')}. {remedy}")


def merge(
    repo: WriteRepo,
    others: Annotated[list[Path], typer.Argument(metavar="OTHER", help="Repositories or snapshots.")],
) -> None:
    """Copy in the clusters of other repositories. A name that is taken becomes name@file."""
    with creating(repo) as repository:
        report = repository.merge(others)
    log.info("%s", report)


def compact(repo: WriteRepo) -> None:
    """Rewrite a repository in order, which restores its speed and size after many small changes.

    It also mends a file in which an earlier release left part of a write.
    """
    before, after = treerepo.compact(repo, **limits)
    log.info("%s was %.1f MB, and is %.1f MB.", repo, before / 1e6, after / 1e6)


def upgrade(repo: WriteRepo) -> None:
    """Bring a repository or snapshot to the current format, on a copy that then takes its place."""
    log.info(
        "%s %s.",
        repo,
        "was upgraded" if treerepo.upgrade(repo, wait=limits.get("wait")) else "already has the current format",
    )

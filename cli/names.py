"""`names` and `taxonomy`, and how any command gets a list of names."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

import treerepo
from treerepo.errors import UsageError
from treerepo.messages import counted, log

from .options import Column, ExactNames, Format, Out, ReadRepo, TableFormat, WriteRepo, creating, reading
from .output import chosen_format, destination, write_table

Names = Annotated[list[str] | None, typer.Argument(metavar="NAME", help="Default: read from standard input.")]
NameFile = Annotated[
    Path | None, typer.Option("-f", "--file", metavar="FILE", help="A list of names, as text, CSV, TSV or xlsx.")
]


def gather_names(
    repo: str, names: list[str] | None, file: Path | None, column: str | None, *, of_sequences: bool = False
) -> list[str]:
    typed = [name for name in names or [] if name != "-"]
    files = [str(file)] if file else []
    if "-" in (names or []) or not (names or file or sys.stdin.isatty()):
        files.append("-")
    if "-" in files and repo == "-":
        raise UsageError("Standard input cannot hold both the trees and the names. Give the names with -f FILE.")
    for path in dict.fromkeys(files):
        typed += treerepo.read_names(path, column, of_sequences=of_sequences)
    if not any(name.strip() for name in typed):
        if file:
            raise treerepo.InputError(f"{file} has no names in it.")
        raise UsageError("No names were given. List them after the repository, or in a file with -f FILE.")
    return typed


def names(
    repo: ReadRepo,
    listed: Names = None,
    file: NameFile = None,
    column: Column = None,
    by: Annotated[Literal["T", "S"], typer.Option("-q", help="The names are of taxa (T) or sequences (S).")] = "T",
    exact_names: ExactNames = False,
    table_format: Format = None,
    out: Out = None,
) -> None:
    """Show how a query would read a list of names, without searching."""
    wanted = gather_names(repo, listed, file, column, of_sequences=by == "S")
    with reading(repo) as repository:
        matches = repository.names(wanted, by="taxon" if by == "T" else "sequence", exact_names=exact_names)
    style = chosen_format(table_format, out)
    header = ["name", "status", "taxa", "suggestions", "note", "n_labels", "examples"]
    if style is TableFormat.table:  # a species may have thousands of taxa, for which the examples stand
        header = ["name", "status", "n_labels", "examples", "suggestions", "note"]
    rows = [[getattr(match, column) for column in header] for match in matches]
    if style is not TableFormat.json:
        rows = [["; ".join(cell) if isinstance(cell, list) else cell for cell in row] for row in rows]
    with destination(out) as stream:
        write_table(header, rows, style, stream)


def taxonomy(
    repo: WriteRepo,
    taxdump: Annotated[Path, typer.Argument(metavar="TAXDUMP", help="NCBI's taxdump: the archive, or its folder.")],
) -> None:
    """Load NCBI's taxonomy, so that queries take synonyms, taxon ids, genera and families."""
    with creating(repo) as repository:
        counts = repository.taxonomy(taxdump)
    known = f"{counts['n_linked']:,} of the repository's {counted(counts['n_taxa'], 'taxon')}"
    log.info("Loaded a taxonomy of %s, which places %s.", counted(counts["n_nodes"], "node"), known)

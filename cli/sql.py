"""`sql`."""

import sys
from typing import Annotated

import typer

from .opening import reading
from .options import Format, Out, ReadRepo
from .output import write_arrow


def sql(
    repo: ReadRepo,
    query: Annotated[
        str, typer.Argument(metavar="QUERY", help="A SELECT statement, or - to read it from standard input.")
    ],
    parameters: Annotated[
        list[str] | None, typer.Option("--param", metavar="VALUE", help="The value of the next ? in the query.")
    ] = None,
    table_format: Format = None,
    out: Out = None,
) -> None:
    """Run read-only SQL. `SHOW TABLES` lists the views."""
    with reading(repo) as repository:
        write_arrow(repository.sql(sys.stdin.read() if query == "-" else query, parameters), table_format, out)

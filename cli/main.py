"""The `treerepo` program: its commands, and how errors become messages and exit codes."""

import gc
import logging
import os
import sys
from itertools import pairwise
from pathlib import Path
from typing import Annotated

import typer

from treerepo.errors import TreeRepoError, UsageError
from treerepo.formats.streams.in_use import one_command
from treerepo.messages import log

from .catalogue import EXAMPLES, GroupedHelp, commands
from .options import burnin_in, for_tree_files, limits
from .terminal import printable

_FOR_TREE_FILES = ("--burnin", "--taxon-map", "--taxon-pattern")
# Of these, ingest has those options itself, and the others must refuse them.
_READ_NO_TREE_FILES = ("ingest", "annotate", "taxonomy", "remove", "merge", "compact", "upgrade", "perfect")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"treerepo {version('treerepo')}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks; works anywhere on the line.")] = False,
    threads: Annotated[
        int | None, typer.Option(metavar="N", help="Use this many cores; works anywhere on the line.")
    ] = None,
    memory_limit: Annotated[
        str | None, typer.Option(metavar="SIZE", help="Such as 2GB; works anywhere on the line.")
    ] = None,
    wait: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="For a locked repository; an hour by default. Works anywhere on the line."
        ),
    ] = None,
    burnin: Annotated[
        str, typer.Option(metavar="COUNT|FRACTION", help="As in ingest, for tree files that stand in for a repository.")
    ] = "0",
    taxon_map: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Likewise; all three work anywhere on the line.")
    ] = None,
    taxon_pattern: Annotated[str | None, typer.Option(metavar="REGEX", help="Likewise.")] = None,
) -> None:
    limits.update({"threads": threads, "memory_limit": memory_limit, "wait": wait})
    for_tree_files.update({"burnin": burnin_in(burnin), "taxon_map": taxon_map, "taxon_pattern": taxon_pattern})


def _program(only: str = "") -> typer.Typer:
    """Typer takes a millisecond to set up each command, so a line that starts with one gets just that."""
    program = typer.Typer(
        help="A repository for phylogenetic trees in one DuckDB file.",
        callback=_options,
        cls=GroupedHelp,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name, command in commands(only).items():
        examples = "".join(f"\n  treerepo {name} {line}" for line in EXAMPLES.get(name, ()))
        program.command(name, epilog=f"\b\nFor example:{examples}" if examples else None)(command)
    return program


def __getattr__(name: str) -> typer.Typer:
    """`app` has every command."""
    if name != "app":
        raise AttributeError(name)
    return _program()


def _limits_first(words: list[str]) -> list[str]:
    """Typer takes the program's own options only before the command."""
    own, for_files, others, remaining = list[str](), list[str](), [], iter(words)
    for word in remaining:
        if (flag := word.split("=")[0]) in ("--threads", "--memory-limit", "--wait", *_FOR_TREE_FILES):
            (for_files if flag in _FOR_TREE_FILES else own).extend(
                [word] if "=" in word else [word, next(remaining, "")]
            )
        elif word != "--debug":
            others.append(word)
    return own + others + for_files if others[:1] and others[0] in _READ_NO_TREE_FILES else own + for_files + others


def _check_short_o(words: list[str]) -> None:
    for flag, value in pairwise(words):
        if flag == "-o" and value not in ("T", "S"):
            raise UsageError(f"-o is the overlap type of a query, T or S. To write to a file, give --out {value}.")


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + printable(record.getMessage()), file=sys.stderr)


def run(arguments: list[str]) -> int:
    """Run one command line and return its exit status."""
    options = arguments[: arguments.index("--")] if "--" in arguments else arguments
    debug = "--debug" in options
    notes = _Notes()
    log.addHandler(notes)
    log.setLevel(logging.INFO)
    try:
        _check_short_o(options)
        with one_command():
            _program(*options[:1])(_limits_first(options) + arguments[len(options) :], prog_name="treerepo")
    except SystemExit as stop:
        return int(stop.code or 0)
    except Exception as error:
        if debug:
            raise
        message = str(error)
        if isinstance(error, MemoryError):
            message = "There is not enough memory for this."
        elif not isinstance(error, TreeRepoError | OSError):
            message = f"{type(error).__name__}: {error}. This is a fault in treerepo; --debug shows where."
        print("Error: " + "\n".join(map(printable, message.splitlines())), file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    finally:
        log.removeHandler(notes)
    return 0


class _Unneeded:
    """DuckDB and PyArrow import these if they can. Each takes longer than a query, and no command needs them."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name in ("pandas", "pyarrow.dataset"):
            raise ModuleNotFoundError(name, name=name)


def main() -> None:
    sys.meta_path.insert(0, _Unneeded)
    # Importing makes many objects and no garbage, so frequent collections would only slow the start.
    gc.set_threshold(700_000)
    # NumPy's BLAS would start a thread per core that no command uses.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    status = run(sys.argv[1:])
    gc.freeze()  # spares the exit one more pass over them
    sys.exit(status)

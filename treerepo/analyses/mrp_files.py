"""Writes an MRP matrix as asked, with the files of its weights and columns."""

from collections.abc import Sequence
from pathlib import Path
from typing import IO

from treerepo.analyses.mrp import Matrix
from treerepo.analyses.source_trees import source_trees
from treerepo.errors import UsageError
from treerepo.formats.matrices.writers import BINARY, DNA, MATRIX_FORMATS, loadable_names, write_matrix
from treerepo.formats.streams.output import binary_file, text_file
from treerepo.formats.streams.sources import StrPath
from treerepo.formats.tables.delimited import delimited
from treerepo.messages import a_few, log
from treerepo.search.result import QueryResult
from treerepo.store.files.opening import Opened

_MATRIX_SUFFIXES = {".phy": "phylip", ".phylip": "phylip", ".fa": "fasta", ".fas": "fasta", ".fasta": "fasta"}


def write_mrp(
    opened: Opened,
    out: StrPath | IO[bytes],
    sources: Sequence[str] | QueryResult,
    *,
    format: str | None,
    dna: bool,
    randomize: bool,
    seed: int,
    outgroup_row: str | None,
    merge: bool,
    weights: StrPath | None,
    min_support: float | None,
    consensus: bool,
    by_taxon: bool,
    columns: StrPath | None,
    strict_names: StrPath | None,
) -> tuple[int, int]:
    suffix = Path(out).suffix.lower() if isinstance(out, str | Path) else ""
    if (
        matrix_format := format or _MATRIX_SUFFIXES.get(suffix, "phylip" if strict_names else "nexus")
    ) not in MATRIX_FORMATS:
        raise UsageError(f"--format must be nexus, phylip or fasta, not {format!r}.")
    if merge and not weights and matrix_format != "nexus":
        raise UsageError(f"{matrix_format} has no place for the weights of merged columns. Give --weights FILE.")
    for path in (out, weights, columns, strict_names):
        opened.check_is_not_input(path)
    matrix = Matrix.of(source_trees(opened, sources, consensus=consensus, by_taxon=by_taxon))
    if (matrix.trees.votes != 1).any():
        log.warning("The trees' [&W] weights are not in the matrix: each counts once. --consensus uses them.")
    matrix = matrix if min_support is None else matrix.with_support(min_support)
    matrix = matrix.merged() if merge else matrix
    matrix = matrix.randomized(seed) if randomize else matrix
    matrix = matrix.with_outgroup(outgroup_row) if outgroup_row else matrix
    names = loadable_names(matrix.names, matrix_format, strict=bool(strict_names))
    if merge and matrix_format == "nexus":
        log.warning(
            "PAUP and Mesquite read the weights of merged columns. MrBayes and IQ-TREE do not: leave out --merge."
        )
    if strict_names:
        with text_file(strict_names) as text:
            text.writelines(delimited(("name", "label"), zip(names, matrix.names, strict=True), "tsv"))
    elif changed := [
        f"{old} as {new}" for old, new in zip(matrix.names, names, strict=True) if old.replace(" ", "_") != new != old
    ]:
        log.warning("So that other programs load them, some names were changed: %s.", a_few(changed))
    with binary_file(out) as file:
        rows = opened.counting(matrix.rows(DNA if dna else BINARY), len(names))
        write_matrix(
            file,
            matrix_format,
            names,
            rows,
            dna=dna,
            weights=matrix.weights if merge else None,
            strict=bool(strict_names),
        )
    if weights:
        with text_file(weights) as text:
            text.write(" ".join(map(str, matrix.weights.tolist())) + "\n")
    if columns:
        with text_file(columns) as text:
            matrix.describe_columns(text)
    return len(names), len(matrix.nodes)

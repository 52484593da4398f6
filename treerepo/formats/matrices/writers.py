"""Writes a character matrix a row at a time, as NEXUS, PHYLIP or FASTA."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import chain, count, islice
from typing import IO

import numpy as np
from numpy.typing import NDArray

MATRIX_FORMATS = ("nexus", "phylip", "fasta")
BINARY, DNA = b"01?", b"TA-"
_LONGEST_NAME = 200  # RAxML stops at 256 bytes


def _as_loaded(name: str) -> str:
    """IQ-TREE makes an underscore of every unusual byte, and NEXUS is blind to case."""
    return re.sub(rb"[^\w.|/-]", b"_", name.encode()).decode().lower()


def loadable_names(names: Sequence[str], matrix_format: str) -> list[str]:
    """Names that RAxML, IQ-TREE and DendroPy keep apart, changed only where they would not."""
    if matrix_format != "nexus":
        plain = (unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode() for name in names)
        names = [re.sub(r"[^\w.|/-]", "_", name)[:_LONGEST_NAME] for name in plain]
    reserved, taken = set(map(_as_loaded, names)), {""}
    loadable = []
    for name in names:
        if _as_loaded(name) in taken:
            name = next(new for n in count(2) if _as_loaded(new := f"{name or 'unnamed'}_{n}") not in reserved)
        taken.add(_as_loaded(name))
        reserved.add(_as_loaded(name))
        loadable.append(name)
    return loadable


def _nexus_word(name: str) -> str:
    return name if re.fullmatch(r"[\w.]+", name, re.ASCII) else "'" + name.replace("'", "''") + "'"


def write_matrix(
    file: IO[bytes],
    matrix_format: str,
    names: Sequence[str],
    rows: Iterable[NDArray[np.uint8]],
    *,
    dna: bool,
    weights: NDArray[np.int64] | None = None,
) -> None:
    remaining = iter(rows)
    [first] = islice(remaining, 1)
    head, tail = "", ""
    if matrix_format == "nexus":
        kind = "DATATYPE=DNA GAP=- MISSING=?" if dna else 'DATATYPE=STANDARD SYMBOLS="01" MISSING=?'
        head = (
            f"#NEXUS\n\nBEGIN DATA;\n\tDIMENSIONS NTAX={len(names)} NCHAR={len(first)};\n\tFORMAT {kind};\n\tMATRIX\n"
        )
        tail = "\t;\nEND;\n"
        if weights is not None:
            tail += f"\nBEGIN ASSUMPTIONS;\n\tWTSET * merged (VECTOR) = {' '.join(map(str, weights.tolist()))};\nEND;\n"
    elif matrix_format == "phylip":
        head = f"{len(names)} {len(first)}\n"
    file.write(head.encode())
    for name, row in zip(names, chain([first], remaining), strict=True):
        start = {"nexus": f"\t{_nexus_word(name)} ", "phylip": f"{name} ", "fasta": f">{name}\n"}[matrix_format]
        file.write(b"".join((start.encode(), row.data, b"\n")))
    file.write(tail.encode())

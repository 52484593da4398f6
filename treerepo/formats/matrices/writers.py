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
_LONGEST_NAME = (200, 99)  # RAxML stops at 256 bytes, and MrBayes at 100
_STRICT_NAME = 10


def _as_loaded(name: str) -> str:
    """IQ-TREE makes an underscore of every unusual byte, and NEXUS is blind to case."""
    return re.sub(rb"[^\w.|/-]", b"_", name.encode()).decode().lower()


def _abbreviated(name: str) -> str:
    """`Triticum_aestivum` as `Trit_aesti`."""
    first, _, rest = name.partition("_")
    return (f"{first[: max(4, _STRICT_NAME - 1 - len(rest))]}_{rest}" if rest and len(name) > _STRICT_NAME else name)[
        :_STRICT_NAME
    ]


def loadable_names(names: Sequence[str], matrix_format: str, *, strict: bool = False) -> list[str]:
    """Names that MrBayes, RAxML, IQ-TREE and DendroPy load and keep apart, changed only where they would not."""
    plain = (unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode() for name in names)
    longest = _STRICT_NAME if strict else _LONGEST_NAME[matrix_format == "nexus"]
    names = [re.sub(r"[^\w.]" if matrix_format == "nexus" else r"[^\w.|/-]", "_", name) for name in plain]
    if matrix_format == "nexus":  # where a number would be a taxon's place, or to MrBayes no name at all
        names = [f"t{name}" if re.fullmatch(r"[\d.]+(?:[eE]\d*)?", name) else name for name in names]
    names = [_abbreviated(name) if strict else name[:longest] for name in names]
    reserved, taken = set(map(_as_loaded, names)), {""}
    loadable = []
    for name in names:
        if _as_loaded(name) in taken:
            tries = ((name or "unnamed")[: longest - 1 - len(str(n))] + f"_{n}" for n in count(2))
            name = next(new for new in tries if _as_loaded(new) not in reserved)
        taken.add(_as_loaded(name))
        reserved.add(_as_loaded(name))
        loadable.append(name)
    return loadable


def write_matrix(
    file: IO[bytes],
    matrix_format: str,
    names: Sequence[str],
    rows: Iterable[NDArray[np.uint8]],
    *,
    dna: bool,
    weights: NDArray[np.int64] | None = None,
    strict: bool = False,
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
        start = {"nexus": f"\t{name} ", "phylip": name.ljust(_STRICT_NAME * strict) + " ", "fasta": f">{name}\n"}[
            matrix_format
        ]
        file.write(b"".join((start.encode(), row.data, b"\n")))
    file.write(tail.encode())

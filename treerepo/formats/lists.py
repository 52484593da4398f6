"""Lists of names, and maps from labels to taxa."""

import re
from contextlib import ExitStack

from treerepo.errors import InputError
from treerepo.formats.sources import StrPath, single_source
from treerepo.formats.streams import decode, text_blocks
from treerepo.wording import excerpt


def _lines(path: StrPath) -> tuple[str, list[tuple[int, str]]]:
    with ExitStack() as cleanup:
        source = single_source(path, cleanup)
        text, _ = decode(b"".join(text_blocks(source)))
    lines = enumerate((line.strip() for line in re.split(r"\r\n|\r|\n", text)), start=1)
    return source.shown, [(number, line) for number, line in lines if line and not line.startswith("#")]


def read_names(path: StrPath) -> list[str]:
    return [line for _, line in _lines(path)[1]]


def read_taxon_map(path: StrPath) -> dict[str, str]:
    shown, lines = _lines(path)
    mapping: dict[str, str] = {}
    for number, line in lines:
        cells = line.split("\t") if "\t" in line else line.split(",") if "," in line else line.split(None, 1)
        if len(cells) < 2:
            raise InputError(f"{shown}, line {number}: a label and its taxon are needed, with a tab between.")
        label, taxon = cells[0].strip(), cells[1].strip()
        if mapping.setdefault(label, taxon) != taxon:
            raise InputError(f"{shown}, line {number}: {excerpt(label)} has a second taxon. Remove one.")
    return mapping

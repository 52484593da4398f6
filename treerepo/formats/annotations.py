"""Finds supports and events in the labels and comments where programs write them."""

import re
from dataclasses import replace

import numpy as np

from treerepo.arrays import Floats, Texts, sizes_of, text_buffers, to_numpy
from treerepo.forest import Forest, take

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_VALUE = rf"(?P<value>{_NUMBER})"
# Of IQ-TREE's SH-aLRT/UFBoot the last is the bootstrap. GTDB follows a support with ':' and a name.
_IN_LABEL = rf"^(?:(?:{_NUMBER})?/)*{_VALUE}%?(?::.*)?$"
_IN_BRACKETS = rf"^\[{_VALUE}\]"
# BEAST and RevBayes, MrBayes, ASTRAL, FigTree, NHX.
_KEYS = "posterior|prob|pp1|support|bootstrap|label|B"
_KEYED = rf"""[\[&,;:](?:{_KEYS})="?(?:{_NUMBER}/)*{_VALUE}"?[\],;:]"""
_WORTH_SEARCHING = [f"{key}=".encode() for key in _KEYS.split("|")]


def _numbers(texts: Texts, pattern: str) -> Floats:
    import pyarrow.compute as pc

    found = pc.struct_field(pc.extract_regex(texts, pattern), [0])
    return to_numpy(found.cast("float64"), np.float64)


def _candidates(forest: Forest) -> list[Floats]:
    found = []
    if forest.inner_labels is not None:
        found.append(_numbers(forest.inner_labels, _IN_LABEL))
        if b"pp1=" in text_buffers(forest.inner_labels)[1].tobytes():
            found.append(_numbers(forest.inner_labels, _KEYED))
    for comments in (forest.node_comments, forest.edge_comments):
        if comments is None:
            continue
        text = text_buffers(comments)[1].tobytes()
        if any(key in text for key in _WORTH_SEARCHING):
            found.append(_numbers(take(comments, forest.inner_nodes()), _KEYED))
        if re.search(rb"\[[\d.]", text):
            found.append(_numbers(take(comments, forest.inner_nodes()), _IN_BRACKETS))
    return found


def in_percent(forest: Forest, written: Floats) -> Floats | None:
    """A tree's supports are fractions if none is above 1, and no supports at all if one is above 100."""
    sizes = sizes_of(forest.inner_offsets)
    starts, sizes = forest.inner_offsets[:-1][sizes > 0], sizes[sizes > 0]
    written = written.copy()
    written[starts + sizes - 1] = np.nan  # a root has no edge to support
    if np.isnan(written).all():
        return None
    largest = np.fmax.reduceat(written, starts)
    scale = np.where(largest <= 1, 100.0, np.where(largest <= 100, 1.0, np.nan))
    supports: Floats = np.round(written * np.repeat(scale, sizes), 10)
    return None if np.isnan(supports).all() else supports


def interpreted(forest: Forest) -> Forest:
    """The forest with the supports that its labels and comments give."""
    candidates = _candidates(forest)
    if not candidates:
        return forest
    written = candidates[0]
    for later in candidates[1:]:
        written = np.where(np.isnan(written), later, written)
    return replace(forest, supports=in_percent(forest, written))

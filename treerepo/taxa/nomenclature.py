"""The parts of a scientific name: its genus, and its author citation."""

import re

from treerepo.taxa.labels import match_key, taxon_name

_RANK_MARKERS = {"subsp.", "subsp", "ssp.", "ssp", "var.", "var", "f.", "forma", "subvar.", "nothosubsp."}
_HYBRID_SIGNS = {"x", "\u00d7"}
_CONNECTIVES = {"&", "ex", "et", "al.", "al.,", "and", "in", "emend.", "f.", "fil.", "nom.", "nov.", "corrig."}
_PARTICLES = {"de", "del", "della", "den", "der", "des", "di", "du", "da", "la", "le", "ten", "ter", "van", "von"}
_NOT_EPITHETS = {"sp", "spp", "cf", "aff", *_PARTICLES, *_CONNECTIVES}
_EPITHET = re.compile(r"\u00d7?[^\W\d_]{2,}(?:-[^\W\d_]+)*")
_YEAR = re.compile(r"[(\[]?(?:1[789]|20)\d\d[a-z]?[)\],]*")
_AUTHOR = re.compile(r"\(?(?:d['\u2019])?([^\W\d_](?:[^\W\d_]|[-.'\u2019&])*)[),]*")
_BINOMIAL = re.compile(r"(?:[x\u00d7] ?)?([^\W\d_]{3,}) (?:[x\u00d7] ?)?[a-z]{2,}\b")
_SURE_SIGN = re.compile(r"[.(&]|\b(?:1[789]|20)\d\d\b")


def _is_epithet(word: str) -> bool:
    return word.islower() and word not in _NOT_EPITHETS and _EPITHET.fullmatch(word) is not None


def _is_author(word: str) -> bool:
    """A capitalised word with no digits. Capitals alone, as in ATCC, are an author only with a full stop: DC."""
    found = _AUTHOR.fullmatch(word)
    return found is not None and found[1][0].isupper() and (not found[1].isupper() or "." in word)


def without_citation(name: str, *, cautious: bool = False) -> str | None:
    """`Poa annua var. reptans` for `Poa annua L. var. reptans Hausskn.`; None if there is no citation.

    A lone capitalised word may be a place or an epithet, so after a genus, or if `cautious`, it takes a
    full stop, a bracket or a year to make a citation.
    """
    if cautious and not _SURE_SIGN.search(name):
        return None
    words = taxon_name(name).split()
    kept, dropped = words[:1], list[str]()
    has_author = False
    for before, word, after in zip(words, words[1:], [*words[2:], ""], strict=False):
        if (word in _RANK_MARKERS | _HYBRID_SIGNS and _is_epithet(after)) or (
            _is_epithet(word) and (not dropped or before in _RANK_MARKERS | _HYBRID_SIGNS)
        ):
            kept.append(word)
        elif _is_author(word):
            dropped.append(word)
            has_author = True
        elif word.strip("()") in _CONNECTIVES | _PARTICLES or (has_author and _YEAR.fullmatch(word)):
            dropped.append(word)
        else:
            return None
    if not has_author or ((cautious or len(kept) == 1) and not _SURE_SIGN.search(" ".join(dropped))):
        return None
    return " ".join(kept)


def bare_key(taxon: str) -> str:
    """The key of a stored taxon without its citation, or "" if it has none."""
    return match_key(without_citation(taxon, cautious=True) or "")


def genus_key(taxon: str) -> str:
    """The key of the genus of a stored taxon that starts with a binomial, or ""."""
    found = _BINOMIAL.match(taxon)
    return match_key(found[1]) if found else ""

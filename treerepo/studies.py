"""What is known of the publication that some trees came from, and how it is cited."""

import re
from collections.abc import Iterable
from typing import TypeAlias
from urllib.parse import unquote

# Field to value, with no empty ones.
Study: TypeAlias = dict[str, str]

STANDARD_FIELDS = ("study", "authors", "year", "title", "journal", "doi")
_SAME_FIELDS = {
    **dict.fromkeys(("study_id", "studyid", "study_name"), "study"),
    **dict.fromkeys(("author", "author_s", "author_names", "creator"), "authors"),
    **dict.fromkeys(("publication_year", "pub_year", "year_published"), "year"),
    **dict.fromkeys(("article_title", "study_title"), "title"),
    **dict.fromkeys(("journal_name", "source_title", "publication_title"), "journal"),
    "reference": "citation",
}
_TERMS = {
    "study": ("studyId", "identifier.study"),
    "authors": ("creator", "contributor"),
    "year": ("studyYear", "publicationDate", "issued"),
    "title": ("title",),
    "journal": ("publicationName",),
    "doi": ("doi", "studyPublication"),
    "citation": ("studyPublicationReference", "bibliographicCitation"),
}
_NOTHING = {"", "na", "n/a", "nan", "null", "none", "#n/a"}
_DOI = re.compile(r"10\.\d{4,9}/\S+")
_YEAR = re.compile(r"(?<!\d)(?:1[6-9]|20)\d\d(?!\d)")
_INITIALS = re.compile(r"(?:[^\W\d_a-z]\.?[- ]?){1,3}\.?|Jr\.?|Sr\.?|III?")
_BETWEEN_AUTHORS = re.compile(r"\s*(?:[,;&]|\band\b)\s*")
_AND_OTHERS = re.compile(r"\s*\bet al\b\.?")
_PARTICLES = {"da", "de", "del", "della", "den", "der", "di", "do", "dos", "du", "la", "le", "ten", "ter", "van", "von"}


def field_name(heading: str) -> str:
    """As a column of the view `study`: `Tree kind` is `tree_kind`."""
    name = re.sub(r"\W+", "_", heading.lower()).strip("_")
    return _SAME_FIELDS.get(name, name)


def tidy_study(facts: Iterable[tuple[str, str]]) -> Study:
    """With a bare DOI and a year that is a number. What is neither is kept as written, in another field."""
    study = {name: text for name, value in facts if (text := " ".join(value.split())).lower() not in _NOTHING}
    if doi := study.pop("doi", None):
        if found := _DOI.search(unquote(doi) if "://" in doi else doi):
            study["doi"] = found[0].rstrip(".,")
        else:
            study.setdefault("url" if "://" in doi else "doi_as_written", doi)
    if year := study.pop("year", None):
        if found := _YEAR.search(year):
            study["year"] = found[0]
        if not (found and found[0] == year.removesuffix(".0")):
            study["year_as_written"] = year
    return study


def study_from_terms(terms: Iterable[tuple[str, str]]) -> Study:
    """From the Dublin Core, PRISM, TreeBASE and Open Tree terms of a NeXML or NexSON file."""
    given: dict[str, list[str]] = {}
    for term, value in terms:
        given.setdefault(term.rpartition(":")[2], []).append(value)
    facts = {name: next((given[term] for term in its if term in given), [""]) for name, its in _TERMS.items()}
    study = tidy_study((name, "; ".join(its) if name == "authors" else its[0]) for name, its in facts.items())
    if "studyId" not in given and study.get("study", "").isdecimal():
        study["study"] = f"S{study['study']}"  # as TreeBASE cites it
    if "authors" not in study and (authors := _authors_in(study.get("citation", ""))):
        study["authors"] = authors
    return study


def _authors_in(reference: str) -> str:
    """What stands before the year of a full reference."""
    found = _YEAR.search(reference)
    return reference[: found.start()].rstrip(" ,(") if found else ""


def _surname(author: str) -> str:
    """Of `Jane van der Berg`, `J. Smith` or `Smith J.K.`; "" if it is only initials."""
    words = [word for word in author.split() if not _INITIALS.fullmatch(word)]
    is_surname_first = bool(words) and words[-1] != author.split()[-1] and words[0] == author.split()[0]
    start = 0 if is_surname_first else next((n for n, word in enumerate(words) if word in _PARTICLES), -1)
    surname = " ".join(words[start:]).strip(".")
    return surname.title() if surname.islower() else surname


def _surnames(authors: str) -> list[str]:
    """`Smith, Jane; Lee, Kim` has two, as `Jane Smith, Kim Lee` and `Smith, J. & Lee, K.` have."""
    plain = re.sub(r"[()]", "", _AND_OTHERS.sub("", authors))
    parts = re.split(r";|\band\b|&", plain)
    if all(part.count(",") == 1 for part in parts) and all(len(part.split(",")[0].split()) == 1 for part in parts):
        return [part.split(",")[0].strip() for part in parts]
    return [name for part in _BETWEEN_AUTHORS.split(plain) if (name := _surname(part))]


def citation_of(study: Study) -> str | None:
    """`Tobe et al. (1993) A cladistic analysis. Systematic Botany.`"""
    names = _surnames(study.get("authors", ""))
    who = (
        f"{names[0]} et al."
        if len(names) > 2 or (names and _AND_OTHERS.search(study["authors"]))
        else " & ".join(names)
    )
    work = [study[name] for name in ("title", "journal") if name in study]
    if not work and (reference := study.get("citation")):
        if not who:
            return reference
        work = [_YEAR.split(reference, 1)[-1].lstrip(" .,)") or reference]
    if not (who or work or "year" in study):
        return None
    head = f"{who or study.get('study', '')} ({study.get('year', 'n.d.')})".lstrip()
    return " ".join([head, *(part if part[-1] in ".?!" else part + "." for part in work)])


def short_citation(citation: str | None) -> str:
    """Up to its year."""
    found = re.match(r".*?\((?:\d{4}|n\.d\.)\)", citation or "")
    return found[0] if found else citation or ""

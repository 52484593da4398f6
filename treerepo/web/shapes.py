"""What the API takes and gives, with its limits."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from treerepo.names.resolution import NameMatch
from treerepo.search.result import Hit

MOST_BODY_BYTES = 2_000_000
MOST_UNPACKED_BYTES = 20_000_000
MOST_NAMES, MOST_NAME_LETTERS = 5000, 500
MOST_SEQUENCES = 100_000  # that the names may stand for
MOST_HITS, MOST_HIT_LEAVES = 20_000, 1_000_000
MOST_PAGE_ROWS = 500
MOST_POINTS = 10_000
MOST_CONNECTIONS, MOST_IDLE_SECONDS = 200, 10


class Names(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)
    names: list[Annotated[str, Field(max_length=MOST_NAME_LETTERS)]] = Field(
        max_length=MOST_NAMES, examples=[["Oryza sativa", "Zea mays", "Avena", "Triticum"]]
    )
    exact_names: bool = Field(False, description="Do not look for species inside labels.")


class Search(Names):
    min_overlap: int = Field(3, ge=1, le=MOST_SEQUENCES)
    alpha: float = Field(1.0, ge=0, le=1e6, description="The weight of support against coverage.")
    score: Literal["normalized", "additive"] = "normalized"
    threshold: float = Field(0.5, ge=0.5, le=1)
    one_per_taxon: bool = False
    assume_support: float = Field(50, ge=0, le=100, description="What a split with no written support counts as.")
    min_splits: int = Field(0, ge=0, le=MOST_SEQUENCES)
    per_study: bool = False


class PagedSearch(Search):
    offset: int = Field(0, ge=0, le=MOST_HITS)
    limit: int = Field(50, ge=0, le=MOST_PAGE_ROWS)


class Download(Search):
    format: Literal["newick", "nexus", "tsv", "csv"]
    rank: int | None = Field(None, ge=1, le=MOST_HITS, description="Only this hit. Default: all.")


class Drawing(BaseModel):
    model_config = ConfigDict(extra="forbid")
    newick: str = Field(examples=["((A,B)90,C,D);"])
    rooted: bool = False
    width: float | None = Field(None, gt=0, le=MOST_POINTS, description="To fit, in points.")


class Resolved(BaseModel):
    names: list[NameMatch]


class Answer(Resolved):
    total_hits: int
    hits: list[Hit]


class Page(BaseModel):
    total: int
    rows: list[dict[str, Any]]

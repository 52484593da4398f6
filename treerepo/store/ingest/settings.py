"""The options of an ingest that decide what is stored."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from fractions import Fraction
from functools import cached_property

from treerepo.errors import UsageError
from treerepo.formats.streams.sources import StrPath
from treerepo.taxa.labels import TaxonRules, compile_pattern
from treerepo.trees.rooting import check_root


class Detail(IntEnum):
    """How much of the trees to store. Files read for one command need only what it uses."""

    INDEX = 1  # for queries and majority consensus: the index, and the heights of dated trees
    SHAPES = 2  # also each tree's shape, supports and name
    LENGTHS = 3  # also its lengths
    TREES = 4  # whole trees
    EVERYTHING = 5  # also checksums, bipartitions and the index of genes


@dataclass(frozen=True)
class Settings:
    per_tree: bool = False
    burnin: float = 0
    rooted: bool | None = None
    taxa: TaxonRules = field(default_factory=TaxonRules)
    support_field: int | None = None
    root: str | None = None

    def __post_init__(self) -> None:
        if self.support_field is not None and not 1 <= self.support_field <= 100:
            raise UsageError(
                f"--support-field counts the numbers of a label from 1, and cannot be {self.support_field}."
            )
        check_root(self.root)
        if self.root and self.rooted is False:
            raise UsageError("Give --root or --unrooted, not both.")
        if not (0 <= self.burnin < 1 or (1 <= self.burnin < math.inf and self.burnin == int(self.burnin))):
            raise UsageError(f"--burnin must be a number of trees or a fraction below 1, not {self.burnin}.")

    @property
    def leaves_trees_as_read(self) -> bool:
        return not (self.burnin or self.support_field or self.root)

    def burnin_of(self, n_trees: int) -> int:
        """A fraction is rounded down, as MrBayes does."""
        return math.floor(Fraction(str(self.burnin)) * n_trees) if 0 < self.burnin < 1 else int(self.burnin)

    @cached_property
    def record(self) -> str:
        """The options that are not defaults, as JSON that is the same whenever they are."""
        mapping = json.dumps(sorted(self.taxa.mapping.items())).encode()
        chosen = {
            "per_tree": self.per_tree or None,
            "burnin": (int(self.burnin) if self.burnin >= 1 else float(self.burnin)) or None,
            "rooted": self.rooted,
            "taxon_map_sha256": hashlib.sha256(mapping).hexdigest() if self.taxa.mapping else None,
            "taxon_pattern": self.taxa.pattern and self.taxa.pattern.pattern,
            "support_field": self.support_field,
            "root": self.root,
        }
        return json.dumps({name: value for name, value in chosen.items() if value is not None})


def taxon_rules(
    taxon_map: StrPath | Mapping[str, str] | None, column: str | int | None, pattern: str | None
) -> TaxonRules:
    from treerepo.formats.tables.lists import read_taxon_map

    if column is not None and taxon_map is None:
        raise UsageError("--column names a column of --taxon-map, which was not given.")
    if isinstance(taxon_map, Mapping):
        mapping = {str(label): str(taxon) for label, taxon in taxon_map.items()}
    else:
        mapping = {} if taxon_map is None else read_taxon_map(taxon_map, column)
    return TaxonRules(mapping, None if pattern is None else compile_pattern(pattern))

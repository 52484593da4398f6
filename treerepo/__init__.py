"""A repository for phylogenetic trees in one DuckDB file. Start with `treerepo.open`."""

from importlib import import_module
from typing import TYPE_CHECKING

from treerepo.errors import InputError, RepositoryError, TreeRepoError, UsageError

if TYPE_CHECKING:
    from treerepo.analysis.agreement.report import AgreementResult, Subtree
    from treerepo.analysis.consensus import Consensus
    from treerepo.analysis.distance import Distances
    from treerepo.analysis.perfect.result import PerfectPhylogeny, perfect
    from treerepo.analysis.supertree.build import Supertree
    from treerepo.figures.figure import Figure
    from treerepo.formats.lists import read_names
    from treerepo.repository import Repository, compact, open, upgrade
    from treerepo.search.names import NameMatch
    from treerepo.search.result import Hit, QueryResult
    from treerepo.store.ingest import IngestReport
    from treerepo.store.merge import MergeReport

__all__ = [
    "AgreementResult",
    "Consensus",
    "Distances",
    "Figure",
    "Hit",
    "IngestReport",
    "InputError",
    "MergeReport",
    "NameMatch",
    "PerfectPhylogeny",
    "QueryResult",
    "Repository",
    "RepositoryError",
    "Subtree",
    "Supertree",
    "TreeRepoError",
    "UsageError",
    "compact",
    "open",
    "perfect",
    "read_names",
    "upgrade",
]

# Loaded on first use, so that `treerepo --help` does not wait for DuckDB.
_HOMES = {
    "AgreementResult": "analysis.agreement.report",
    "Subtree": "analysis.agreement.report",
    "PerfectPhylogeny": "analysis.perfect.result",
    "perfect": "analysis.perfect.result",
    "Consensus": "analysis.consensus",
    "Distances": "analysis.distance",
    "Supertree": "analysis.supertree.build",
    "Figure": "figures.figure",
    "Hit": "search.result",
    "IngestReport": "store.ingest",
    "NameMatch": "search.names",
    "QueryResult": "search.result",
    "Repository": "repository",
    "compact": "repository",
    "open": "repository",
    "MergeReport": "store.merge",
    "read_names": "formats.lists",
    "upgrade": "repository",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'treerepo' has no attribute {name!r}")
        return getattr(import_module(f"treerepo.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__

"""A repository for phylogenetic trees in one DuckDB file. Start with `treerepo.open`."""

from importlib import import_module
from typing import TYPE_CHECKING

from treerepo import showing
from treerepo.errors import InputError, RepositoryError, TreeRepoError, UsageError

if TYPE_CHECKING:
    from treerepo.analyses.agreement.report import AgreementResult, Subtree
    from treerepo.analyses.consensus.result import Consensus
    from treerepo.analyses.distance import Distances
    from treerepo.analyses.evidence.clade import CladeVerdicts
    from treerepo.analyses.evidence.concordance import Concordance
    from treerepo.analyses.export import StoredTree
    from treerepo.analyses.perfect.result import PerfectPhylogeny, perfect
    from treerepo.analyses.supertree.build import Supertree
    from treerepo.display.figure import Figure
    from treerepo.formats.tables.lists import read_names
    from treerepo.formats.trees.results import Tree
    from treerepo.names.resolution import NameMatch
    from treerepo.repository import Repository, compact, open, upgrade
    from treerepo.search.result import Hit, QueryResult
    from treerepo.store.ingest.report import IngestReport
    from treerepo.store.ingest.studies import AnnotationReport
    from treerepo.store.sharing.merge import MergeReport

__all__ = [
    "AgreementResult",
    "AnnotationReport",
    "CladeVerdicts",
    "Concordance",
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
    "StoredTree",
    "Subtree",
    "Supertree",
    "Tree",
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
    "AgreementResult": "analyses.agreement.report",
    "Subtree": "analyses.agreement.report",
    "PerfectPhylogeny": "analyses.perfect.result",
    "perfect": "analyses.perfect.result",
    "Consensus": "analyses.consensus.result",
    "CladeVerdicts": "analyses.evidence.clade",
    "Concordance": "analyses.evidence.concordance",
    "StoredTree": "analyses.export",
    "Distances": "analyses.distance",
    "Supertree": "analyses.supertree.build",
    "Figure": "display.figure",
    "Hit": "search.result",
    "IngestReport": "store.ingest.report",
    "AnnotationReport": "store.ingest.studies",
    "NameMatch": "names.resolution",
    "QueryResult": "search.result",
    "Repository": "repository",
    "compact": "repository",
    "open": "repository",
    "MergeReport": "store.sharing.merge",
    "read_names": "formats.tables.lists",
    "Tree": "formats.trees.results",
    "upgrade": "repository",
}


def _present(result: object, form: showing.Form) -> str | None:
    from treerepo.display.pages import present

    return present(result, form)


showing.presenters.append(_present)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'treerepo' has no attribute {name!r}")
        return getattr(import_module(f"treerepo.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__

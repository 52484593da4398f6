"""From what a user asks for to a supertree: which sources, for which solver."""

from collections.abc import Sequence
from dataclasses import dataclass

from treerepo.analyses.supertree import solvers, sources
from treerepo.analyses.supertree.build import Supertree, supertree
from treerepo.names.resolution import report_names, resolve
from treerepo.search.options import QueryOptions
from treerepo.search.query import query
from treerepo.search.result import QueryResult
from treerepo.store.files.opening import Opened
from treerepo.store.reading.shards import Shards


@dataclass(frozen=True)
class Request:
    solver: str
    rooted: bool | None = None
    replicates: bool = False
    seed: int = 0

    def of_hits(self, result: QueryResult) -> Supertree:
        return supertree(sources.of_hits(result), self.rooted, self.solver, self.seed)

    def of_clusters(self, opened: Opened, names: Sequence[str]) -> Supertree:
        is_built_in = self.solver == solvers.BUILT_IN
        trees = sources.of_clusters(
            opened.with_shapes(), names, replicates=self.replicates, finds_gene_trees=is_built_in
        )
        return supertree(trees, self.rooted, self.solver, self.seed, opened.progress)

    def of_list(self, shards: Shards, names: Sequence[str], options: QueryOptions) -> Supertree:
        if self.solver != solvers.BUILT_IN and not self.replicates:
            report_names((result := query(shards, names, options)).names)
            return self.of_hits(result)
        report_names((resolution := resolve(shards, names, exact=options.exact_names)).names)
        trees = sources.of_list(shards, resolution, options, self.replicates)
        return supertree(trees, self.rooted, self.solver, self.seed)

"""The trees that a matrix or a supertree is made from: some clusters, or a query's hits."""

from collections.abc import Sequence
from dataclasses import replace

from treerepo.analyses.tree_set import Part, joined, stored_parts
from treerepo.errors import InputError
from treerepo.search.result import QueryResult
from treerepo.store.files.opening import Opened
from treerepo.store.reading import catalog
from treerepo.store.reading.consensus import whole_consensus


def source_trees(opened: Opened, sources: Sequence[str] | QueryResult, *, consensus: bool, by_taxon: bool) -> Part:
    if isinstance(sources, QueryResult):
        if not sources.hits:
            raise InputError("The list has no hits, so there are no trees to work on. A lower -k asks for less.")
        names, rooted = [hit.cluster for hit in sources.hits], [hit.rooted for hit in sources.hits]
        return joined([Part.of_summaries(sources._forest, names, rooted)], by_taxon=by_taxon)
    database = opened.with_shapes()
    clusters = catalog.select(database, sources)
    summarised = [cluster for cluster in clusters if consensus and cluster.n_trees > 1]
    as_stored = [cluster for cluster in clusters if not (consensus and cluster.n_trees > 1)]
    parts = list(stored_parts(database, as_stored, "supports", as_written=True))
    for cluster in summarised:
        tree = whole_consensus(database, cluster, cluster.rooted)
        parts.append(Part.of_summaries(replace(tree, lengths=None), [cluster.name], [cluster.rooted]))
    return joined(parts, by_taxon=by_taxon)

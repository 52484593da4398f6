"""MRP matrices, supertrees, distances and agreement subtrees."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Literal

from treerepo.api.arguments import listed
from treerepo.errors import InputError, UsageError
from treerepo.formats.streams.output import binary_file, text_file
from treerepo.formats.streams.sources import StrPath
from treerepo.messages import a_few, log
from treerepo.names.resolution import taxa_named
from treerepo.search.result import QueryResult
from treerepo.store.files.opening import Opened
from treerepo.store.reading import catalog
from treerepo.store.reading.consensus import whole_consensus

if TYPE_CHECKING:
    from treerepo.analyses.agreement.report import AgreementResult
    from treerepo.analyses.distance import Distances
    from treerepo.analyses.supertree.build import Supertree
    from treerepo.analyses.tree_set import Part

_MATRIX_SUFFIXES = {".phy": "phylip", ".phylip": "phylip", ".fa": "fasta", ".fas": "fasta", ".fasta": "fasta"}


class TreeSetMethods:
    _opened: Opened

    def _sources(self, sources: str | Iterable[str] | QueryResult, *, consensus: bool, by_taxon: bool) -> "Part":
        from treerepo.analyses.tree_set import Part, joined, stored_parts

        if isinstance(sources, QueryResult):
            if not sources.hits:
                raise InputError("The list has no hits, so there are no trees to work on. A lower -k asks for less.")
            names, rooted = [hit.cluster for hit in sources.hits], [hit.rooted for hit in sources.hits]
            return joined([Part.of_summaries(sources._forest, names, rooted)], by_taxon=by_taxon)
        database = self._opened.with_shapes()
        clusters = catalog.select(database, listed(sources))
        summarised = [cluster for cluster in clusters if consensus and cluster.n_trees > 1]
        as_stored = [cluster for cluster in clusters if not (consensus and cluster.n_trees > 1)]
        parts = list(stored_parts(database, as_stored, "supports", as_written=True))
        for cluster in summarised:
            tree = whole_consensus(database, cluster, cluster.rooted)
            parts.append(Part.of_summaries(replace(tree, lengths=None), [cluster.name], [cluster.rooted]))
        return joined(parts, by_taxon=by_taxon)

    def mrp(
        self,
        out: StrPath | IO[bytes],
        sources: str | Iterable[str] | QueryResult = (),
        *,
        format: Literal["nexus", "phylip", "fasta"] | None = None,
        dna: bool = False,
        randomize: bool = False,
        seed: int = 0,
        outgroup_row: str | None = None,
        merge: bool = False,
        weights: StrPath | None = None,
        min_support: float | None = None,
        consensus: bool = False,
        by_taxon: bool = False,
        columns: StrPath | None = None,
    ) -> tuple[int, int]:
        """Write the matrix of some clusters, of all, or of a query's hits. Returns its rows and columns."""
        from treerepo.analyses.mrp import Matrix
        from treerepo.formats.matrices.writers import BINARY, DNA, MATRIX_FORMATS, loadable_names, write_matrix

        suffix = Path(out).suffix.lower() if isinstance(out, str | Path) else ""
        if (matrix_format := format or _MATRIX_SUFFIXES.get(suffix, "nexus")) not in MATRIX_FORMATS:
            raise UsageError(f"--format must be nexus, phylip or fasta, not {format!r}.")
        if merge and not weights and matrix_format != "nexus":
            raise UsageError(f"{matrix_format} has no place for the weights of merged columns. Give --weights FILE.")
        for path in (out, weights, columns):
            self._opened.check_is_not_input(path)
        matrix = Matrix.of(self._sources(sources, consensus=consensus, by_taxon=by_taxon))
        if (matrix.trees.votes != 1).any():
            log.warning("The trees' [&W] weights are not in the matrix: each counts once. --consensus uses them.")
        matrix = matrix if min_support is None else matrix.with_support(min_support)
        matrix = matrix.merged() if merge else matrix
        matrix = matrix.randomized(seed) if randomize else matrix
        matrix = matrix.with_outgroup(outgroup_row) if outgroup_row else matrix
        names = loadable_names(matrix.names, matrix_format)
        if changed := [
            f"{old} as {new}"
            for old, new in zip(matrix.names, names, strict=True)
            if old.replace(" ", "_") != new != old
        ]:
            log.warning("So that other programs load them, some names were changed: %s.", a_few(changed))
        with binary_file(out) as file:
            rows = self._opened.counting(matrix.rows(DNA if dna else BINARY), len(names))
            write_matrix(file, matrix_format, names, rows, dna=dna, weights=matrix.weights if merge else None)
        if weights:
            with text_file(weights) as text:
                text.write(" ".join(map(str, matrix.weights.tolist())) + "\n")
        if columns:
            with text_file(columns) as text:
                matrix.describe_columns(text)
        return len(names), len(matrix.nodes)

    def supertree(
        self,
        sources: str | Iterable[str] | QueryResult = (),
        *,
        solver: Literal["raxml", "iqtree", "scs"] | None = None,
        rooted: bool | None = None,
        replicates: bool = False,
        seed: int = 0,
    ) -> "Supertree":
        """Join clusters, or a query's hits, into one tree of taxa.

        A cluster of several trees counts as its consensus, or with `replicates` as all of them.
        """
        from treerepo.analyses.supertree.build import supertree

        return supertree(self._sources(sources, consensus=not replicates, by_taxon=True), rooted, solver, seed)

    def distance(
        self,
        clusters: str | Iterable[str] = (),
        *,
        against: StrPath | None = None,
        normalize: bool = False,
        rooted: bool | None = None,
    ) -> "Distances":
        """Robinson-Foulds distances among the trees of some clusters, or of each against the tree in a file."""
        from treerepo.analyses.distance import distances
        from treerepo.analyses.tree_set import comparable, stored_parts

        database = self._opened.with_shapes()
        chosen = catalog.select(database, listed(clusters))
        trees = comparable(list(stored_parts(database, chosen)), against)
        rooted = all(cluster.rooted for cluster in chosen) if rooted is None else rooted
        return distances(
            trees,
            rooted,
            against_last=against is not None,
            normalize=normalize,
            threads=database.resources.threads,
            progress=self._opened.progress,
        )

    def agreement(
        self,
        cluster: str | None = None,
        *,
        gamma: float = 0.7,
        rooted: bool | None = None,
        taxa: Iterable[str | int] | None = None,
        top: int = 1,
        max_time: float | None = None,
        effort: float = 1.0,
        seed: int = 0,
        seed_sizes: Sequence[int] = (3, 4, 5),
        contractions: Sequence[int] = (0, 1, 2, 3, 4, 5),
        combination: Literal["overlap", "in-order"] = "overlap",
        exact: bool = True,
        exact_names: bool = False,
    ) -> "AgreementResult":
        """The largest subtrees that at least `gamma` of a cluster's trees share."""
        from treerepo.analyses.agreement.report import agreement
        from treerepo.analyses.agreement.search import SearchOptions

        options = SearchOptions(top, seed, seed_sizes, contractions, combination, effort, exact, max_time)
        database = self._opened.with_shapes()
        chosen, kept = (
            catalog.select_one(database, cluster),
            None if taxa is None else frozenset(taxa_named(database, taxa, exact_names)),
        )
        return agreement(
            database, chosen, gamma, chosen.rooted if rooted is None else rooted, kept, options, self._opened.progress
        )

"""`clade`, `concordance` and `supertree`."""

from pathlib import Path
from typing import Annotated, Any, Literal, TextIO

import typer

import treerepo
from treerepo.messages import a_few, counted, log
from treerepo.studies import short_citation

from .export import chosen_taxa
from .names import NameFile, Names, gather_names
from .options import (
    Also,
    Clusters,
    Column,
    ExactNames,
    Format,
    MinSupport,
    Out,
    ReadRepo,
    Rooted,
    Scheduler,
    Seed,
    TableFormat,
    Where,
    output_file,
    reading,
    reading_several,
)
from .output import chosen_format, destination, tree_format, write_aligned, write_arrow, write_newicks
from .tree_sets import ListedTaxa, ListFile, MinOverlap

_SHOWN_ROWS = 10
_SOLVERS = {"quartets": "The quartet solver", "raxml": "RAxML", "iqtree": "IQ-TREE", "scs": "sc-supertree"}


def _in_short(names: list[str], shown: int = 2) -> str:
    return ", ".join(names[:shown]) + f" +{len(names) - shown}" * (len(names) > shown)


def _totals(counts: dict[str, int]) -> str:
    return "{supports:,} for, {conflicts:,} against, {unresolved:,} unresolved".format(**counts)


def _write_verdicts(found: "treerepo.CladeVerdicts", file: TextIO) -> None:
    rows: list[dict[str, Any]] = []
    for verdict in found.n_trees:
        its = [row for row in found.clusters.to_pylist() if row["verdict"] == verdict]
        rows += its[:_SHOWN_ROWS] if file.isatty() else its
    cells = {
        "verdict": [row["verdict"] for row in rows],
        "cluster": [row["cluster"] for row in rows],
        "study": [short_citation(row["citation"]) or row["study"] for row in rows],
        "taxa": [row["n_inside"] for row in rows],
        "for": [row["support"] for row in rows],
        "against": [row["conflict_support"] for row in rows],
        "intruders": [_in_short(row["intruders"]) for row in rows],
    }
    cells = {name: values for name, values in cells.items() if any(value not in (None, "") for value in values)}
    numeric = [name in ("taxa", "for", "against") for name in cells]
    write_aligned(list(cells), list(zip(*cells.values(), strict=True)), file, numeric)
    if len(rows) < len(found.clusters):
        file.write(f"{len(rows)} of {counted(len(found.clusters), 'cluster')}. --format tsv shows all.\n")


def clade(
    repo: ReadRepo,
    names: Names = None,
    file: NameFile = None,
    column: Column = None,
    among: Annotated[Path | None, typer.Option(metavar="FILE", help="Judge on the taxa in this list only.")] = None,
    clusters: Annotated[
        list[str] | None, typer.Option("--cluster", metavar="CLUSTER", help="Ask only this one; repeat it for more.")
    ] = None,
    min_support: MinSupport = 0,
    require_all: Annotated[bool, typer.Option("--require-all", help="Only trees that have the whole group.")] = False,
    rooted: Rooted = None,
    exact_names: ExactNames = False,
    also: Also = None,
    scheduler: Scheduler = None,
    table_format: Format = None,
    out: Out = None,
) -> None:
    """Say whether a group is monophyletic, and which trees and studies are for and against it.

    A tree is judged on the leaves that it has. One with under two of the group, or two others, has no row.
    """
    group = gather_names(repo, names, file, column)
    listed = gather_names(repo, None, among, None) if among else None
    with reading_several(repo, also, scheduler) as (repository, others):
        found = repository.clade(
            group,
            among=listed,
            clusters=clusters or (),
            min_support=min_support,
            require_all=require_all,
            rooted=rooted,
            exact_names=exact_names,
            also=others,
        )
    if chosen_format(table_format, out) is not TableFormat.table:
        write_arrow(found.clusters, table_format, out)
    elif len(found.clusters):
        with destination(out) as stream:
            _write_verdicts(found, stream)
    if not len(found.clusters):
        log.info("No tree can tell: none has %s of the group and enough other taxa.", "all" if require_all else "two")
        return
    log.info("Trees: %s.", _totals(found.n_trees))
    if sum(found.n_studies.values()) > 1:
        log.info("Studies: %s.", _totals(found.n_studies))


def _write_branches(found: "treerepo.Concordance", file: TextIO) -> None:
    header = ["branch", "trees", "same", "alt1", "alt2", "other", "gCF", "q1", "taxa"]
    counts = ("branch", "n_decisive", "n_concordant", "n_alt1", "n_alt2", "n_other")
    rows = [
        [
            *(row[name] for name in counts),
            *("" if row[name] is None else f"{row[name]:.{digits}f}" for name, digits in (("gcf", 1), ("q1", 2))),
            _in_short(row["taxa"]),
        ]
        for row in found.branches.to_pylist()
    ]
    write_aligned(header, rows, file, [name != "taxa" for name in header])


def concordance(
    repo: ReadRepo,
    tree: Annotated[Path, typer.Option(metavar="FILE", help="The reference, such as a species tree.")],
    clusters: Clusters = None,
    min_support: MinSupport = 0,
    consensus: Annotated[
        bool, typer.Option("--consensus", help="Use each cluster's consensus, not its trees.")
    ] = False,
    rooted: Annotated[
        bool,
        typer.Option("--rooted/--unrooted", help="Whether a tree must also have its root where the reference has."),
    ] = False,
    per_tree: Annotated[
        Path | None, typer.Option(metavar="FILE", callback=output_file, help="Write each tree's slice of each branch.")
    ] = None,
    annotated: Annotated[
        Path | None,
        typer.Option(metavar="FILE", callback=output_file, help="Write the reference with the figures: .nwk or .nex."),
    ] = None,
    figure: Annotated[
        Path | None,
        typer.Option(metavar="FILE", callback=output_file, help="Draw a pie on each branch: .svg, .pdf or .png."),
    ] = None,
    exact_names: ExactNames = False,
    table_format: Format = None,
    out: Out = None,
) -> None:
    """Count the trees that have each branch of a reference, and those that have each of its rivals.

    gcf is the percentage that have it, of the trees that could. q1 is its share of their quartets.
    """
    if figure:
        from treerepo.display.figure import figure_kind

        figure_kind(figure)
    with reading(repo) as repository:
        found = repository.concordance(
            clusters or (),
            tree=tree,
            min_support=min_support,
            consensus=consensus,
            rooted=rooted,
            per_tree=bool(per_tree),
            exact_names=exact_names,
        )
        if figure:
            repository.draw(found, figure, lengths=False)
    if per_tree:
        write_arrow(found.per_tree(), None, per_tree)
    if annotated:
        found.write_tree(annotated)
    if chosen_format(table_format, out) is TableFormat.table:
        with destination(out) as stream:
            _write_branches(found, stream)
    else:
        write_arrow(found.branches, table_format, out)
    log.info("Compared %s as %s.", counted(found.n_trees, "tree"), "rooted" if rooted else "unrooted")


def supertree(
    repo: ReadRepo,
    clusters: Clusters = None,
    taxa: ListedTaxa = None,
    taxa_file: ListFile = None,
    column: Column = None,
    min_overlap: MinOverlap = 3,
    where: Where = None,
    exact_names: ExactNames = False,
    solver: Annotated[
        Literal["quartets", "raxml", "iqtree", "scs"], typer.Option(help="The first is built in.")
    ] = "quartets",
    replicates: Annotated[
        bool, typer.Option("--replicates", help="Use every tree, not each cluster's consensus.")
    ] = False,
    rooted: Rooted = None,
    seed: Seed = 0,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", callback=output_file, help="Write who is for and against each edge here."),
    ] = None,
    also: Also = None,
    scheduler: Scheduler = None,
    out: Out = None,
) -> None:
    """Join gene trees, or all the trees for a list of species, into one tree in Newick.

    Each study has one vote. An internal label is the percentage for the edge, of the votes for and against it.
    """
    names = chosen_taxa(repo, taxa, taxa_file, column)
    with reading_several(repo, also, scheduler) as (repository, others):
        tree = repository.supertree(
            clusters or (),
            taxa=names,
            min_overlap=min_overlap,
            where=where,
            exact_names=exact_names,
            solver=solver,
            rooted=rooted,
            replicates=replicates,
            seed=seed,
            also=others,
        )
    if report:
        write_arrow(tree.edges, None, report)
    with destination(out) as file:
        write_newicks([tree.newick], tree.rooted, tree_format(out) or "newick", file)
    log.info(
        "%s joined %s%s into %s tree of %s. Sources contradict %d of its %s; --report FILE says which.",
        _SOLVERS[tree.solver],
        counted(tree.n_sources, "source"),
        f" from {counted(tree.n_studies, 'study')}" * bool(tree.n_studies),
        "a rooted" if tree.rooted else "an unrooted",
        counted(tree.n_taxa, "taxon"),
        sum(map(bool, tree.edges["contradicting"].to_pylist())),
        counted(len(tree.edges), "edge"),
    )
    if tree.unplaced_taxa:
        log.warning("Left out, because no source places them among the rest: %s.", a_few(tree.unplaced_taxa, 100))
    if tree.loose_taxa:
        log.info("These fit as well elsewhere, and stand as near the root as they can: %s.", a_few(tree.loose_taxa, 20))

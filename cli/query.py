"""`query`, with SearchTree's flags."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TextIO

import typer

from treerepo.messages import a_few, counted, log, quietly
from treerepo.studies import short_citation

from .names import NameFile, Names, gather_names
from .options import (
    Also,
    Column,
    ExactNames,
    Format,
    Lengths,
    MinSupport,
    Out,
    ReadRepo,
    Scheduler,
    TableFormat,
    Threshold,
    Where,
    output_file,
    reading_several,
)
from .output import chosen_format, destination, tree_format, write_aligned, write_json, write_table
from .terminal import printable, width_of, write_wrapped

if TYPE_CHECKING:
    from treerepo import Hit, QueryResult

SHOWN_HITS = 10
DRAWN_LEAVES = 200
_KINDS: dict[str, Literal["taxon", "sequence"]] = {"T": "taxon", "S": "sequence"}


def _percents(hit: "Hit") -> list[str]:
    return ["" if value is None else f"{value:.1f}" for value in (hit.mean_support, hit.quality, hit.score)]


def _write_summary(result: "QueryResult", shown: int, names_sources: bool, file: TextIO) -> None:
    from treerepo.display.text_tree import draw_text

    hits = result.hits[:shown]
    header = ["rank", "cluster", "trees", "taxa", "splits", "support", "quality", "score"]
    rows = [[hit.rank, hit.cluster, hit.n_trees, hit.overlap_taxa, hit.n_splits, *_percents(hit)] for hit in hits]
    cited = [short_citation(hit.citation) or hit.study or "" for hit in hits]
    for name, cells in (("study", cited), ("source", [hit.source for hit in hits if names_sources])):
        if any(cells):
            header, rows = [*header, name], [[*row, cell] for row, cell in zip(rows, cells, strict=True)]
    write_aligned(header, rows, file, [name not in ("cluster", "study", "source") for name in header])
    more = " --limit N or --format tsv shows more." if len(rows) < result.total_hits else ""
    file.write(f"{f'The best {len(rows)} of ' if more else ''}{counted(result.total_hits, 'hit')}.{more}\n")
    best = result.hits[0]
    file.write("\n")
    write_wrapped(f"{best.cluster} ({'rooted' if best.rooted else 'unrooted'}, support in percent)", file)
    if about := [*filter(None, (best.citation, best.study and f"Study {best.study}.", best.doi and f"doi:{best.doi}"))]:
        write_wrapped(" ".join(about), file)
    if best.missing_taxa:
        write_wrapped(f"It lacks {a_few(best.missing_taxa).replace(' and ', ', and ')}.", file)
    ascii_only = not (file.encoding or "utf").lower().startswith("utf")
    is_small = best.overlap_sequences <= DRAWN_LEAVES
    lines = draw_text(result._forest, width=width_of(file), ascii_only=ascii_only) if is_small else []
    file.writelines(printable(line) + "\n" for line in lines)
    if not lines:
        file.write(
            f"Its {best.overlap_sequences:,} leaves are too many to draw here; try --one-per-taxon or -t FILE.\n"
        )


def _write_trees(result: "QueryResult", form: str, file: TextIO) -> None:
    from treerepo.formats.trees.writing import write_results

    if form in ("newick", "nexus"):
        file.writelines(result._nexus() if form == "nexus" else (hit.newick + "\n" for hit in result.hits))
    else:
        write_results(
            result._forest, [hit.rooted for hit in result.hits], [hit.cluster for hit in result.hits], form, file
        )


def query(
    repo: ReadRepo,
    names: Names = None,
    file: NameFile = None,
    column: Column = None,
    listed: Annotated[bool, typer.Option("-L", help="The names follow on the command line (optional).")] = False,
    min_overlap: Annotated[
        int, typer.Option("-k", "--min-overlap", metavar="N", help="The least overlap of a hit.")
    ] = 3,
    by: Annotated[Literal["T", "S"], typer.Option("-q", help="The names are of taxa (T) or sequences (S).")] = "T",
    overlap: Annotated[Literal["T", "S"], typer.Option("-o", help="-k counts taxa (T) or sequences (S).")] = "T",
    tree_file: Annotated[
        Path | None,
        typer.Option(
            "-t", metavar="TREEFILE", callback=output_file, help="Also write the trees as NEXUS, with any ages."
        ),
    ] = None,
    labels: Annotated[
        Literal["T", "S", "TS"] | None,
        typer.Option("-z", help="Label leaves by taxon, sequence or both. Default: as written."),
    ] = None,
    table_file: Annotated[
        Path | None,
        typer.Option(
            "-s", metavar="TABLEFILE", callback=output_file, help="Also write SearchTree's table of statistics."
        ),
    ] = None,
    alpha: Annotated[float, typer.Option(help="The weight of support against coverage; 0 ranks by coverage.")] = 1.0,
    score: Annotated[Literal["normalized", "additive"], typer.Option(help="How to combine the two.")] = "normalized",
    threshold: Threshold = 0.5,
    min_support: MinSupport = 0,
    lengths: Lengths = None,
    limit: Annotated[int | None, typer.Option(metavar="N", help="Return only the best N hits.")] = None,
    one_per_taxon: Annotated[
        bool,
        typer.Option(
            "--one-per-taxon", help="Give species trees: one leaf per taxon, and only what no copy contradicts."
        ),
    ] = False,
    exact_names: ExactNames = False,
    assume_support: Annotated[
        float, typer.Option(metavar="PERCENT", help="What a split with no written support counts as in the score.")
    ] = 50,
    min_splits: Annotated[
        int, typer.Option(metavar="N", help="Leave out hits with fewer internal edges; 1 leaves out stars.")
    ] = 0,
    per_study: Annotated[bool, typer.Option("--per-study", help="Keep only each study's best hit.")] = False,
    where: Where = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", callback=output_file, help="Also write a page to send to a colleague."),
    ] = None,
    also: Also = None,
    scheduler: Scheduler = None,
    table_format: Format = None,
    out: Out = None,
) -> None:
    """Answer a list of species with the best-supported trees for just those, ranked.

    A hit is one cluster's majority-rule consensus after pruning every tree to the list. An internal label is
    the percentage of trees that have the split. A length is the mean over those trees, or for a dated cluster
    comes from their node heights.
    """
    from treerepo.search.result import HIT_FIELDS

    wanted = gather_names(repo, names, file, column, of_sequences=by == "S")
    with reading_several(repo, also, scheduler) as (repository, others):
        result = repository.query(
            wanted,
            min_overlap=min_overlap,
            alpha=alpha,
            limit=limit,
            also=others,
            one_per_taxon=one_per_taxon,
            exact_names=exact_names,
            assume_support=assume_support,
            min_splits=min_splits,
            per_study=per_study,
            where=where,
            score=score,
            threshold=threshold,
            min_support=min_support,
            lengths=lengths,
            by=_KINDS[by],
            overlap=_KINDS[overlap],
            labels="both" if labels == "TS" else _KINDS.get(labels or ""),
        )
        joined = None
        if report and result.total_hits > 1 and by == overlap == "T":
            with quietly():
                joined = repository.supertree(
                    taxa=wanted, min_overlap=min_overlap, where=where, exact_names=exact_names, also=others
                )
    for hit in [hit for hit in result.hits if hit.dropped_taxa][:SHOWN_HITS]:
        log.info("%s: left out, because its copies disagree: %s.", hit.cluster, a_few(hit.dropped_taxa))
    if not result.total_hits:
        log.info(
            "No hits: no cluster%s has %s of the list. A lower -k asks for fewer.",
            " that --where or --min-splits allows" if where or min_splits else "",
            counted(min_overlap, _KINDS[overlap]),
        )
    if tree_file:
        result.write_trees(tree_file)
        if labels == "T" and any(hit.overlap_sequences > hit.overlap_taxa for hit in result.hits):
            log.warning(
                "%s repeats taxa within a tree, which some programs refuse; -z TS tells them apart.",
                tree_file,
            )
    if table_file:
        result.write_table(table_file)
    if report:
        result.write_report(report, joined)
    style = chosen_format(table_format, out)
    with destination(out) as stream:
        if form := not table_format and tree_format(out):
            _write_trees(result, form, stream)
        elif style is TableFormat.json:
            write_json(result.to_dict(), stream)
        elif style is not TableFormat.table:
            write_table(
                HIT_FIELDS,
                ([getattr(hit, name) for name in HIT_FIELDS] for hit in result.hits),
                style,
                stream,
            )
        elif result.hits:
            shown = SHOWN_HITS if limit is None and stream.isatty() else len(result.hits)
            _write_summary(result, shown, bool(also), stream)
    if result.total_hits > 1 and result._most_taxa < len(result._taxa):
        log.info(
            "No hit has all %d taxa. For one tree from all the hits, use: treerepo supertree %s -f %s",
            len(result._taxa),
            shlex.quote(repo),
            shlex.quote(str(file)) if file else "LIST",
        )

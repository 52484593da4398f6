"""`export`."""

import sys
from typing import Any

from treerepo.errors import UsageError
from treerepo.messages import counted, log
from treerepo.options.analysing import ExportOptions

from .declaring import Flag
from .opening import named_clusters, reading
from .options import Clusters, Out, ReadRepo, flags
from .output import destination, is_stdout


@flags(ExportOptions, format=Flag("Default: by the suffix of --out, or newick."))
def export(repo: ReadRepo, clusters: Clusters = None, out: Out = None, **options: Any) -> None:
    """Write stored trees as they were read, or pruned and rerooted. A support stays on its split."""
    chosen = named_clusters(repo, clusters, options)
    if (is_parquet := options.get("format") == "parquet") and is_stdout(out) and sys.stdout.isatty():
        raise UsageError("Parquet is not text. Give --out FILE.")
    with reading(repo, options) as repository, destination(None) as text:
        target = out if out and not is_stdout(out) else sys.stdout.buffer if is_parquet else text
        n_trees = repository.export(target, chosen, **options)
    log.info("Exported %s.", counted(n_trees, "tree"))

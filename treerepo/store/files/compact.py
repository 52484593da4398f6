"""Rewrites a repository in order, which undoes the scatter that many small changes leave."""

from pathlib import Path

from treerepo.errors import RepositoryError
from treerepo.formats.streams.output import replacing
from treerepo.store import failures
from treerepo.store.database import Database
from treerepo.store.files.upgrade import upgrade_for_writing
from treerepo.store.ingest.studies import refresh_view
from treerepo.store.resources import Resources
from treerepo.store.sharing.snapshot import TABLES, copy_rows


def compact(path: Path, resources: Resources) -> tuple[int, int]:
    """Its size before and after."""
    if not path.exists():
        raise RepositoryError(f"{path} does not exist. Check the path.")
    upgrade_for_writing(path)
    if Path(f"{path}.wal").exists():
        with Database.open(path, write=True, resources=resources) as original:
            original.run("CHECKPOINT")
    before = path.stat().st_size
    # A reader's lock keeps writers out until the swap.
    with Database.open(path, write=False, resources=resources.divided(2)) as original, replacing(path) as draft:
        if original.is_snapshot():
            raise failures.read_only_snapshot(str(path))
        if Path(f"{path}.wal").exists():  # it would be replayed into the new file
            raise RepositoryError(f"Another process wrote to {path} just now. Run compact again.")
        try:
            with Database.create(draft, str(path), resources.divided(2)) as target:
                with target.transaction():
                    for table, (_, order) in TABLES.items():
                        # Clusters are only ever appended, so the large tables are in order already.
                        ordering = "" if order.startswith("cluster_id") else f"ORDER BY {order}"
                        copy_rows(original, f"FROM _store.{table} {ordering}", target, f"_store.{table}")
                    refresh_view(target)
                target.run("CHECKPOINT")
        finally:
            Path(f"{draft}.wal").unlink(missing_ok=True)
    return before, path.stat().st_size

"""Loads NCBI's taxonomy, and links the repository's taxa to it."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from treerepo.arrays import Int32s, Int64s, offsets_of, positions_in, to_arrow, to_numpy
from treerepo.errors import InputError
from treerepo.store.database import Database
from treerepo.store.reading.taxonomy import is_loaded
from treerepo.store.schema import load


def _intervals(parent: Int64s) -> tuple[Int32s, Int32s] | None:
    """Each node's place in preorder and the place after its last descendant, a level at a time; None for a cycle."""
    by_parent = np.argsort(parent, kind="stable")
    starts = offsets_of(np.bincount(parent + 1, minlength=len(parent) + 1))
    levels = [by_parent[: starts[1]]]
    while len(levels[-1]):
        levels.append(by_parent[positions_in(starts, levels[-1] + 1)])
    if sum(map(len, levels)) != len(parent):
        return None
    size, lo = np.ones(len(parent), np.int64), np.zeros(len(parent), np.int64)
    for level in reversed(levels[1:]):
        np.add.at(size, parent[level], size[level])
    before = offsets_of(size[by_parent])
    after_siblings = np.empty(len(parent), np.int64)
    after_siblings[by_parent] = before[:-1] - before[starts[parent[by_parent] + 1]]
    for depth, level in enumerate(levels):
        lo[level] = after_siblings[level] + (lo[parent[level]] + 1 if depth else 0)
    return lo.astype(np.int32), (lo + size).astype(np.int32)


def _placed(nodes: pa.Table, shown: str) -> pa.Table:
    """Without repeated rows. A node whose parent is itself or absent is a root."""
    ids, first_rows = np.unique(to_numpy(nodes["tax_id"], np.int32), return_index=True)
    parent_ids = to_numpy(nodes["parent_id"], np.int32)[first_rows]
    parent = np.minimum(np.searchsorted(ids, parent_ids), len(ids) - 1)
    is_root = (ids[parent] != parent_ids) | (ids == parent_ids)
    if (intervals := _intervals(np.where(is_root, -1, parent))) is None:
        raise InputError(f"{shown}: some nodes in nodes.dmp are their own ancestors. Download the dump again.")
    columns = [to_arrow(column) for column in (ids, np.where(is_root, 0, parent_ids), *intervals)]
    return pa.table([*columns, nodes["rank"].take(to_arrow(first_rows))], ["tax_id", "parent_id", "lo", "hi", "rank"])


def load_taxonomy(database: Database, path: Path) -> dict[str, int]:
    """Replaces any earlier one."""
    from treerepo.formats.tables.taxdump import read_taxdump

    tables = read_taxdump(path)
    tables["nodes"] = _placed(tables["nodes"], str(path))
    with database.transaction(is_large=True):
        for name in list(tables):
            columns = ", ".join(
                f"{f.name} {'VARCHAR' if f.type == pa.string() else 'INTEGER'}" for f in tables[name].schema
            )
            database.run(f"CREATE TEMP TABLE dump_{name} ({columns})")
            database.append(f"dump_{name}", tables.pop(name))
        database.run(load("load_taxonomy"))
        database.run("DROP TABLE dump_nodes; DROP TABLE dump_names; DROP TABLE dump_merged")
        link_taxa(database)
    counts: dict[str, int] = database.table(
        """SELECT (SELECT count(*) FROM _store.taxonomy_node) AS n_nodes, (SELECT count(*) FROM _store.taxon) AS n_taxa,
        count(DISTINCT taxon_id) AS n_linked FROM _store.taxon_link"""
    ).to_pylist()[0]
    return counts


def link_taxa(database: Database, after: int = 0) -> None:
    """Those whose ids are above `after`."""
    if is_loaded(database):
        database.run(load("link_taxa"), after=after)

"""The reads behind a query: taxa and sequences by name, then consensus trees by overlap."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treerepo.arrays import Int64s, to_numpy
from treerepo.store import failures
from treerepo.store.consensus_udf import Consensuses, unpack
from treerepo.store.database import Database, as_list
from treerepo.store.reading import catalog
from treerepo.store.reading.stored_trees import leaves_of
from treerepo.store.schema import load


class Found(NamedTuple):
    """A sequence and its taxon."""

    key: str
    sequence_id: int
    label: str
    taxon_id: int
    taxon: str
    taxon_key: str
    identity: str


def taxa_by_key(database: Database, keys: Sequence[str]) -> dict[tuple[str, str], list[int]]:
    """The taxa that have each key as their "name", their "bare" name or their "genus"."""
    found: dict[tuple[str, str], list[int]] = defaultdict(list)
    for key, how, taxon_id in database.rows(load("taxa_by_key"), keys=as_list(list(dict.fromkeys(keys)))):
        found[key, how].append(taxon_id)
    return found


def _sequences(database: Database, column: str, kind: str, values: Sequence[int] | Sequence[str]) -> list[Found]:
    sql = load("sequences").format(wanted=f"""{column} IN (SELECT unnest(from_json($values, '["{kind}"]')))""")
    return [Found(*row) for row in database.rows(sql, values=as_list(values))]


def sequences_of(database: Database, taxon_ids: Sequence[int]) -> list[Found]:
    return _sequences(database, "taxon_id", "INTEGER", taxon_ids)


def sequences_by_key(database: Database, keys: Sequence[str]) -> list[Found]:
    return _sequences(database, "match_key", "VARCHAR", keys)


def taxa_sharing_a_cluster(database: Database, taxon_ids: Sequence[int]) -> set[str]:
    """The keys under which two of these taxa are in one cluster, and so are not one taxon spelt two ways."""
    sql = """
        SELECT DISTINCT match_key FROM _store.posting JOIN _store.taxon USING (taxon_id)
        WHERE taxon_id IN (SELECT unnest(from_json($ids, '["INTEGER"]')))
        GROUP BY cluster_id, match_key HAVING count(DISTINCT taxon_id) > 1
    """
    return {key for (key,) in database.rows(sql, ids=as_list(taxon_ids))}


def names_near(database: Database, table: str, keys: Sequence[str], all_up_to: int) -> tuple[list[str], list[str]]:
    """The keys and spellings of every taxon or sequence; if there are many, of those that start or end like a key."""
    sql = f"""
        WITH asked AS (SELECT unnest(from_json($keys, '["VARCHAR"]')) AS key)
        SELECT match_key, {"name" if table == "taxon" else "label"} FROM _store.{table}
        WHERE (SELECT count(*) FROM _store.{table}) <= $all_up_to
            OR left(match_key, 3) IN (SELECT left(key, 3) FROM asked)
            OR right(match_key, 6) IN (SELECT right(key, 6) FROM asked)
        ORDER BY {table}_id
    """
    names = database.table(sql, keys=as_list(keys), all_up_to=all_up_to)
    return names[0].to_pylist(), names[1].to_pylist()


@dataclass(frozen=True)
class Wanted:
    """A query numbers its sequences from 0. `slots` has each one's taxon, and `ids` those that one file has."""

    ids: dict[int, int]
    slots: Sequence[int]

    @property
    def n_taxa(self) -> int:
        return len(set(self.slots))

    def parameters(self) -> dict[str, str]:
        return {"sequence_ids": as_list(list(self.ids.values())), "slots": as_list([self.slots[n] for n in self.ids])}


def overlap_sizes(database: Database, wanted: Wanted, min_taxa: int, min_sequences: int) -> tuple[Int64s, Int64s]:
    """The numbers of wanted taxa that clusters have, falling, and how many clusters have each."""
    sizes = database.table(load("overlap_sizes"), min_taxa=min_taxa, min_sequences=min_sequences, **wanted.parameters())
    return to_numpy(sizes[0], np.int64), to_numpy(sizes[1], np.int64)


def overlapping(
    database: Database, wanted: Wanted, min_taxa: int, max_taxa: int, min_sequences: int, threshold: Fraction
) -> tuple[pa.Table, Consensuses]:
    """The clusters with enough of the wanted sequences, and their consensus trees, whose leaves are those numbers."""
    clusters = database.table(
        load("overlap"),
        **wanted.parameters(),
        labels=as_list(list(wanted.ids)),
        min_taxa=min_taxa,
        max_taxa=max_taxa,
        min_sequences=min_sequences,
        numerator=threshold.numerator,
        denominator=threshold.denominator,
    )
    return clusters.drop_columns("consensus"), unpack(clusters["consensus"], [""] * len(wanted.slots))


def whole_consensus(database: Database, cluster: catalog.Cluster, rooted: bool, threshold: Fraction) -> Consensuses:
    names, _ = leaves_of(database, [cluster])
    labels = [name.label or name.taxon for name in names]
    found = database.table(
        load("whole_consensus"),
        cluster_id=cluster.cluster_id,
        n_leaves=len(labels),
        rooted=rooted,
        numerator=threshold.numerator,
        denominator=threshold.denominator,
    )
    if len(found) != 1 or found["consensus"].null_count:
        raise failures.damaged(database.shown, f"cluster {cluster.name!r} has no query index")
    trees = unpack(found["consensus"], labels)
    return replace(trees, forest=replace(trees.forest, identities=names))

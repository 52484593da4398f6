"""Taxa and sequences by name."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from treerepo.arrays import Int32s, to_numpy
from treerepo.store.database import Database, among, as_list
from treerepo.store.reading.by_id import rows_with
from treerepo.store.schema import load
from treerepo.taxa.keys import Kind

_BY_KEY = among("match_key", "keys", "VARCHAR")
_SPELT = int(Kind.NAME | Kind.SPECIES)
_AFTER_ALL_TEXT = "\U0010ffff"


class StoredSequence(NamedTuple):
    sequence_id: int
    label: str
    taxon_id: int
    taxon: str


def taxa_by_key(database: Database, keys: Sequence[str]) -> dict[tuple[str, Kind], list[int]]:
    """The taxa that have each key, by what it is of them."""
    sql = f"""SELECT match_key, kinds, list(taxon_id) FROM _store.taxon_key WHERE {_BY_KEY} GROUP BY ALL"""
    found: dict[tuple[str, Kind], list[int]] = defaultdict(list)
    kinds = [(kind, int(kind)) for kind in Kind]
    for key, its_kinds, taxon_ids in database.rows(sql, keys=as_list(list(dict.fromkeys(keys)))):
        for kind, bit in kinds:
            if its_kinds & bit:
                found[key, kind] = sorted(found[key, kind] + taxon_ids)
    return found


def _sequences(database: Database, wanted: str, **lists: str) -> list[StoredSequence]:
    return list(map(StoredSequence._make, database.rows(load("sequences").format(wanted=wanted), **lists)))


def sequences_of(database: Database, taxon_ids: Sequence[int]) -> list[StoredSequence]:
    rows = rows_with(database, "sequence", "taxon_id", "sequence_id, label", np.array(taxon_ids, np.int32))
    names = taxon_names(database, taxon_ids)
    new, order = tuple.__new__, np.argsort(to_numpy(rows[1], np.int32)).tolist()  # the class's own constructor is slow
    taxa, numbers, labels = (column.to_pylist() for column in rows)
    return [
        new(
            StoredSequence,
            (numbers[row], name.replace(" ", "_") if labels[row] is None else labels[row], taxa[row], name),
        )
        for row in order
        if (name := names.get(taxa[row])) is not None
    ]


def sequences_named_as_taxa(database: Database, keys: Sequence[str]) -> list[StoredSequence]:
    """Those with one of these keys whose label is their taxon's name, and so has no key of its own."""
    named = [taxon for (_, kind), taxa in taxa_by_key(database, keys).items() if kind is Kind.NAME for taxon in taxa]
    return _sequences(database, f"match_key IS NULL AND {among('taxon_id')}", ids=as_list(named)) if named else []


def sequences_by_key(database: Database, keys: Sequence[str]) -> list[StoredSequence]:
    return sorted(sequences_named_as_taxa(database, keys) + _sequences(database, _BY_KEY, keys=as_list(keys)))


def keys_twice_in_a_cluster(database: Database, keys: Sequence[str]) -> set[str]:
    """The keys under which two taxa are in one cluster, and so are not one taxon spelt two ways."""
    sql = f"""
        SELECT DISTINCT match_key FROM _store.posting
        JOIN (FROM _store.taxon_key WHERE kinds & {int(Kind.NAME)} > 0 AND {_BY_KEY}) USING (taxon_id)
        GROUP BY cluster_id, match_key HAVING count(DISTINCT taxon_id) > 1
    """
    return {key for (key,) in database.rows(sql, keys=as_list(keys))}


def has_long_names(database: Database) -> bool:
    """Whether any taxon's name seems to hold a species and something more."""
    pattern = "[A-Z][a-z]+[ .][a-z]{3,}[^a-z]|[^A-Za-z][A-Z][a-z]+[ .][a-z]{3}"
    return bool(database.rows(f"SELECT 1 FROM _store.taxon WHERE regexp_matches(name, '{pattern}') LIMIT 1"))


def _spelt_keys(table: str) -> str:
    """The keys that a name may be a slip for."""
    keys = f"SELECT match_key FROM _store.taxon_key WHERE kinds & {_SPELT if table == 'taxon' else int(Kind.NAME)} > 0"
    others = " UNION ALL SELECT match_key FROM _store.sequence WHERE match_key != ''"
    return f"({keys}{others * (table == 'sequence')})"


def count_names(database: Database, table: str) -> int:
    [(count,)] = database.rows(f"SELECT coalesce(max({table}_id), 0) FROM _store.{table}")
    return int(count)


def keys_starting(database: Database, table: str, prefixes: Sequence[str]) -> list[str]:
    """For a few prefixes. Each is a range, which skips the rest of the keys."""
    sql = " UNION ".join(
        f"SELECT DISTINCT match_key FROM {_spelt_keys(table)} WHERE match_key >= $from{n} AND match_key < $to{n}"
        for n in range(len(prefixes))
    )
    bounds = {f"from{n}": prefix for n, prefix in enumerate(prefixes)}
    bounds |= {f"to{n}": prefix + _AFTER_ALL_TEXT for n, prefix in enumerate(prefixes)}
    keys: list[str] = database.table(sql, **bounds)[0].to_pylist()
    return keys


def keys_near(database: Database, table: str, keys: Sequence[str]) -> list[str]:
    """Those that start or end like one of the keys."""
    sql = f"""
        WITH asked AS (SELECT unnest(from_json($keys, '["VARCHAR"]')) AS key)
        SELECT DISTINCT match_key FROM {_spelt_keys(table)}
        WHERE left(match_key, 3) IN (SELECT left(key, 3) FROM asked)
            OR right(match_key, 6) IN (SELECT right(key, 6) FROM asked)
    """
    near: list[str] = database.table(sql, keys=as_list(keys))[0].to_pylist()
    return near


def leaf_taxa(database: Database, cluster_ids: Int32s, leaves: Int32s) -> list[str]:
    """The taxon of each of some distinct leaves, or "" if it has none."""
    sql = f"SELECT cluster_id, leaf, taxon_id FROM _store.leaf WHERE {among('cluster_id')}"
    rows = database.table(sql, ids=as_list(np.unique(cluster_ids).tolist()))
    clusters, numbers, taxa = (to_numpy(column, np.int32) for column in rows)
    order = np.argsort(keys := clusters.astype(np.int64) << 32 | numbers)
    wanted = taxa[order[np.searchsorted(keys, cluster_ids.astype(np.int64) << 32 | leaves, sorter=order)]]
    distinct, same = np.unique(wanted, return_inverse=True)
    names = taxon_names(database, distinct.tolist())
    found: list[str] = np.array([names.get(taxon, "") for taxon in distinct.tolist()], object)[same].tolist()
    return found


def taxon_names(database: Database, taxon_ids: Sequence[int]) -> dict[int, str]:
    ids, names = rows_with(database, "taxon", "taxon_id", "name", np.array(taxon_ids, np.int32))
    return dict(zip(to_numpy(ids, np.int32).tolist(), names.to_pylist(), strict=True))

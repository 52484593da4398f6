"""Checksums of a repository's content and of its blocks."""

import hashlib
from collections import defaultdict
from typing import Any

import numpy as np
import pyarrow as pa

from treerepo.arrays import from_lists, is_valid, numpy_type, sizes_of, text_buffers, to_numpy
from treerepo.store.database import HEADER_BYTES, Database
from treerepo.store.sharing.copying import IN_PIECES, LARGE_TABLES, rows_of
from treerepo.store.views import quoted_name


def _absorb(digests: dict[str, Any], name: str, column: pa.Array) -> None:
    """Each aspect of a column has its own digest, so that where batches end makes no difference."""
    digests[f"{name} present"].update(is_valid(column).tobytes())
    if pa.types.is_list(column.type):
        offsets, items = from_lists(column)
        _absorb(digests, f"{name} items", items)
    elif column.type in (pa.string(), pa.binary()):
        offsets, data = text_buffers(column)
        digests[name].update(data[offsets[0] : offsets[-1]])
    else:
        digests[name].update(to_numpy(column, numpy_type(column.type)).tobytes())
        return
    digests[f"{name} sizes"].update(sizes_of(offsets))


def stored_tables(database: Database) -> list[str]:
    sql = "SELECT table_name FROM duckdb_tables() WHERE database_name = 'repo' AND schema_name = '_store' ORDER BY 1"
    return [name for (name,) in database.rows(sql)]


def content_checksum(database: Database) -> str:
    """SHA-256 over every value of every table in stored order, whatever blocks and compression hold them."""
    digests: dict[str, Any] = defaultdict(hashlib.sha256)
    for table in stored_tables(database):
        condition = "key != 'checksum'" if table == "metadata" else IN_PIECES if table in LARGE_TABLES else "true"
        for batch in rows_of(database, f"FROM repo._store.{quoted_name(table)} WHERE {condition}"):
            for name, column in zip(batch.schema.names, batch.columns, strict=True):
                _absorb(digests, f"{table}.{name}", column)
    listing = "".join(f"{name} {digest.hexdigest()}\n" for name, digest in sorted(digests.items()))
    return "sha256:" + hashlib.sha256(listing.encode()).hexdigest()


def _is_sound(block: bytes) -> bool:
    words = np.frombuffer(block, "<u8")
    expected = np.bitwise_xor.reduce(words[1:] * np.uint64(0xBF58476D1CE4E5B9)) ^ np.uint64(5381)
    return bool(words[0] == expected) or not words.any()


def first_bad_byte(database: Database) -> int | None:
    """Where the first block that fails DuckDB's own checksum starts. DuckDB checks only those that it reads."""
    [(block_size,)] = database.rows("SELECT block_size FROM pragma_database_size() WHERE database_name = 'repo'")
    offset = 0
    while block := database.file_bytes(offset, size := HEADER_BYTES // 3 if offset < HEADER_BYTES else block_size):
        if len(block) < size or not _is_sound(block):
            return offset
        offset += size
    return None

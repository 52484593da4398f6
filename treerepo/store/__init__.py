"""Connections, ingest and lookups: the only code that touches DuckDB."""

"""The only code that touches DuckDB. At this level: an open database, its lock, schema, rows and errors."""

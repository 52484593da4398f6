"""The only code that touches DuckDB. At this level: one open database, its schema and its errors."""

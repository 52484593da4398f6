"""Tree files: telling their format and reading them, and the XML, JSON and Parquet formats."""

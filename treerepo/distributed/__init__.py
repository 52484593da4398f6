"""Ingest and queries on Dask's workers."""

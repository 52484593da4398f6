"""Readers and writers: bytes to `Forest` and back, with no knowledge of the database."""

"""Bytes to arrays and back. Nothing here knows of a repository."""

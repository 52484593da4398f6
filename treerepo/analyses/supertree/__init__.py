"""Joins source trees into one, and judges its edges by the sources."""

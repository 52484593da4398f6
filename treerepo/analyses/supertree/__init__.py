"""Joins source trees into one with an outside solver, and judges its edges by the sources."""

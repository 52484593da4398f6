"""Compiled loops over the arrays of a `Forest`. They do no I/O and release the GIL."""

"""Matrices of characters."""

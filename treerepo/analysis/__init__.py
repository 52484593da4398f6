"""Summaries and analyses of stored trees."""

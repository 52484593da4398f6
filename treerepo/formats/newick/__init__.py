"""Newick, the text formats that wrap it, and the way from any other format to its parser."""

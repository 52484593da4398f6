"""A reader and a writer per tree format. Every reader goes through the one Newick parser."""

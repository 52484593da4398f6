"""`Forest`, and what needs only a `Forest`: reading its annotations, pruning, rerooting, one leaf per taxon."""

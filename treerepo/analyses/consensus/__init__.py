"""One tree that sums up a cluster."""

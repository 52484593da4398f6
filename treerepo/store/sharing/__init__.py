"""Between labs: snapshots, checksums, verifying and merging."""

"""Between labs: snapshots, checksums, verifying, mending and merging."""

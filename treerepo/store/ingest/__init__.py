"""What changes a repository: clustering, indexing and loading trees, studies and a taxonomy, and removal."""

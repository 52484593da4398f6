"""What the names of a list mean in a repository: matching, synonyms, suggestions, and settling among files."""

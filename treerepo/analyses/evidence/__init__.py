"""What trees with different leaves say about a group, or about each branch of a reference."""

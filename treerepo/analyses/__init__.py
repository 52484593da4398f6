"""A module or a package per question that is asked of stored trees."""

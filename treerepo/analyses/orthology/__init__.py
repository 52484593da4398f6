"""Orthologs, paralogs and duplications in stored gene trees."""

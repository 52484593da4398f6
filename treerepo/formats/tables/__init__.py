"""Tables: lists of names, maps, NCBI's taxdump, and results as CSV, TSV or JSON."""

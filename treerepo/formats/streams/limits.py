"""Sizes far above real use, past which input is refused before it can exhaust memory. docs/ingest.md lists them.

The limits on a label and on nesting are in kernels/newick_parser.pyx.
"""

TREE_BYTES = 1 << 29  # one tree or other statement; a file of many may be any size
WHOLE_FILE_BYTES = 1 << 28  # a file that is read whole: a map, a table, JSON
LIST_BYTES, LIST_LINES = 1 << 27, 2_000_000
DECOMPRESSION_RATIO = 500
FREELY_DECOMPRESSED_BYTES = 1 << 27  # a small file of identical trees passes any ratio
QUERY_NAMES = 1_000_000

"""What a label says by itself: its taxon, its species and the keys that it is found by. Ingest needs this too."""

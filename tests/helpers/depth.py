"""`make test-thorough` runs the slowest checks at their full size, which would take CI past ten minutes."""

import os

THOROUGH = bool(os.environ.get("THOROUGH"))

"""Tree weights, as the exact numbers that `[&W 1/3]` and `[&W 0.1]` stand for."""

import re
from fractions import Fraction
from functools import lru_cache

_DECIMAL = r"\+?(?:\d{1,50}(?:\.\d{0,200})?|\.\d{1,200})(?:[eE][-+]?\d{1,2})?"
_WEIGHT = re.compile(rf"\s*({_DECIMAL})\s*(?:/\s*({_DECIMAL})\s*)?", re.ASCII)


@lru_cache(maxsize=4096)
def exact_weight(text: str | None) -> Fraction:
    """A tree with no weight counts once."""
    if text is None:
        return Fraction(1)
    found = _WEIGHT.fullmatch(text)
    if found is None or Fraction(found[2] or 1) == 0:
        raise ValueError(text)
    return Fraction(found[1]) / Fraction(found[2] or 1)

"""Tree weights as whole numbers of votes, so that a majority is decided without rounding."""

import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from treerepo.arrays import Int64s
from treerepo.trees.weights import exact_weight

_MOST_VOTES = 1 << 62


def votes_of(weights: Sequence[str | None]) -> tuple[Int64s | None, int]:
    """Each tree's votes (None if all count alike), and the slack within which two sums are a tie.

    The slack is 0 unless the weights have no common denominator that keeps their total within 62 bits.
    Raises ZeroDivisionError if they are all zero.
    """
    uses = Counter(weights)
    exact = {text: exact_weight(text) for text in uses}
    total = sum((exact[text] * count for text, count in uses.items()), Fraction(0))
    shares = {text: weight / total for text, weight in exact.items()}
    if len(set(shares.values())) == 1:
        return None, 0
    scale = 1
    for share in shares.values():
        scale = min(math.lcm(scale, share.denominator), _MOST_VOTES)
        if scale == _MOST_VOTES:
            break
    votes = {text: round(share * scale) for text, share in shares.items()}
    is_exact = all(votes[text] == share * scale for text, share in shares.items())
    return np.array([votes[text] for text in weights], np.int64), 0 if is_exact else len(weights)

import pytest
from fuzz import fuzz


@pytest.mark.parametrize(
    ("target", "count"), [("parser", 30_000), ("index", 30_000), ("dialects", 2000), ("matrices", 3000)]
)
def test_mutated_input_is_refused_or_read_soundly(target, count):
    outcomes = fuzz(target, seed=1, keep_going=lambda done: done < count)
    assert min(outcomes[True], outcomes[False]) > count / 60

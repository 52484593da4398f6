import pytest
from fuzz import fuzz


@pytest.mark.parametrize("target", ["parser", "index"])
def test_mutated_input_is_refused_or_gives_a_sound_tree(target):
    outcomes = fuzz(target, seed=1, keep_going=lambda done: done < 30_000)
    assert min(outcomes[True], outcomes[False]) > 500

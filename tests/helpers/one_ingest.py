"""An ingest costs the same however few its trees, so the examples of a property test share one."""

import inspect
from collections import defaultdict

from hypothesis import given, seed, settings
from hypothesis import strategies as st

import treerepo


def _drawn(n_examples, strategies, its_seed):
    examples = []

    @seed(its_seed)
    @settings(max_examples=n_examples)
    @given(st.fixed_dictionaries(strategies))
    def keep(example):
        examples.append(example)

    keep()
    return examples


def given_stored(n_examples, **strategies):
    """The test yields its trees and their options of ingest, and gets back a repository and their name in it."""

    def decorate(test):
        def run(write):
            fixtures = {"write": write} if "write" in inspect.signature(test).parameters else {}
            examples = _drawn(n_examples, strategies, test.__name__)
            waiting = {f"example{number}": test(**fixtures, **example) for number, example in enumerate(examples)}
            files = defaultdict(list)
            for name, steps in waiting.items():
                text, options = next(steps)
                files[tuple(options.items())].append(write(f"{name}.nwk", text))
            with treerepo.open("examples.duckdb", write=True) as repo:
                for options, paths in files.items():
                    repo.ingest(paths, **dict(options))
            with treerepo.open("examples.duckdb") as repo:
                for name, steps in waiting.items():
                    try:
                        steps.send((repo, name))
                    except StopIteration:
                        continue
                    raise AssertionError(f"{test.__name__} yields twice, so its end would not be run.")

        return run

    return decorate

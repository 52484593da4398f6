"""Mutation fuzzers for the compiled code that reads untrusted bytes: `fuzz.py parser|index SECONDS`.

`make fuzz` runs them under AddressSanitizer. An input that is accepted is kept to be mutated further.
"""

import random
import sys
import time
from collections import Counter

import numpy as np
from strategies import similar_trees, taxa

from treerepo.formats.newick.newick import to_newick
from treerepo.kernels import newick_parser, reduce
from treerepo.kernels.clade_index import CladeIndexer
from treerepo.kernels.shapes import first_malformed, parents
from treerepo.trees.forest import Forest

TEXTS = [
    b"[&R] [&W 1/3] ((A:0.1,'B ''b'[&x={1,2}]:[&r=1]1e-3)95/100:2[98],\"C c\",(D)x,,E\nF);//(A,B)",
    b"tree * 'a=b' [&lnP=-1] = [&U] (1:0.00417596832047934137,2,(3:NaN,'Achi\\'/ x'));utree b=(1,2);",
    b"OG1: ((a[&&NHX:S=x:H=N],b:0,5)[&&NHX:H=N:B=1]);translate 1 A, 2 'b';",
]
TOKENS = [bytes([byte]) for byte in b"()[],:;'\"\\ \n\r=&*/.e-09\0\xff"] + [b"[&W ", b"tree ", b"1e400", b"9" * 30]
VARINTS = [b"\0", b"\1", b"\x7f", b"\x80\1", b"\xff\xff\x03", b"\xff\xff\xff\xff\x07", b"\xff" * 8 + b"\x7f"]
SHAPE = ("leaf_offsets", "inner_offsets", "leaves", "lo", "hi", "lengths")


def mutated(rng, pool, tokens):
    data = bytearray(rng.choice(pool))
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, other = rng.randint(0, len(data)), rng.choice(pool)
        start = rng.randint(0, len(other))
        pieces = [
            b"",
            rng.choice(tokens),
            rng.randbytes(1),
            bytes([rng.randrange(24)]),
            other[start : start + rng.randrange(40)],
        ]
        data[at : at + rng.choice([0, 1, 1, 1, 3, 1000])] = rng.choice(pieces)
    return bytes(data[:2000])


def forest_of(columns, n_labels):
    return Forest([f"t{label}" for label in range(n_labels)], *(columns[name] for name in SHAPE))


def try_parser(rng, data):
    ends, _ = newick_parser.split_statements(data)
    newick_parser.split_words(data)
    assert 0 <= newick_parser.first_word(data) <= len(data) and all(ends <= len(data))
    try:
        columns = newick_parser.parse_trees(data, 0, len(data), rng.random() < 0.3)
    except newick_parser.NewickError as error:
        assert 0 <= error.args[1] <= len(data)
        return False
    forest = forest_of(columns, len(columns["labels"]))
    assert first_malformed(forest) == -1
    text = "".join(to_newick(forest, exact=True)).encode()
    assert newick_parser.parse_trees(text, 0, len(text), False)["hi"].tolist() == forest.hi.tolist()
    return len(forest) > 0


def indexes(rng):
    for n_trees in (1, 2, 9, 70):
        for lengths in ("all", "none", "some"):
            text = "".join(tree.text() + ";" for tree in similar_trees(rng, taxa(7), n_trees, lengths=lengths)).encode()
            forest = forest_of(newick_parser.parse_trees(text, 0, len(text), False), 7)
            indexer = CladeIndexer(7, n_trees, np.arange(n_trees) + 1 if rng.random() < 0.5 else None, 0)
            indexer.add(forest, 0, n_trees, forest.leaves)
            yield indexer.finish(rng.random() < 0.5)[0]


def try_index(rng, data):
    wanted = np.array(rng.sample(range(7), rng.randint(1, 7)), np.int32)
    offsets = [np.array([0, size]) for size in (len(data), len(wanted))]
    rooted = np.array([rng.random() < 0.5], np.uint8)
    try:
        found = reduce.reduced_consensus(
            offsets[0], np.frombuffer(data, np.uint8), offsets[1], wanted, wanted, rooted, 1, 2
        )
        forest = forest_of(found, 7)
        assert first_malformed(forest) == -1 and sorted(forest.leaves) == sorted(wanted)
        assert len(parents(forest)) == forest.n_nodes and to_newick(forest)
        reduce.distinct_splits(data, bool(rooted[0]))
    except reduce.DamagedIndexError:
        return False
    return True


def fuzz(target, seed, keep_going):
    """Counts the inputs that were accepted and refused. Any other outcome is a finding."""
    rng, outcomes = random.Random(seed), Counter()
    seeds, tokens, attempt = (
        (TEXTS, TOKENS, try_parser) if target == "parser" else (list(indexes(rng)), VARINTS, try_index)
    )
    pool = seeds * (200 // len(seeds))
    while keep_going(outcomes.total()):
        data = mutated(rng, pool, tokens)
        try:
            accepted = attempt(rng, data)
        except Exception as error:
            raise AssertionError(f"seed {seed}, input {data!r}") from error
        outcomes[accepted] += 1
        if accepted:
            pool[rng.randrange(len(seeds), len(pool))] = data if rng.random() < 0.9 else rng.choice(seeds)
    return outcomes


if __name__ == "__main__":
    seed, deadline = (
        int(sys.argv[3]) if sys.argv[3:] else random.randrange(2**32),
        time.monotonic() + float(sys.argv[2]),
    )
    print(f"Fuzzing the {sys.argv[1]} in {reduce.__file__} with seed {seed}", flush=True)
    counts = fuzz(sys.argv[1], seed, lambda _: time.monotonic() < deadline)
    print(f"No finding in {counts.total():,} inputs, of which {counts[True]:,} were accepted.")

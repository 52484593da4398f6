"""A cell, a setting or a row of a matrix is understood or named, and never guessed at."""

import csv
from itertools import product
from pathlib import Path

import pytest
from hypothesis import given, settings
from strategies import randoms

import treerepo
from treerepo.formats.matrices.characters import read_characters


def nexus(form, rows, n_characters=2, block="data"):
    return f"#NEXUS\nbegin {block}; dimensions ntax=4 nchar={n_characters}; format {form};\nmatrix\n{rows}\n;\nend;\n"


def read(path, **options):
    """As `name cells` for each row, with {} around a choice."""
    matrix = read_characters(path, **options)

    def cell(row, column):
        states = [
            ["?", *matrix.symbols[column]][state]
            for state in matrix.choices.get((row, column), [matrix.cells[row, column]])
        ]
        return states[0] if len(states) == 1 else "{" + "".join(states) + "}"

    columns = range(len(matrix.characters))
    return ", ".join(
        f"{name} {''.join(cell(row, column) for column in columns)}" for row, name in enumerate(matrix.taxa)
    )


PLAIN, BITS = "w GT, x GA, y TA, z TT", "w 01, x 00, y 10, z 11"


@pytest.mark.parametrize(
    ("text", "expected", "note"),
    [
        (nexus("datatype=dna", "w GT\nx .A\ny TA\nz T."), PLAIN, "match character"),
        ("4 2\nw GT\nx .A\ny TA\nz T.\n", PLAIN, "match character"),
        ("4 2\nw .T\nx GA\ny TA\nz TT\n", "w ?T, x GA, y TA, z TT", "taken as a gap"),
        (nexus('symbols="01" equate="P={01}"', "w P1\nx 00\ny 10\nz P1"), "w ?1, x 00, y 10, z ?1", "'P'"),
        (nexus("datatype=mixed(standard:1,dna:2)", "w 0N\nx 0A\ny 1N\nz 1C"), "w 0?, x 0A, y 1?, z 1C", "missing"),
        ("taxon,p,q\nw,NaN,1\nx,0,0 or 1\ny,1,0\nz,1,1\n", "w ?1, x 0?, y 10, z 11", "'NaN'"),
        ("OTU,1,2\nw,0,1\nx,0,0\ny,1,0\nz,1,1\n", BITS, ""),
        ("Specimen,1,2,3\nw,0,1,0\nx,0,0,0\ny,1,0,1\nz,1,1,1\n", "w 010, x 000, y 101, z 111", ""),
        ("taxon,skull,skull\n,horns,tusks\nw,0,1\nx,0,0\ny,1,0\nz,1,1\n", BITS, "2 rows"),
        ("taxon,p,q\nw,0,1\nx,0,0\ny,1,0\nz,1,1\nTotal,2,2\n", BITS, "totals"),
        ("Bones,,Teeth\ntaxon,c1,c2\nw,0,1\nx,0,0\ny,1,0\nz,1,1\n", BITS, "2 rows"),
        ("taxon,p,q,\nw,\uff10,1,\nx,0,0,\ny,1,#DIV/0!,\nz,1,1,\n", "w 01, x 00, y 1?, z 11", "#DIV/0!"),
        ("taxon,p,q\nw,0,1\nx,0,0\ny,1,0\nz,1,lost\n", "w 01, x 00, y 10, z 1lost", "'lost' stands among symbols"),
        (nexus("datatype=dna transpose=no", "w GT\nx GA\ny TA\nz TT"), PLAIN, ""),
        (nexus("datatype=dna transpose", "p GGTT\nq TAAT"), "t1 GT, t2 GA, t3 TA, t4 TT", ""),
        ("2 6\nAus bus   GGT\nTAA\nCus d. 123GGA\nTAC\n", "Aus bus GGTTAA, Cus d. 123 GGATAC", ""),
        (
            nexus("datatype=dna interleave", "'w 1' G\nx G\ny T\nz T\n\nw_1 T\nx A\ny A\nz T"),
            PLAIN.replace("w", "w 1"),
            "",
        ),
        ("4 2\nw GT\nx GA\ny TA\nz TT\n1\n((w,x),(y,z));\n", PLAIN, "tree after it"),
        (nexus("datatype=dna", '"w 1" GT\nx GA\ny TA\nz TT'), PLAIN.replace("w", "w 1"), ""),
        (nexus("datatype=dna nolabels", "GT\nGA\nTA\nTT"), "t1 GT, t2 GA, t3 TA, t4 TT", ""),
        ("xread 'a title'\n2 4\nw 01\nx 00\ny 10\nz 1[01]\n;\nproc/;\n", "w 01, x 00, y 10, z 1?", ""),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_is_read(write, caplog, text, expected, note):
    caplog.set_level("INFO")
    assert read(write("m", text)) == expected and note in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (nexus("wobble=3", "w 01\nx 00\ny 10\nz 11"), "WOBBLE=3"),
        ("taxon,c1,c2\n", "no characters"),
        ("xread 3 2\n&[num]\na 01\nb 11\na 0\nb 1\n;", "one line in each block"),
        (nexus("datatype=continuous", "w 1 2\nx 1 2\ny 1 2\nz 1 2"), "continuous"),
        (nexus("datatype=dna", "w G%\nx GA\ny TA\nz TT"), "'%' is not a base"),
    ],
    ids=lambda value: value[:8],
)
def test_what_is_not_understood_is_named(write, text, cause):
    with pytest.raises(treerepo.InputError, match=cause):
        read(write("m", text))


def test_one_of_several_matrices(cli, write):
    blocks = (
        nexus("", f"w 01\nx 00\ny 10\nz {last}", block=f"characters; title {title}")
        for title, last in (("bones", "11"), ("teeth", "10"))
    )
    write("m.nex", "#NEXUS" + "".join(block.removeprefix("#NEXUS") for block in blocks))
    assert "'bones', 'teeth'; --block" in cli("perfect", "m.nex").err
    assert [treerepo.perfect("m.nex", block=block).has_perfect_phylogeny for block in ("bones", 2)] == [False, True]


def fasta(rows):
    return "".join(f">t{number}\n{''.join(row)}\n" for number, row in enumerate(rows))


def test_a_choice_of_states_is_not_any_state(write):
    path = write("m.fa", fasta(["00", "01", "02", "10", "1{12}", "00"]))
    assert [treerepo.perfect(path, ambiguous=its).has_perfect_phylogeny for its in ("one", "missing")] == [False, True]


@settings(max_examples=80)
@given(rng=randoms)
def test_choices_agree_with_trying_each(write, rng):
    cells = rng.choices("0012", k=18)
    for place in rng.sample(range(18), 3):
        cells[place] = "{" + "".join(rng.sample("012", 2)) + "}"

    def is_perfect(cells):
        return treerepo.perfect(write("m.fa", fasta(cells[n : n + 3] for n in range(0, 18, 3)))).has_perfect_phylogeny

    assert is_perfect(cells) == any(map(is_perfect, product(*(cell.strip("{}") for cell in cells))))


def test_the_states_of_a_chosen_tree(cli, write):
    write("m.fa", fasta(["00", "01", "11", "22", "23", "33"]))
    for number in range(treerepo.perfect("m.fa").count()):
        newick = cli("perfect", "m.fa", "--tree", number, "--states", "states.tsv", "--format", "json").json["newick"]
        rows = list(csv.reader(Path("states.tsv").read_text().splitlines()[1:], delimiter="\t"))
        assert [row[-2:] for row in rows] == treerepo.perfect("m.fa").ancestral_states(number)
        assert len(rows) == newick.count(")")

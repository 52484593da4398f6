import codecs
import gzip
from decimal import Decimal

import naive
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from reading import forests_in, trees_in
from strategies import random_tree, randoms

from treerepo import InputError
from treerepo.formats.streams import decoding


@pytest.fixture
def read(write):
    return lambda content: trees_in(write("in.tre", content))


def nexus(commands):
    return f"#NEXUS\nbegin trees;\n{commands}\nend;\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("((A,B)'x; y (z)':1,C);", None),
        ("('O''Neil',B,C);", None),
        ("(a_b-1,c_d,'e f');", None),
        ("(A:0.1[&rate=1],B[&x={1,2}]:0.2,(C,D):0.1[98]);", None),
        ("(((A)x:1)y:2,B:-0.5):0;", None),
        ("(,,(A,));", None),
        ("(A:[&rate=1]0.1,B:0.2);", "(A:0.1[&rate=1],B:0.2);"),
        ("( A : 1e-3 ,\n\tB : +2. ) ;", "(A:0.001,B:2);"),
        ("(A,B,C)", "(A,B,C);"),
        ("(A:NaN,B:NA,C:,D:1);", "(A,B,C,D:1);"),
        ('("Zea mays",Poa annua,B);', "('Zea mays','Poa annua',B);"),
        ("(witches'-broom,farmers'_x,B);", "('witches''-broom','farmers''_x',B);"),
        ("('Achi\\'/ x','ends in \\',B);", "('Achi''/ x','ends in \\',B);"),
        ("([a](A[it's; [nested]],[b]B)[c],C);", "((A[it's; [nested]],B[b])[a][c],C);"),
        ("(A,B);;\n[the end]", "(A,B);"),
    ],
)
def test_newick(read, text, expected):
    assert read(text) == [expected or text]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (nexus("translate 1 A, 2 B, 5 C; tree t = ((1,2),5[&r=9]);"), ["((A,B),C[&r=9]);"]),
        (nexus("TRANSLATE 2 'c, d', 0 A, 1 B,; TREE * 't; =' = (0,1,2);"), ["(A,B,'c, d');"]),
        (nexus("translate 1 2, 2 3, 3 1; tree t = (1,2,3);"), ["(2,3,1);"]),
        (nexus("translate 1 A, 2 B, 3 C; tree t = ((1,2)1,3);"), ["((A,B)1,C);"]),
        (nexus("translate 1 A, 2 B, 3 C, 4 AB; tree t = ((1,2)4,3);"), ["((A,B)AB,C);"]),
        (nexus("tree STATE_0 [&lnP=-5.1] = [&R] (A,B);"), ["(A,B);"]),
        (nexus("UTREE 1=(A,B,C);"), ["(A,B,C);"]),
        ("#nexus begin trees; tree a = (A,B); tree b = (B,A)", ["(A,B);", "(B,A);"]),
        ("#NEXUS begin taxa; taxlabels A B C; end; begin trees; tree t = (3,1,B); end;", ["(C,A,B);"]),
        ("#NEXUS begin taxa; taxlabels 3 1 2; end; begin trees; tree t = (1,2,3); end;", ["(1,2,3);"]),
        (
            nexus("translate 1 A, 2 B; tree t = (1,2);") + nexus("translate 1 C, 2 D; tree t = (1,2);"),
            ["(A,B);", "(C,D);"],
        ),
        ("#NEXUS [tree x = (X,Y);] begin paup; lset x=(a b); end; begin trees; tree t=(A,B);", ["(A,B);"]),
    ],
)
def test_nexus(read, text, expected):
    assert read(text) == expected


def test_tree_names_marks_weights_and_comments(write):
    [forest] = forests_in(
        write("t.nex", nexus("tree 'a b' [&lnP=-5] = [&W 1/2] [&r] (A,B); utree c = [&Width=2] (A,B);"))
    )
    assert forest.names.to_pylist() == ["a b", "c"]
    assert forest.marks.tolist() == [1, 2]
    assert forest.weights.to_pylist() == ["1/2", None]
    assert forest.comments.to_pylist() == ["[&lnP=-5]", "[&Width=2]"]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("latin-1"),
        lambda text: text.encode().replace("é".encode(), b"\xe9"),
        lambda text: text.encode("utf-16"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.encode("utf-32"),
        lambda text: gzip.compress(text[:20].encode()) + gzip.compress(text[20:].encode()),
    ],
)
@pytest.mark.parametrize(
    "text", ["((Aë,B)é,\nC);\n(C,B,Aë);\n", nexus("translate\n1 Aë;\ntree a=((1,B)é,C);\ntree b=(C,B,1);")]
)
def test_encodings_and_line_ends(read, save, text):
    assert read(save(text)) == ["((Aë,B)é,C);", "(C,B,Aë);"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(A,B);\n(A,B));\n", r"in.tre, tree 2, line 2, column 6: '\)' closes nothing"),
        ("(A,B);\r\r((é,B);", r"tree 2, line 3, column 7: the tree ends before every '\(' is closed"),
        ("(A,B)\n(A,B)\n", "a ';' is missing"),
        ("(A,B),C;", "outside all brackets"),
        ("(A:0.1x,B);", "line 1, column 4: the branch length"),
        ("(A:1e999,B);", "the branch length"),
        ("(A:0.1 B:0.2);", "the branch length"),
        ("(A:0,1,B:0,25,C:1,5);", "decimal commas"),
        ("(A,B);\n('A,B);\n(A,B);\n", "tree 2, line 2, column 2: this quote is never closed"),
        ("(A,B);\n(A[,B);\n(A,B);\n", "comment that is never closed"),
        ("('A'x,B);", "a ',' or a quote is missing"),
        ("(A,B\0\0\0,C);", "control character"),
        ("(A,B);\nDone", "line 2, column 1: this text is not a tree"),
        ("(A,B);\n[&W -1] (A,B);", "tree 2, line 2, column 1: the weight '-1'"),
        ("[&W 1/0] (A,B);", "the weight '1/0'"),
        ("((A,B),(C", "stops before its first tree is complete"),
        (
            nexus("translate 1 A, 2 B;\ntree a = (1,2);\ntree b = (1,3);"),
            "tree 2, line 5, .*leaf 3 is not in",
        ),
        (nexus("translate 1 A 2 B 3 C; tree a = (1,2,3);"), "TRANSLATE's entry"),
        (nexus("translate 1 A, 1 B; tree a = (1,1);"), "two names"),
        (nexus("tree a = (A,B);\ntre b = (A,B);"), "line 4, column 1: 'tre' seems to hold a tree"),
        (nexus("tree a (A,B);"), "not followed by '='"),
        (nexus("tree a = (A,B);\ntitle 'x;\ntree b = (A,B);"), "hides the trees"),
        (nexus(""), "holds no trees"),
        (">seq1\nACGT\n", "holds no trees"),
        ("", "it is empty"),
        (gzip.compress(b"(A,B);" * 50)[:-9], "damaged or cut short"),
    ],
)
def test_bad_input_is_located_and_explained(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("head", ["(A,B);\n", "#NEXUS begin trees; tree a = (A,B);\ntree b [&p=1] = "])
def test_a_run_cut_anywhere_in_its_last_tree_keeps_the_others(read, caplog, head):
    last = "(('A b':1.5e-3,B[&r={1,2}]:2):1,C:1)"
    for size in range(1, len(last)):
        caplog.clear()
        assert read(head + last[:size]) == ["(A,B);"]
        assert "stops inside its last tree" in caplog.text


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("(Gin\nkgo,B);", "broken over two lines"),
        ("(A,,B);", "no label"),
        ("OG1: (A,B);", "tree's name"),
        ("(A,B);C;", "single label"),
    ],
)
def test_oddities_are_reported(read, caplog, text, warning):
    read(text)
    assert warning in caplog.text


@given(rng=randoms, block_size=st.integers(12, 200), threads=st.sampled_from([1, 3]), as_nexus=st.booleans())
def test_any_tree_survives_any_chunking(write, monkeypatch, rng, block_size, threads, as_nexus):
    def word():
        return "".join(rng.choices("ab_ '\"\\[]();:,=é树", k=rng.randint(1, 6)))

    trees = [random_tree(rng, [word() for _ in range(rng.randint(2, 9))]) for _ in range(rng.randint(1, 9))]
    for node in (node for tree in trees for node in tree.postorder()):
        node.label = node.label or rng.choice(["", word()])
        node.length = rng.choice([None, rng.random(), round(rng.random(), 4), rng.random() * 1e-9])
    texts = [tree.text() + ";" for tree in trees]
    monkeypatch.setattr(decoding, "BLOCK_SIZE", block_size)
    path = write("in.tre", nexus("".join(f"tree t = {text}\n" for text in texts)) if as_nexus else "\n".join(texts))
    assert [naive.parse(text) for text in trees_in(path, threads)] == trees


def test_an_error_is_placed_rightly_after_many_chunks(write):
    path = write("long.nwk", "((A,B),C);\r\n" * 300_000 + "((A,B)),C);\n")
    with pytest.raises(InputError, match="tree 300001, line 300001, column 8"):
        trees_in(path, threads=2)


def near_ties(value):
    """Decimals of 17 to 25 digits around the midpoint of two neighbouring floats."""
    middle = (Decimal(value) + Decimal(float(np.nextafter(value, np.inf)))) / 2
    return [f"{middle:.{digits}e}" for digits in range(16, 25)]


@settings(max_examples=300)
@given(
    st.lists(st.from_regex(r"-?[0-9]{1,22}(\.[0-9]{0,30})?([eE][-+]?[0-9]{1,2})?", fullmatch=True), min_size=1)
    | st.floats(1e-9, 1e9).map(near_ties)
    | st.lists(st.floats(allow_nan=False, allow_infinity=False).map(repr), min_size=1)
)
@example(["9007199254740993", "0.00417596832047934137", "4.9e-324", "0." + "0" * 900 + "1e900"])
def test_lengths_are_read_and_written_to_the_last_bit(write, numbers):
    path = write("in.nwk", "(" + ",".join(f"x:{number}" for number in numbers) + ");")
    expected = [float(number) for number in numbers]
    assert forests_in(path)[0].lengths[:-1].tolist() == expected
    assert [node.length for node in naive.parse(trees_in(path)[0]).children] == expected

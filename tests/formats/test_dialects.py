"""Trees as particular programs write them."""

import pytest
from reading import trees_in

PHYLOXML = '<phyloxml xmlns="http://www.phyloxml.org">{}</phyloxml>'
PHYLOGENY = '<phylogeny rooted="true"><clade>{}</clade></phylogeny>'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("((x:-nan,y:inf):1,z:2);", ["((x,y):1,z:2);"]),
        ("(x,y,z);\nend;\n", ["(x,y,z);"]),
        ("  3  2\n((x,y),z);\n((x,z) #1,y);\n", ["((x,y),z);", '((x,z)[&paml="#1"],y);']),
        ("1\n(x,(y,z)); // the species tree\n", ["(x,(y,z));"]),
        ("tread 'two of them'\n(x (y z ))*\n(y (x z ));\nproc-;", ["(x,(y,z));", "(y,(x,z));"]),
        ('{"version": 3, "tree": "(x:2{0},y:3{1});", "placements": []}', ["(x:2[&edge_num=0],y:3[&edge_num=1]);"]),
        ("(x:{a,1},y:{b,0.25:a,0.5});", ['(x:1[&map="a,1"],y:0.75[&map="b,0.25:a,0.5"]);']),
        ("timetree\n((x,y),z);\n((x,z),y);\n", ["((x,y),z);", "((x,z),y);"]),
        ("\n" * 400_000 + "(x,y,z);", ["(x,y,z);"]),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_dialects(write, text, expected):
    assert trees_in(write("trees", text)) == expected


def test_a_network_is_named_and_never_read_as_a_tree(cli, write):
    outcome = cli("export", write("t.nwk", "(A,B,C);\n((A,(B)#H1),(#H1,C),D);"))
    assert outcome.status == 1 and "tree 2, line 2, column 1: this is a network" in outcome.err


def test_phyloxml_with_only_species_or_with_nothing(cli, write):
    leaves = "".join(
        f"<clade><taxonomy><scientific_name>Poa {its}</scientific_name></taxonomy></clade>"
        for its in ("alpina", "annua")
    )
    outcome = cli("export", write("t.xml", PHYLOXML.format(PHYLOGENY.format("") + PHYLOGENY.format(leaves))))
    assert "Warning" in outcome.err and "nothing in them" in outcome.err
    assert outcome.out.count(";") == 1 and "(Poa_alpina" in outcome.out and ",Poa_annua" in outcome.out

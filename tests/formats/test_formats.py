import bz2
import gzip
import io
import lzma
import zipfile

import pyarrow as pa
import pytest
from reading import forests_in, manifest, trees_in

import treerepo
from treerepo import InputError
from treerepo.formats.streams import limits

TREES = b"((A,B),C);\n(A,(B,C));\n"


def zipped(**files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": lambda data: zipped(inner=data),
}


def phyloxml(clade, prologue='<?xml version="1.0" encoding="UTF-8"?>\n'):
    return (
        f'{prologue}<phyloxml xmlns="http://www.phyloxml.org">\n<phylogeny rooted="true">{clade}</phylogeny></phyloxml>'
    )


def nexml(body):
    otus = '<otus><otu id="a" label="A"/><otu id="b" label="B b"/></otus>'
    return (
        f'<nex:nexml xmlns:nex="http://www.nexml.org/2009">{otus}<trees><tree id="t">{body}</tree></trees></nex:nexml>'
    )


NODES = '<node id="r"/><node id="1" otu="a"/><node id="2" otu="b"/>'


def test_every_corpus_file_has_its_manifest_counts(corpus):
    rows = manifest(corpus / "formats")
    assert len(rows) == 69
    for row in rows:
        with treerepo.open(corpus / "formats" / row["file"]) as repo:
            info, first = repo.info(), repo.clusters().to_pylist()[0]
        expected = [int(row[column]) for column in ("n_trees", "n_leaves_first_tree", "n_distinct_labels")]
        assert [info["n_trees"], first["n_sequences"], info["n_sequences"]] == expected, row["file"]
        is_rooted = row["rooted"] == "yes" or row["file"] == "mcmctree.tree"  # which is dated, but says UTREE
        assert row["rooted"] == "unstated" or first["rooted"] == is_rooted, row["file"]


def test_every_corpus_file_survives_each_export(formats, write):
    nodes = "SELECT cluster_id, tree, node, lo, hi, taxon, length, round(support, 6) AS support, event FROM node"
    in_order = f"""SELECT n.* EXCLUDE (cluster_id, tree) FROM ({nodes}) AS n JOIN tree USING (cluster_id, tree)
        JOIN cluster USING (cluster_id) WHERE collection NOT LIKE '%smith%' ORDER BY collection_id, position, node"""
    expected = formats.sql(in_order)
    for name in ("out.nwk", "out.nex", "out.nhx", "out.phyloxml", "out.nexml"):
        formats.export(name, where="collection NOT LIKE '%smith%'")
        with treerepo.open(name) as again:
            assert again.sql(in_order).equals(expected), name


def test_raxmls_two_ways_of_writing_support_agree(corpus):
    [labelled], [bracketed] = (
        forests_in(corpus / f"formats/raxml_{name}.nwk") for name in ("bipartitions", "branch_labels")
    )
    assert labelled.supports[:-1].tolist() == bracketed.supports[:-1].tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            phyloxml(
                '<clade><clade branch_length="1"><confidence type="bootstrap">89</confidence>'
                "<clade><name>A &amp; a</name></clade>"
                "<clade><name>B</name><branch_length>2</branch_length><taxonomy><code>ZEAMA</code></taxonomy>"
                "<sequence><name>not the label</name></sequence></clade></clade><clade><name>C);</name></clade></clade>"
            ),
            """(('A & a',B[&taxon=ZEAMA,taxonomy.code=ZEAMA,sequence.name="not the label"]:2)89:1,'C);');""",
        ),
        (nexml(NODES + '<edge source="r" target="2" length="1"/><edge source="r" target="1"/>'), "('B b':1,A);"),
        ("Iteration\tPosterior\tpsi\n0\t-1.5\t(A[&index=1]:1,B);\n", "(A[&index=1]:1,B);"),
        ("(A,B);\n//\n", "(A,B);"),
    ],
)
def test_small_files(write, text, expected):
    assert trees_in(write("in", text)) == [expected]


def test_a_trace_keeps_its_other_columns_and_may_be_cut_short(write, caplog):
    [forest] = forests_in(write("t.trees", "Iteration\tPosterior\tpsi\r\n0\t-1.5\t(A,B);\r\n10\t-1.2\t(A,"))
    assert forest.comments.to_pylist() == ["[&Iteration=0,Posterior=-1.5]"]
    assert "stops inside its last tree" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("declared", ["UTF-8", "ISO-8859-1", "UTF-16"])
def test_xml_saved_in_another_encoding_than_it_declares(write, encoding, declared):
    text = phyloxml(
        "<clade><clade><name>Aëgilops</name></clade><clade/></clade>",
        f'\r\n<?xml version="1.0" encoding="{declared}"?>',
    )
    assert trees_in(write("in.xml", text.encode(encoding))) == ["(Aëgilops,);"]


def test_deep_xml_needs_no_recursion(repo, write):
    repo.ingest(write("deep.nwk", text := "(" * 20_000 + "A" + ",B)" * 20_000 + ";"))
    for name in ("out.phyloxml", "out.nexml"):
        repo.export(name)
        assert trees_in(name) == [text]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            phyloxml("<clade><name>&x;</name></clade>", '<!DOCTYPE p [<!ENTITY x SYSTEM "secret.txt">]>'),
            "entity 'x' is not read",
        ),
        (phyloxml("<clade><name>&x;</name></clade>", '<!DOCTYPE p SYSTEM "secret.txt">'), "entity 'x' is not read"),
        (phyloxml("<clade><name>A</clade>"), "line 3: the XML is damaged at column"),
        (phyloxml("<clade/>")[:-20], "the XML is damaged"),
        (phyloxml('<clade><clade branch_length="1,5"/></clade>'), "line 3: the branch length '1,5'"),
        (nexml(NODES + '<edge source="r" target="1"/>'), "under one root"),
        (nexml(NODES + '<edge source="r" target="9"/>'), "does not have"),
        (nexml(NODES + '<edge source="1" target="2"/><edge source="2" target="1"/>'), "form a cycle"),
        (nexml(NODES + '<edge source="r" target="2"/><edge source="1" target="2"/>'), "two parents"),
        ("Iteration\tpsi\n0\t(A,B);\n1\t(A,B));\n", "tree 2, line 3: '\\)' closes nothing"),
        ("Iteration\tpsi\n0\t(A,B);\n1\t(A,\n2\t(A,B);\n", "line 3: the row has no complete tree"),
        ("Iteration\ta\tb\n0\t(A,B);\t(A,B);\n", "one column of trees"),
        ("(" + "A" * 70_000 + ",B);", "limit of 65,536 bytes"),
        ("(" * 5_000_001, "limit of 5,000,000 levels"),
    ],
    ids=lambda value: value[-25:],
)
def test_refusals(write, text, message):
    write("secret.txt", '<!ENTITY x "secret">')
    with pytest.raises(InputError, match=message):
        trees_in(write("in", text))


@pytest.mark.parametrize("suffix", PACKERS)
def test_compression_is_recognised_and_its_damage_reported(repo, write, suffix):
    packed = PACKERS[suffix](TREES)
    assert repo.ingest([write(f"t.nwk.{suffix}", packed), write("unmarked", packed)]).collections == ["t", "unmarked"]
    assert repo.info()["n_trees"] == 4
    with pytest.raises(InputError, match="damaged"):
        repo.ingest(write("cut", packed[:-12]))


@pytest.mark.parametrize("suffix", PACKERS)
def test_a_decompression_bomb_is_refused(repo, write, monkeypatch, suffix):
    monkeypatch.setattr(limits, "FREELY_DECOMPRESSED_BYTES", 1 << 20)
    with pytest.raises(InputError, match="expands to over 500 times"):
        repo.ingest(write("bomb", PACKERS[suffix](b"(A,B);" + b" " * (16 << 20))))


def test_a_statement_that_never_ends_is_refused(write, monkeypatch):
    monkeypatch.setattr(limits, "TREE_BYTES", 2 << 20)
    with pytest.raises(InputError, match=r"line 1, column 7: .* limit of 2 MiB"):
        trees_in(write("in", "(A,B);(" + "A," * (2 << 20)))


def test_a_zip_of_several_files_is_a_folder(repo, write):
    write(
        "loci.zip",
        zipped(**{"a.nwk": TREES, "sub/b.tre.gz": gzip.compress(TREES), "run.log": "done", "__MACOSX/a.nwk": "\0"}),
    )
    report = repo.ingest("loci.zip")
    assert (report.collections, list(report.skipped)) == (["a", "sub/b"], ["loci.zip/run.log"])
    assert repo.ingest("loci.zip").unchanged == ["a", "sub/b"]


def test_a_folder_of_results(cli, write):
    others = {
        "x.log": "IQ-TREE multicore version 2 (built)\nCommand: iqtree -s x.phy;\n",
        "x.iqtree": "Report\n------\nTree in newick format:\n\n(A,B,C);\n",
        "x.fasta": ">A (plastid)\nACGT\n",
        "x.phy": " 3 4\nA ACGT\n",
        "x.nex": '#NEXUS\nbegin data; format symbols="0 1"; matrix\nA 0(01)\n;\nend;',
        "x.run1.p": "[ID: 1]\nGen\tLnL\n0\t-1.5\n",
        "x.raxml.log": "[00:00:00] Reading alignment (3 taxa)\n",
        "x.xml": "<beast><taxa/></beast>",
        "x.ckp.gz": gzip.compress(b"--- # checkpoint\n"),
        "x.png": b"\x89PNG\r\n\x1a\n\0\0",
        "empty": "",
    }
    for name, content in {**others, "x.treefile": TREES}.items():
        write(f"run/{name}", content)
    outcome = cli("ingest", "a.duckdb", "run")
    assert (outcome.status, outcome.err.count("Skipped: ")) == (0, len(others))
    write("run/y.treefile", "((A,B),C;")
    assert "y.treefile, tree 1" in cli("ingest", "b.duckdb", "run").err
    assert cli("ingest", "b.duckdb", "run", "--skip-bad").status == 0

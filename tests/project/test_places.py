"""The places where it runs. CI also runs the smoke test with the lowest declared version of every dependency."""

import os
import subprocess
import sys
from urllib.request import urlopen

import pytest
from places import LOCI, released_file
from treerepo.cli.main import app

GENES = "((a1[&&NHX:S=A],b1[&&NHX:S=B]),(a2[&&NHX:S=A],b2[&&NHX:S=B]));"
LINES = """
    ingest lab.duckdb LOCI genes.nhx | annotate lab.duckdb studies.csv | taxonomy lab.duckdb dump
    info lab.duckdb | list lab.duckdb --format table | names lab.duckdb Zea Oryzza_sativa
    query lab.duckdb Zea Oryza Avena Triticum --report hits.html --format table | consensus lab.duckdb ITS
    draw lab.duckdb ITS --out its.pdf | mrp lab.duckdb ITS | supertree lab.duckdb ITS rbcL
    distance lab.duckdb ITS | agreement lab.duckdb ITS | perfect m.csv --max-compatible
    orthologs lab.duckdb a1 | paralogs lab.duckdb --all | relation lab.duckdb a1 b2 | duplications lab.duckdb
    single-copy lab.duckdb A B | sql lab.duckdb PIVOT | export lab.duckdb --out all.parquet
    snapshot lab.duckdb s.duckdb | verify s.duckdb | upgrade old.duckdb | merge old.duckdb s.duckdb
    remove lab.duckdb ITS | compact lab.duckdb | --help | query --help
"""
WORDS = {"LOCI": str(LOCI), "PIVOT": "PIVOT (FROM tree SELECT cluster) ON cluster USING count(*)"}


@pytest.mark.skipif(not os.environ.get("SMOKE"), reason="SMOKE=1 runs it, as CI does in other environments")
def test_every_command_runs_as_a_program_with_no_warning_of_a_library(write):
    write("genes.nhx", GENES)
    write("studies.csv", "file,title\nITS,Simulated\n")
    write("m.csv", "taxon,c1,c2\nA,0,0\nB,0,1\nC,1,0\nD,1,1\n")
    write("dump/nodes.dmp", "1\t|\t1\t|\tgenus\t|\n")
    write("dump/names.dmp", "1\t|\tZea\t|\t\t|\tscientific name\t|\n")
    write("old.duckdb", released_file())
    lines = [line.split() for row in LINES.splitlines() for line in row.split("|") if line.strip()]
    assert {line[0] for line in lines} | {"serve"} > {command.name for command in app.registered_commands}
    program = [sys.executable, "-m", "treerepo"]
    for line in lines:
        done = subprocess.run([*program, *(WORDS.get(word, word) for word in line)], capture_output=True, text=True)
        assert done.returncode == 0 and ".py:" not in done.stderr, (line, done.stderr)
    with subprocess.Popen([*program, "serve", "s.duckdb", "--port", "0"], stderr=subprocess.PIPE, text=True) as site:
        try:
            with urlopen(site.stderr.readline().split(" at ")[1].split()[0] + "api/info") as answer:
                assert b"n_trees" in answer.read()
        finally:
            site.terminate()


def test_in_a_jupyter_kernel_without_ipywidgets(write):
    kernels = pytest.importorskip("jupyter_client.manager")
    cell = f"repo = treerepo.open('lab.duckdb', write=True); repo.ingest({str(LOCI)!r}); repo.consensus('ITS')"
    manager, client = kernels.start_new_kernel(cwd=os.getcwd())  # noqa: PTH109
    try:
        messages = []
        for code in ("import sys; sys.modules['ipywidgets'] = None; import treerepo", cell, cell):
            reply = client.execute_interactive(code, output_hook=messages.append, timeout=120)
            assert reply["content"]["status"] == "ok", reply["content"]
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    shown = [message["content"]["data"] for message in messages if message["msg_type"] == "execute_result"]
    assert len(shown) == 2 and all("<svg" in data["image/svg+xml"] for data in shown)

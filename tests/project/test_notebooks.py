"""treerepo in Jupyter, and among the libraries that are used there."""

import io
import json

import dendropy
import pandas
import polars
import pyarrow
import pytest
from jupyter_client.manager import start_new_kernel
from loci import CROPS
from places import LOCI, ROOT

import treerepo


def run_cells(cells, folder):
    """What they show, in a real kernel."""
    manager, client = start_new_kernel(cwd=folder)
    try:
        messages = []
        for code in cells:
            reply = client.execute_interactive(code, output_hook=messages.append, timeout=120)
            assert reply["content"]["status"] == "ok", reply["content"]
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    return [
        its["content"].get("data", its["content"])
        for its in messages
        if its["msg_type"] in ("execute_result", "stream")
    ]


def test_in_a_jupyter_kernel_without_ipywidgets(tmp_path):
    cell = f"repo = treerepo.open('lab.duckdb', write=True); repo.ingest({str(LOCI)!r}); repo.consensus('ITS')"
    shown = run_cells(["import sys; sys.modules['ipywidgets'] = None; import treerepo", cell, cell], tmp_path)
    assert ["<svg" in data["image/svg+xml"] for data in shown if "text" not in data] == [True, True]


def test_the_example_notebook(tmp_path):
    (tmp_path / "loci").symlink_to(LOCI)
    cells = json.loads((ROOT / "examples/tour.ipynb").read_text())["cells"]
    shown = run_cells(["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"], tmp_path)
    assert sum("image/svg+xml" in data for data in shown) == 2 and sum("text/html" in data for data in shown) == 3
    assert any("Did you mean 'Zea mays'" in data.get("text", "") for data in shown)


@pytest.fixture(scope="module")
def loci():
    with treerepo.open(LOCI) as repo:
        yield repo


COLUMNS = {"plot": list(range(13)), "species": [*CROPS, None]}


@pytest.mark.parametrize(
    "names",
    [
        pandas.DataFrame(COLUMNS),
        pandas.DataFrame(COLUMNS)["species"],
        pandas.DataFrame(COLUMNS).set_index("species"),
        pandas.DataFrame({"what we found": CROPS}),
        polars.DataFrame(COLUMNS),
        polars.DataFrame(COLUMNS)["species"],
        polars.LazyFrame(COLUMNS),
        pyarrow.table(COLUMNS),
        pyarrow.table(COLUMNS)["species"],
    ],
    ids=lambda names: type(names).__name__,
)
def test_names_may_be_a_frame_or_a_column(loci, names):
    assert loci.query(names) == loci.query(CROPS)


def test_results_become_frames(loci):
    found = loci.query(CROPS)
    assert found.to_pandas()["newick"].tolist() == [hit.newick for hit in found.hits]
    assert len(loci.supertree(found).to_pandas()) > 3 and len(loci.clade(CROPS[:2]).to_pandas()) > 0
    assert loci.consensus("ITS").to_pandas()["posterior"].min() > 0.5


def test_trees_go_in_from_an_open_file_and_come_back(repo):
    trees = dendropy.TreeList.get(data="[&R]((A:1,B:1):2,C:3);[&R]((A:1,C:1):2,B:3);", schema="newick")
    assert repo.ingest(io.StringIO(trees.as_string("nexus")), name="mine").n_trees == 2
    back = list(repo.trees("mine"))
    assert [(its.cluster, its.tree, its.newick) for its in back] == [
        ("mine", 1, "((A:1,B:1):2,C:3);"),
        ("mine", 2, "((A:1,C:1):2,B:3);"),
    ]
    with pytest.raises(treerepo.UsageError, match="`name`"):
        repo.ingest(io.StringIO("(A,B,C);"))

import os

from jupyter_client.manager import start_new_kernel
from places import LOCI


def test_in_a_jupyter_kernel_without_ipywidgets(write):
    cell = f"repo = treerepo.open('lab.duckdb', write=True); repo.ingest({str(LOCI)!r}); repo.consensus('ITS')"
    manager, client = start_new_kernel(cwd=os.getcwd())  # noqa: PTH109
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

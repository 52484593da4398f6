"""The site on TreeBASE, in Chromium: from a click to the first tree; and scrolling a tree of 5,000 leaves."""

import json
import signal
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from benchmarks.measure import CORPUS, TREEREPO, peer, report, run
from benchmarks.simulate import write_tree_set

_SCROLL = """async window => {
    const times = [];
    for (let step = 0; step < 200; step++) {
        const start = performance.now();
        window.scrollTop += 300;
        await new Promise(requestAnimationFrame);
        times.push(performance.now() - start);
    }
    return times;
}"""


@contextmanager
def _served(path: Path) -> Iterator[str]:
    with subprocess.Popen([*TREEREPO, "serve", path, "--port", "0"], stderr=subprocess.PIPE, text=True) as server:
        try:
            assert server.stderr
            yield server.stderr.readline().split(" at ")[1].split()[0]
        finally:
            server.send_signal(signal.SIGINT)


def _search(page: Page, url: str, names: list[str]) -> tuple[float, float]:
    page.goto(url)
    page.locator(".example").first.wait_for()
    page.get_by_label("Your species").fill("\n".join(names))
    start = time.perf_counter()
    page.get_by_role("button", name="Find trees").click()
    page.wait_for_function("() => document.querySelector('.canvas text')")
    first = time.perf_counter() - start
    page.wait_for_function("() => !document.querySelector('main').ariaBusy")
    return first, time.perf_counter() - start


def _treebase(page: Page, path: Path) -> None:
    run([*TREEREPO, "ingest", path, CORPUS / "treebase/trees.tar.xz", "--skip-bad"])
    run([*TREEREPO, "annotate", path, CORPUS / "treebase/studies.csv.xz"])
    lists = [json.loads(line)["names"] for line in (CORPUS / "treebase/lists.jsonl").read_text().splitlines()]
    with _served(path) as url:
        first, whole = zip(*(_search(page, url, names) for names in lists[:30]), strict=True)
    figure = "median {:.2f} s, at most {:.2f} s"
    report(
        "the site on TreeBASE, 30 lists: the first tree",
        figure.format(statistics.median(first), max(first)),
        "1 s",
        max(first) <= 1,
    )
    report("the whole page, with the supertree", figure.format(statistics.median(whole), max(whole)))


def run_in(folder: Path) -> None:
    write_tree_set(folder / "wide.nwk", 10, 5000)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=peer("chromium", "chromium")).new_page()
        if CORPUS.is_dir():
            _treebase(page, folder / "site.duckdb")
        with _served(folder / "wide.nwk") as url:
            page.goto(f"{url}#clusters?name=wide&tree.full=1")
            page.locator(".canvas text").first.wait_for()
            frames = page.locator("#cluster .window").evaluate(_SCROLL)
    report(
        "scrolling a simulated tree of 5,000 leaves",
        f"{statistics.mean(frames):.0f} ms a frame, at most {max(frames):.0f} ms",
    )

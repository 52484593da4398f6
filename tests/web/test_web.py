"""A real `treerepo serve` on loopback, used through its API and through Chromium."""

import gzip
import os
import random
import re
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import dendropy
import httpx
import openpyxl
import pytest
from fastapi import HTTPException
from loci import CROPS
from markup import MARKUP, MARKUP_TREE
from places import LOCI
from playwright.sync_api import expect, sync_playwright

import treerepo
from treerepo.web import searching, shapes

HOSTILE_NAME = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def snapshot(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    (folder / "markup.nwk").write_text(MARKUP_TREE * 2)
    (folder / "genes.nhx").write_text("((a1[&&NHX:S=A],b1[&&NHX:S=B]),(a2[&&NHX:S=A],b2[&&NHX:S=B]))[&&NHX:D=Y];")
    with treerepo.open(folder / "lab.duckdb", write=True) as repo:
        repo.ingest([LOCI, folder / "genes.nhx"])
        repo.ingest(folder / "markup.nwk", name=HOSTILE_NAME)
        repo.snapshot(folder / "grasses.duckdb", title="<u>Grasses</u>", licence="CC0")
    return folder / "grasses.duckdb"


@pytest.fixture(scope="module")
def url(snapshot):
    command = [sys.executable, "-m", "treerepo", "serve", snapshot, "--port", "0"]
    with (snapshot.parent / "log").open("w+") as log, subprocess.Popen(command, stderr=log) as server:
        try:
            while not (found := re.search(r"http://127.0.0.1:\d+", Path(log.name).read_text())):
                assert server.poll() is None, Path(log.name).read_text()
                time.sleep(0.05)
            yield found[0]
        finally:
            server.send_signal(signal.SIGINT)
    assert "Traceback" not in Path(log.name).read_text()


@pytest.fixture
def api(url):
    with httpx.Client(base_url=f"{url}/api", trust_env=False, timeout=60) as client:
        yield client


@pytest.fixture
def direct(snapshot, monkeypatch):
    monkeypatch.chdir(snapshot.parent)
    with treerepo.open(snapshot.name) as repo:
        yield repo


@pytest.fixture
def page(needs, url):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=needs("chromium"))
        page, faults = browser.new_page(), []
        expect.set_options(timeout=30_000)
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
        page.on(
            "request", lambda sent: sent.url.startswith((url, "file:", "blob:", "data:")) or faults.append(sent.url)
        )
        yield page
        browser.close()
    assert faults == []


def find(page, url, names):
    page.goto(url)
    page.get_by_label("Your species").fill("\n".join(names))
    page.get_by_role("button", name="Find trees").click()


def downloaded(page, within, button):
    with page.expect_download() as download:
        page.locator(within).get_by_role("button", name=button).click()
    return Path(download.value.path()).read_text()


def test_from_a_pasted_list_to_a_downloaded_tree(page, url, direct):
    find(page, url, [name.replace("mays", "mais") for name in CROPS])
    expect(page.locator("#names h2")).to_have_text("11 of 12 names found")
    page.get_by_role("button", name="Use Zea mays").click()
    expect(page.locator("#names h2")).to_have_text("12 of 12 names found")
    rankings = [[hit.cluster for hit in direct.query(CROPS, alpha=alpha).hits] for alpha in (0, 19)]
    assert rankings[0] != rankings[1]
    for balance, ranking in zip(("0", "0.95"), rankings, strict=True):
        page.locator("#balance").fill(balance)
        expect(page).to_have_url(re.compile(f"balance={balance}$"))
        expect(page.locator("#hits button.link")).to_have_text(ranking)
    hit = direct.query(CROPS, alpha=19).hits[1]
    page.locator("#hits").get_by_role("button", name=hit.cluster).click()
    expect(page.locator("#hit h2")).to_have_text(f"2. {hit.cluster}")
    shared = page.url
    page.goto("about:blank")
    page.goto(shared)
    expect(page.locator("#hit h2")).to_have_text(f"2. {hit.cluster}")
    assert downloaded(page, "#hit", "Newick") == hit.newick + "\n"
    assert len(dendropy.TreeList.get(data=downloaded(page, "#all-downloads", "NEXUS"), schema="nexus")) == 5
    assert downloaded(page, "#all-downloads", "Table").splitlines()[2].startswith(f"2,{hit.cluster},")


def test_markup_shows_as_text_in_the_site_the_report_and_the_svg(page, url, direct, tmp_path):
    def check():
        assert set(MARKUP) <= set(page.locator("svg text").all_text_contents())
        assert page.locator("img, u, body script, svg script").count() == 0

    find(page, url, [*MARKUP, "<u>unknown</u>"])
    expect(page.locator("#hit h2")).to_have_text(f"1. {HOSTILE_NAME}")
    expect(page.locator("#title")).to_have_text("<u>Grasses</u>")
    expect(page.locator("#names")).to_contain_text("<u>unknown</u>")
    check()
    (tmp_path / "tree.svg").write_text(downloaded(page, "#hit", "SVG"))
    page.get_by_role("link", name="Where it came from").click()
    expect(page.locator("#cluster svg")).to_be_visible()
    expect(page.locator("#cluster")).to_contain_text("markup.nwk: 2 trees")
    check()
    page.goto((tmp_path / "tree.svg").as_uri())
    check()
    direct.query([*MARKUP, "<u>unknown</u>", *CROPS[:5]]).write_report(tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    check()
    expect(page.get_by_role("link", name=HOSTILE_NAME)).to_be_visible()
    marks = [row.locator("td", has_text="●").count() for row in page.locator(".grid tbody tr").all()]
    assert (marks[:4], sum(marks)) == ([1] * 4, 4 + sum(hit.overlap_taxa for hit in direct.query(CROPS[:5]).hits))


def test_uploads_orthologs_and_the_api_page(page, url, tmp_path):
    book = openpyxl.Workbook()
    for row in [("plot", "species"), *enumerate(CROPS)]:
        book.active.append(row)
    book.save(tmp_path / "list.xlsx")
    page.goto(url)
    page.locator("#upload").set_input_files(tmp_path / "list.xlsx")
    expect(page.locator("#hit-count")).to_have_text("5 hits")
    page.get_by_role("link", name="Orthologs").click()
    page.get_by_label("Gene").fill("a1")
    page.get_by_role("button", name="Look up").click()
    expect(page.locator("#pairs tbody td")).to_have_text(["b1", "B", "ortholog_one2one", "genes"])
    page.get_by_role("link", name="API").click()
    route = page.locator("section", has_text="POST /api/query")
    route.get_by_text("Try it").click()
    route.get_by_role("button", name="Send").click()
    expect(route.locator("pre")).to_contain_text('"total_hits"')


def test_pages_join_up(api, direct):
    pages = [api.post("query", json={"names": CROPS, "offset": offset, "limit": 2}).json() for offset in (0, 2, 4, 6)]
    assert [hit for one in pages for hit in one["hits"]] == direct.query(CROPS).to_dict()["hits"]
    rows = [
        row for offset in (0, 4) for row in api.get("clusters", params={"offset": offset, "limit": 4}).json()["rows"]
    ]
    assert rows == direct.clusters().to_pylist()
    assert api.get("clusters", params={"search": "MAT"}).json()["total"] == 1
    assert api.get("tree", params={"name": "matK", "format": "newick"}).text.strip() == direct.consensus("matK").newick
    assert (
        api.get("orthologs", params={"gene": "a1", "paralogs": True}).json()["rows"]
        == direct.paralogs("a1").to_pylist()
    )


@pytest.mark.parametrize(
    ("route", "request_", "status", "detail"),
    [
        ("query", {"json": {"names": ["a"] * 5001}}, 422, "at most 5000"),
        ("query", {"json": {"names": CROPS, "limit": 501}}, 422, "limit"),
        ("query", {"json": {"names": CROPS, "also": "lab.duckdb"}}, 422, "also"),
        ("query", {"content": b"x" * 2_000_001}, 413, "limit of 2,000,000"),
        ("query", {"content": [b"{}"]}, 411, "Content-Length"),
        ("list", {"content": gzip.compress(b"Zea")}, 400, "compressed"),
        ("list?column=x", {"content": b"a,b\n1,2"}, 400, "The list: there is no column"),
        ("list", {"content": "\n".join(f"Aus b{n}" for n in range(5001))}, 413, "5,001 names"),
        ("figure", {"json": {"newick": "((A,B;"}}, 400, "Newick"),
        ("figure", {"json": {"newick": "(" + "a," * 5000 + "a);"}}, 400, "5,001 leaves"),
        ("download", {"json": {"names": CROPS, "format": "newick", "rank": 6}}, 404, "rank 6"),
        ("orthologs?gene=nothing", None, 404, "No gene tree has 'nothing'"),
        (
            "names",
            {"content": rb'{"names": ["\ud800"]}', "headers": {"content-type": "application/json"}},
            422,
            "names",
        ),
        ("cluster?name=%00'%ff", None, 404, "no cluster"),
        ("cluster?name=*", None, 404, "no cluster"),
        ("tree?name=matK&number=0", None, 400, "numbered from 1"),
    ],
)
def test_refusals_are_clear_and_name_no_folder(api, route, request_, status, detail):
    response = api.get(route) if request_ is None else api.post(route, **request_)
    assert (response.status_code, detail in response.json()["detail"], "/tmp" in response.text) == (status, True, False)


def test_a_search_past_the_limit_of_work_is_refused(direct, monkeypatch):
    monkeypatch.setattr(shapes, "MOST_HITS", 4)
    with pytest.raises(HTTPException, match="5 hits are over this site's limit of 4"):
        searching.search(direct._opened.for_queries(), shapes.Search(names=CROPS), 1)


def test_a_local_site_answers_only_to_local_names(api):
    assert [api.get("info", headers={"host": host}).status_code for host in ("localhost", "other.example")] == [
        200,
        400,
    ]


def test_twenty_clients_at_once_all_get_the_right_answers(url, direct):
    rng, seconds = random.Random(1), 30 if os.environ.get("CI") else 3
    searches = [{"names": rng.sample(CROPS, rng.randint(4, 12)), "alpha": rng.choice([0, 1, 5])} for _ in range(20)]
    calls = [("POST", "query", search, direct.query(**search).to_dict()) for search in searches]
    calls += [
        ("GET", f"orthologs?gene={gene}", None, {"total": 1, "rows": direct.orthologs(gene).to_pylist()})
        for gene in ("a1", "b2")
    ]
    calls += [("GET", "clusters", None, {"total": 7, "rows": direct.clusters().to_pylist()})]
    deadline = time.monotonic() + seconds

    def client(seed):
        own, n_answers = random.Random(seed), 0
        with httpx.Client(base_url=f"{url}/api", trust_env=False, timeout=60) as api:
            while not n_answers or time.monotonic() < deadline:
                method, route, body, expected = own.choice(calls)
                assert api.request(method, route, json=body).json() == expected
                n_answers += 1
        return n_answers

    with ThreadPoolExecutor(20) as pool:
        assert min(pool.map(client, range(20))) > 0


@pytest.mark.parametrize("length", ["1e308", "1e-323", "1e299", "1e-299"])
def test_a_figure_of_extreme_lengths(api, length):
    answer = api.post("/figure", json={"newick": "((A:L,B:L):L,C:L);".replace("L", length)})
    assert answer.status_code == 200 and not re.search(r"\b(nan|inf)\b", answer.text)


@pytest.mark.parametrize(
    "sent", [b"", b"GET /api", b"POST /api/list HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n"]
)
def test_idle_connections_keep_nobody_out(api, url, sent):
    idle = []
    for _ in range(shapes.MOST_CONNECTIONS + 5):
        idle.append(socket.create_connection(("127.0.0.1", httpx.URL(url).port), timeout=30))
        idle[-1].sendall(sent)
    time.sleep(1)
    assert api.get("/info").status_code == 200
    with suppress(ConnectionResetError):
        assert idle[0].recv(1) == b""
    for connection in idle:
        connection.close()

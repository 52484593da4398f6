"""The two promises: what a release made public stays, and its files open whole."""

import json
import lzma
import shlex
import tempfile
from pathlib import Path

import duckdb
import pytest
import record

import treerepo

RELEASE = Path(record.__file__).with_name("format_1")
ANSWERS = json.loads((RELEASE / "answers.json").read_text())
RELEASED_DEFAULTS = {
    "query": ["--exact-names", "--assume-support", "0"],
    "names": ["--exact-names"],
    "paralogs": ["--exact-names"],
}


@pytest.fixture(params=["lab.duckdb", "snapshot.duckdb"])
def old(request, write):
    return write(request.param, lzma.decompress((RELEASE / f"{request.param}.xz").read_bytes()))


def as_recorded(now, then):
    """Without the fields that were added since, which must come after the others."""
    if isinstance(then, dict):
        return {key: as_recorded(now[key], then.get(key)) for key in list(now)[: len(then)]}
    if isinstance(then, list) and len(now) == len(then):
        return [as_recorded(*pair) for pair in zip(now, then, strict=True)]
    return now


def as_read(nexus):
    with tempfile.NamedTemporaryFile("w") as file:
        print(nexus, file=file, flush=True)
        with treerepo.open(file.name) as repo:
            return [
                (tree.name, tree.rooted, tree.weight, tree.newick.replace("'", "").replace(" ", "_"))
                for tree in repo.trees()
            ]


def check_answers(path):
    for question, then in ANSWERS.items():
        options = RELEASED_DEFAULTS.get(question.split()[0], [])
        now = record.answer(question, path, *options)
        if question.endswith("nexus"):  # the release left a leaf without a name, which NEXUS does not allow
            now, then = as_read(now), as_read(then)
        assert as_recorded(now, then) == then, question


def test_every_public_name_stays(write):
    treerepo.open("new.duckdb", write=True).close()
    assert set((RELEASE / "public.txt").read_text().splitlines()) - set(record.public_names("new.duckdb")) == set()


def test_a_released_file_is_read_as_it_is(cli, old):
    before = old.read_bytes()
    old.chmod(0o444)
    check_answers(old)
    assert "is sound" in cli("verify", old).out
    assert (old.read_bytes(), list(Path().iterdir())) == (before, [old])


def test_a_released_file_gives_the_same_answers_once_upgraded(cli, old):
    assert treerepo.upgrade(old)
    check_answers(old)
    assert "is sound" in cli("verify", old).out
    assert {"Poa annua", "Poa annua AB12"} <= set(cli("names", old, "Poa annua", "--format", "json").json[0]["taxa"])


def test_the_same_inputs_give_the_released_answers(cli, write):
    for name, text in record.INPUTS.items():
        write(name, text)
    for line in record.WRITES:
        assert cli(*shlex.split(line)).status == 0
    check_answers("lab.duckdb")
    check_answers("snapshot.duckdb")


def test_a_snapshot_or_a_merge_of_a_released_file_is_current(cli, old):
    assert cli("snapshot", old, "new.duckdb").status == cli("merge", "merged.duckdb", old).status == 0
    check_answers("new.duckdb")
    for path in ("new.duckdb", "merged.duckdb"):
        assert (cli("verify", path).status, cli("export", path).out) == (0, cli("export", old).out)
        assert "Zea mays B73" in cli("names", path, "Zea mays").out


def test_what_needs_the_new_format_says_how_to_get_it(cli, old):
    assert f"treerepo upgrade {old}" in cli("query", old, "Zea mays", "Poa annua", "Avena sativa").err
    assert "upgrade" not in cli("query", old, "Zea mays", "Poa annua", "Avena sativa", "--exact-names").err
    assert cli("sql", old, "FROM study").out.splitlines() == ["collection\tstudy\tauthors\tyear\ttitle\tjournal\tdoi"]
    assert cli("sql", old, "SHOW TABLES").out.split().count("taxon") == 1


@pytest.mark.parametrize("command", ["ingest x.nwk", "annotate s.csv", "remove genes", "merge other.duckdb", "compact"])
def test_a_writing_command_upgrades_a_repository_and_refuses_a_snapshot(cli, write, old, command):
    cli("ingest", "other.duckdb", write("x.nwk", "(A,B,C);"))
    write("s.csv", "file,year\nboot.nwk,2020\n")
    before, outcome = old.read_bytes(), cli(command.split()[0], old, *command.split()[1:])
    if old.stem == "snapshot":
        assert ("is a snapshot" in outcome.err, old.read_bytes()) == (True, before)
    else:
        assert (outcome.status, "upgraded from format 1 to format 2" in outcome.err) == (0, True)
        assert (cli("verify", old).status, cli("info", old, "--format", "json").json["format_version"]) == (0, 2)


def test_an_owners_own_view_works_before_and_after_the_upgrade(cli, write):
    path = write("lab.duckdb", lzma.decompress((RELEASE / "lab.duckdb.xz").read_bytes()))
    with duckdb.connect(path) as connection:
        connection.execute("CREATE VIEW mine AS SELECT max(n_trees) AS n FROM cluster")
    assert cli("sql", path, "FROM mine").out == "n\n4\n"
    assert treerepo.upgrade(path)
    assert cli("sql", path, "FROM mine").out == "n\n4\n"

"""The two promises: what a release made public stays, and its files open whole."""

import json
import lzma
from pathlib import Path

import pytest
import record

import treerepo

RELEASE = Path(record.__file__).with_name("format_1")
ANSWERS = json.loads((RELEASE / "answers.json").read_text())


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


def check_answers(path):
    for question, then in ANSWERS.items():
        assert as_recorded(record.answer(question, path), then) == then, question


def test_every_public_name_stays(write):
    treerepo.open("new.duckdb", write=True).close()
    assert set((RELEASE / "public.txt").read_text().splitlines()) - set(record.public_names("new.duckdb")) == set()


def test_a_released_file_is_read_as_it_is(cli, old):
    before = old.read_bytes()
    old.chmod(0o444)
    check_answers(old)
    assert "is sound" in cli("verify", old).out
    assert (old.read_bytes(), list(Path().iterdir())) == (before, [old])

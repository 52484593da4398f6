"""A real scheduler and two worker processes, on loopback."""

import os
import signal
import threading
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from loci import CROPS, placeless
from places import LOCI

import treerepo


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "worker_dashboard_address": None}
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        **options,
    ) as made:
        yield made


@pytest.fixture
def address(cluster):
    return cluster.scheduler_address


@pytest.fixture(scope="module")
def whole():
    with treerepo.open(LOCI) as repo:
        yield repo


def killer(marker, function):
    """The first worker to leave `function`, of the package, is killed as it does so."""

    class Killer(WorkerPlugin):
        def setup(self, worker):
            from treerepo.store.ingest import indexing
            from treerepo.store.reading import overlap

            owner = {"write": indexing.CollectionWriter, "reduced_trees": overlap}[function]
            original = getattr(owner, function)

            def dying(*arguments):
                result = original(*arguments)
                with suppress(FileExistsError):
                    Path(marker).mkdir()
                    os.kill(os.getpid(), signal.SIGKILL)
                return result

            setattr(owner, function, dying)

    return Killer()


def test_shards_answer_as_one_repository_though_workers_are_killed(address, whole, tmp_path):
    with Client(address) as client:
        for function in ("write", "reduced_trees"):
            client.register_plugin(killer(str(tmp_path / function), function), name=function)
    with treerepo.open(tmp_path / "shards", write=True, scheduler=address) as shards:
        assert shards.ingest(LOCI, shards=3).n_trees == 500
        for options in ({}, {"limit": 2}, {"alpha": 0, "one_per_taxon": True}):
            names = [*CROPS, "Bromus", "Zea mais"]
            assert placeless(shards.query(names, **options)) == placeless(whole.query(names, **options))
        group = ["Triticum", "Hordeum", "Secale"]
        ours, theirs = (its.clade(group).clusters.drop_columns("source") for its in (shards, whole))
        assert ours == theirs and len(ours) == 5
        assert shards.supertree(taxa=CROPS, replicates=True) == whole.supertree(taxa=CROPS, replicates=True)
        assert shards.info() == whole.info() | {"n_shards": 3}
    assert (tmp_path / "write").exists()
    assert (tmp_path / "reduced_trees").exists()
    assert len(list((tmp_path / "shards").glob("shard-*"))) == 3
    with treerepo.open(tmp_path / "shards") as here:
        assert placeless(here.query(CROPS)) == placeless(whole.query(CROPS))
        assert here.supertree(taxa=CROPS) == whole.supertree(taxa=CROPS)
        assert here.clusters()["cluster"] == whole.clusters()["cluster"]


def test_a_missing_shard_is_an_error(cli, address):
    assert cli("ingest", "shards", LOCI, "--scheduler", address, "--shards", 2).status == 0
    assert cli("query", "shards", *CROPS, "--scheduler", address, "--format", "json").json["total_hits"] == 5
    for command, *words in (("consensus", "matK"), ("export", "matK"), ("supertree",), ("mrp", "ITS", "rbcL")):
        assert cli(command, "shards", *words).out == cli(command, LOCI, *words).out != ""
    assert "folder of shards" in cli("sql", "shards", "FROM cluster").err
    (lost := min(Path("shards").glob("*.duckdb"))).unlink()
    for where in ([], ["--scheduler", address]):
        outcome = cli("query", "shards", *CROPS, *where)
        assert (outcome.status, outcome.out, f"{lost.name} is missing" in outcome.err) == (1, "", True)


def test_adding_to_shards_is_all_or_nothing(cli, write, address):
    def ingest(*arguments):
        return cli("ingest", "shards", *arguments, "--scheduler", address)

    def contents():
        return sorted((row["cluster"], row["n_trees"]) for row in cli("list", "shards", "--format", "json").json)

    write("loci/a.nwk", "(A,B,(C,D));")
    write("loci/run.log", "no trees")
    assert "Skipped: loci/run.log" in ingest("loci").err
    [first_shard] = Path("shards").glob("shard-*")
    assert "Nothing new" in ingest("loci").err
    write("loci/a.nwk", "(A,B,(C,D));" * 2)
    write("loci/b.nwk", "(A,B,(C,E));")
    assert "--replace overwrites it" in ingest("loci").err
    assert "loci/c.nwk, tree 1" in ingest("loci", "--replace", write("loci/c.nwk", "(A,(B;\n")).err
    assert contents() == [("a", 1)]
    with zipfile.ZipFile("more.zip", "w") as archive:
        archive.writestr("y.nwk", "(A,B,Y);")
        archive.writestr("z.nwk", "(A,B,Z);")
    assert ingest("loci", "more.zip", "--replace", "--skip-bad").status == 0
    assert contents() == [("a", 2), ("b", 1), ("y", 1), ("z", 1)]
    assert not first_shard.exists()
    assert "Workers cannot read standard input" in ingest("-").err
    assert "Name a new folder" in cli("ingest", "loci", "more.zip", "--scheduler", address).err


def test_workers_search_ordinary_repositories_too(cli, address, whole):
    cli("ingest", "a.duckdb", LOCI / "ITS.nwk", LOCI / "matK.nwk")
    cli("ingest", "b.duckdb", LOCI / "ndhF.nwk", LOCI / "phyB.nwk", LOCI / "rbcL.nwk")
    with treerepo.open("a.duckdb", scheduler=address) as repo:
        assert placeless(repo.query(CROPS, also="b.duckdb")) == placeless(whole.query(CROPS))


def test_a_scheduler_that_dies_while_workers_are_awaited(cli):
    with LocalCluster(n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address="127.0.0.1:0") as empty:
        threading.Timer(1.5, empty.close).start()
        outcome = cli("ingest", "shards", LOCI, "--scheduler", empty.scheduler_address)
    assert outcome.status == 1 and "went away" in outcome.err and "Traceback" not in outcome.err

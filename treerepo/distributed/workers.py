"""Runs a task on each shard through a Dask scheduler, which places the tasks and retries those of a lost worker."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from treerepo.errors import RepositoryError, TreeRepoError, UsageError
from treerepo.messages import OptionSpelling, log, option, option_spelling, spelling_options
from treerepo.store.database import Database
from treerepo.store.reading.shards import Result, Shard, missing_shard
from treerepo.store.resources import Resources

_SECONDS_TO_CONNECT, _SECONDS_FOR_A_WORKER = 10, 600


class Workers:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise UsageError(f"{option('scheduler')} needs Dask. Install treerepo with its `dask` extra.") from None
        self._address = address
        try:
            self._client: Any = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise TreeRepoError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from error

    def close(self) -> None:
        self._client.close()

    def n_threads(self) -> int:
        """Waits for the first worker, since a batch system may not have started one yet."""
        try:
            if not self._client.nthreads():
                log.info("Waiting for a worker to join %s.", self._address)
            deadline = time.monotonic() + _SECONDS_FOR_A_WORKER
            while not (n_threads := sum(self._client.nthreads().values())) and time.monotonic() < deadline:
                time.sleep(0.1)
        except Exception as error:  # Dask has several, by how far its client has got in shutting down
            raise self._gone() from error
        if not n_threads:
            raise TreeRepoError(f"The scheduler at {self._address} has no workers. Start some.")
        return int(n_threads)

    def shards(self, files: Sequence[Shard], resources: Resources, may_repeat: bool) -> "RemoteShards":
        return RemoteShards(self, files, resources, may_repeat)

    def _gone(self) -> TreeRepoError:
        return TreeRepoError(f"The scheduler at {self._address} went away. Start it again.")

    def run(
        self,
        task: Callable[..., Result],
        arguments: Sequence[tuple[Any, ...]],
        hosts: Sequence[str],
        on_done: Callable[[int], None] | None = None,
    ) -> list[Result]:
        """Every result, in order, or the first failure. A task goes to its host if that has a worker."""
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, as_completed

        self.n_threads()
        futures = [
            # Dask would look inside plain arguments for futures, a slow walk over long lists.
            self._client.submit(
                _Call(task, of_task, option_spelling.get()),
                pure=False,
                workers=[host] if host else None,
                allow_other_workers=bool(host),
            )
            for of_task, host in zip(arguments, hosts, strict=True)
        ]
        results: dict[int, Result] = {}
        try:
            for future in as_completed(futures, loop=self._client.loop):
                results[number := futures.index(future)] = future.result()
                if on_done:
                    on_done(number)
        except KilledWorker as error:
            raise TreeRepoError("Several workers died on one shard. Give them more memory.") from error
        except CancelledError as error:
            raise self._gone() from error
        finally:
            for future in futures:
                future.release()
        return [results[number] for number in range(len(futures))]


@dataclass(frozen=True)
class _Call:
    task: Callable[..., Any]
    arguments: tuple[Any, ...]
    spelling: OptionSpelling

    def __call__(self) -> Any:
        with spelling_options(self.spelling):
            return self.task(*self.arguments)


def _on_shard(path: Path, resources: Resources, task: Callable[..., Result], *arguments: Any) -> Result:
    if not path.is_file():
        raise missing_shard(path)
    with Database.open(path, write=False, resources=resources) as database:
        return task(database, *arguments)


@dataclass(frozen=True)
class RemoteShards:
    workers: Workers
    shards: Sequence[Shard]
    resources: Resources
    may_repeat: bool = False

    def __post_init__(self) -> None:
        for shard in self.shards:
            if shard.path.is_dir() or str(shard.path) == "-":
                raise RepositoryError(f"Workers search repository files, and {shard.path} is not one. Ingest it first.")

    @property
    def names(self) -> list[str]:
        return [str(shard.path) for shard in self.shards]

    def map(self, task: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]) -> list[Result]:
        calls = [
            (shard.path.absolute(), self.resources, task, *of_shard)
            for shard, of_shard in zip(self.shards, arguments, strict=True)
        ]
        return self.workers.run(_on_shard, calls, [shard.host for shard in self.shards])

"""Ingests into what a REPO argument stands for: one file here, or a folder of shards on other machines."""

from contextlib import ExitStack

from treerepo.errors import UsageError
from treerepo.formats.streams.discovery import find_sources
from treerepo.messages import option
from treerepo.options.base import listed
from treerepo.options.storing import IngestOptions
from treerepo.store.files.opening import OpenSource
from treerepo.store.ingest.report import IngestReport
from treerepo.store.ingest.run import Ingest
from treerepo.store.ingest.settings import Settings


def ingest(target: OpenSource, options: IngestOptions) -> IngestReport:
    if target.remote and target.write:
        report: IngestReport = target.remote.ingest(target.path, options, target.resources)
        return report
    if options.shards:
        raise UsageError(f"{option('shards')} needs {option('scheduler')}.")
    with ExitStack() as cleanup:
        job = Ingest(target.for_writing(), Settings.of(options), options, options.progress or target.progress)
        return job.run(find_sources(list(listed(options.paths)), cleanup), options.name)

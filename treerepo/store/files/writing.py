"""Opens a repository to change it, making the file if there is none."""

import os
from contextlib import suppress
from pathlib import Path

from treerepo.errors import RepositoryError
from treerepo.formats.streams.output import clear_drafts
from treerepo.formats.streams.sources import shown_path
from treerepo.store.database import Database
from treerepo.store.failures import GoneError
from treerepo.store.file_names import log_of
from treerepo.store.files.rewriting import make_writable
from treerepo.store.instance import instance_for
from treerepo.store.locks import naming_files_in
from treerepo.store.resources import Resources
from treerepo.store.schema import VIEWS_VERSION
from treerepo.store.sharing.copying import drafting
from treerepo.store.views import create_schema, install_views


def _is_free(path: Path) -> bool:
    try:
        return path.is_file() == path.exists() and path.stat().st_size == 0
    except FileNotFoundError:
        return True


def _publish(draft: Path, path: Path) -> None:
    """A link cannot replace the file of a process that was quicker, even on another machine."""
    with naming_files_in(path.parent):
        if _is_free(path):
            log_of(path).unlink(missing_ok=True)  # an earlier file's, which would be replayed into this one
            with suppress(OSError):
                os.link(draft, path)
            if _is_free(path):
                draft.replace(path)
            draft.unlink(missing_ok=True)


def _create(path: Path, resources: Resources) -> None:
    if not os.access(folder := path.resolve().parent, os.W_OK):
        cause = "Permission denied" if folder.is_dir() else "No such file or directory"
        raise RepositoryError(f"{shown_path(path)} cannot be created: {cause}. Check the folder.")
    instance_for(path)  # lets go of a deleted file of this name
    with drafting(path, resources, _publish) as draft:
        create_schema(draft)


def open_for_writing(path: Path, resources: Resources) -> Database:
    clear_drafts(path.resolve())
    while True:
        if not path.exists() or _is_free(path):
            _create(path, resources)
        with suppress(GoneError):  # a process that made it has failed, and removed it again
            make_writable(path, resources)
            database = Database.open(path, write=True, resources=resources)
            if database.views_version() != VIEWS_VERSION:
                install_views(database)
            return database


def discard_if_empty(path: Path) -> None:
    """Undo the creation of a file that this process still has open, and so locked."""
    with suppress(RepositoryError, OSError), Database.open(path, write=True) as database:
        if not database.rows("SELECT 1 FROM _store.cluster UNION ALL SELECT 1 FROM _store.taxonomy_node LIMIT 1"):
            database.run("CHECKPOINT")
            path.resolve().unlink()

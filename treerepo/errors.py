"""What treerepo raises. Every message is a sentence or two for the user: place, cause and remedy."""

import tempfile


class TreeRepoError(Exception):
    """The base of every error that treerepo raises on purpose."""


class InputError(TreeRepoError):
    """A file of trees, names or taxa cannot be read."""


class TreeFileError(InputError):
    """One tree file is at fault, so the others could be read without it."""


class NoTreesError(TreeFileError):
    """A file is not a tree file at all, as opposed to a damaged one."""


class RepositoryError(TreeRepoError):
    """A repository cannot be opened, or does not allow what was asked."""


class DamagedError(RepositoryError):
    """A repository's bytes or rows are not what treerepo wrote."""


class UsageError(TreeRepoError, ValueError):
    """An argument is out of range or contradicts another."""


def no_temporary_file(error: OSError) -> TreeRepoError:
    return TreeRepoError(
        f"A temporary file in {tempfile.gettempdir()} cannot be written: {error.strerror}. "
        "Free some space, or set TMPDIR to another folder."
    )

"""Arguments that may be one thing or several."""

import os
from collections.abc import Iterable

from treerepo.formats.streams.sources import StrPath


def listed(given: StrPath | Iterable[StrPath]) -> list[str]:
    return [os.fspath(item) for item in ([given] if isinstance(given, str | os.PathLike) else given)]

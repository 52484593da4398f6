"""A repository for phylogenetic trees in one DuckDB file. Start with `treerepo.open`."""

import lazy_loader

from treerepo import showing

# `__init__.pyi` lists the public names. Each is loaded on first use, so that `--help` does not wait for DuckDB.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _present(result: object, form: showing.Form) -> str | None:
    from treerepo.display.pages import present

    return present(result, form)


showing.presenters.append(_present)

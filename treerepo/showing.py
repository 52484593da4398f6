"""How a result shows itself without knowing of `display`, which the package's `__init__` plugs in here."""

from collections.abc import Callable
from typing import Literal, TypeAlias

Form: TypeAlias = Literal["picture", "notebook", "report"]
presenters: list[Callable[[object, Form], str | None]] = []


def presented(result: object, form: Form) -> str | None:
    return presenters[-1](result, form)

"""Makes a command's flags from the library's class of its options, which has their names, types and defaults."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import wraps
from typing import Annotated, Any, cast

import typer

_Command = Callable[..., None]


@dataclass(frozen=True)
class Flag:
    """What the command line adds to an option. With no `names`, its flag is the option's own name."""

    help: str
    metavar: str | None = None
    names: str = ""  # with blanks between them
    type: Any = None  # if it is not the option's
    parse: Callable[[Any], Any] | None = None  # from what is typed to the option's value
    default: Any = None  # as it would be typed, if that is not the option's own
    callback: Callable[..., Any] | None = None
    hidden: bool = False

    def parsed(self, value: Any) -> Any:
        return self.parse(value) if self.parse else value

    def info(self, name: str) -> Any:
        names = self.names.split() or ["--" + name.replace("_", "-")]
        return typer.Option(*names, help=self.help, metavar=self.metavar, callback=self.callback, hidden=self.hidden)

    def parameter(self, name: str, own_type: Any = None, own_default: Any = None) -> inspect.Parameter:
        default = own_default if self.default is None else self.default
        default = None if isinstance(default, tuple) else default
        annotation = cast(Any, Annotated)[self.type or own_type, self.info(name)]
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def with_parameters(
    command: _Command, added: list[inspect.Parameter], run: Callable[[dict[str, Any], dict[str, Any]], None]
) -> _Command:
    """A command with more flags. `run` gets the values of the old ones, and of those new ones that were given."""

    @wraps(command)
    def extended(**values: Any) -> None:
        typed = {one.name: value for one in added if (value := values.pop(one.name)) not in (one.default, [], ())}
        run(values, typed)

    own = [one for one in inspect.signature(command).parameters.values() if one.kind != one.VAR_KEYWORD]
    # Where the output goes comes last in the help.
    ordered = sorted(
        [*own, *added], key=lambda one: one.name in ("table_format", "asked", "out") and one.default is None
    )
    parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in ordered]
    cast(Any, extended).__signature__ = inspect.Signature(parameters)
    extended.__annotations__ = {one.name: one.annotation for one in parameters}
    return extended


def with_flags(options_class: Any, shared: Mapping[str, Flag], **own: Flag | None) -> Callable[[_Command], _Command]:
    """Gives a command a flag for each keyword option that has one, and their values as its `**options`."""
    columns = {column.name: column for column in fields(options_class) if column.kw_only}
    flags = {name: flag for name, flag in {**own, **shared, **own}.items() if flag and (name in columns or name in own)}

    def decorate(command: _Command) -> _Command:
        def run(values: dict[str, Any], typed: dict[str, Any]) -> None:
            command(**values, **{name: flags[name].parsed(value) for name, value in typed.items()})

        added = [
            flag.parameter(name, *((columns[name].type, columns[name].default) if name in columns else ()))
            for name, flag in flags.items()
        ]
        return with_parameters(command, added, run)

    return decorate

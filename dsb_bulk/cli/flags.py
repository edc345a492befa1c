"""Lists every command's flags from its signature, and lets a settings file stand in for any of them."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterator
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args, get_origin

import typer
from typer.models import OptionInfo

from .. import settings
from ..settings import Flag, Flags, Kind
from .app import app, declare_parameters

if TYPE_CHECKING:
    from typer.models import CommandInfo

_KINDS: dict[object, Kind] = {bool: "switch", int: "integer", float: "number", Path: "path", list: "list"}
_PATH_METAVARS = ("PATH", "FILE", "DIR", "DB")


def iterate_commands(program: typer.Typer) -> Iterator[tuple[str, CommandInfo]]:
    """Yields each command with its name, such as "migrate" or "codesets.list"."""
    groups = {"": program} | {f"{group.name}.": group.typer_instance for group in program.registered_groups}
    for prefix, group in groups.items():
        assert group is not None
        for command in group.registered_commands:
            assert command.callback is not None
            yield prefix + (command.name or command.callback.__name__), command


def list_flags() -> Flags:
    """Returns the flags that a settings file may hold for each command."""
    flags = {}
    for name, command in iterate_commands(app):
        assert command.callback is not None
        parameters = inspect.signature(command.callback, eval_str=True).parameters.values()
        described = {parameter.name: _describe_flag(parameter) for parameter in parameters}
        flags[name] = {keyword: flag for keyword, flag in described.items() if flag}
    return flags


def _describe_flag(parameter: inspect.Parameter) -> Flag | None:
    """Returns None for a positional argument."""
    if get_origin(parameter.annotation) is not Annotated:
        return None
    declared, option = get_args(parameter.annotation)
    if not isinstance(option, OptionInfo):
        return None

    metavar = option.metavar or ""
    if metavar in _PATH_METAVARS:
        return Flag("path")
    # Of `int | None` this leaves int, and of `list[str] | None` list.
    required = get_args(declared)[0] if type(None) in get_args(declared) else declared
    kind = _KINDS.get(get_origin(required) or required, "text")
    has_choices = re.fullmatch(r"\w+(\|\w+)+", metavar)
    return Flag(kind, choices=tuple(metavar.lower().split("|")) if has_choices else ())


def choose_settings_file(named: Path | None) -> Path | None:
    """Returns the file that --config names, or else the working folder's if there is one."""
    if named is None and (settings.DEFAULT_FILE.exists() or settings.DEFAULT_FILE.is_symlink()):
        return settings.DEFAULT_FILE
    return named


def add_config_flag(name: str, command: Callable[..., None]) -> Callable[..., None]:
    """Returns the command with the flag --config. The file's values become the defaults of the other flags."""

    def read_settings(context: typer.Context, named: Path | None) -> Path | None:
        file = choose_settings_file(named)
        context.default_map = settings.read_settings(file, name)
        return file

    @wraps(command)
    def run(*, config: Path | None, **arguments: Any) -> None:
        with settings.put_in_force(settings.InForce(file=config)):
            command(**arguments)

    option = typer.Option(
        metavar="FILE",
        help=f"A file of settings [default: {settings.DEFAULT_FILE}, if there is one].",
        callback=read_settings,
        # It must be read before the flags that it stands in for.
        is_eager=True,
    )
    config = inspect.Parameter(
        "config", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[Path | None, option]
    )
    declare_parameters(run, [*inspect.signature(command, eval_str=True).parameters.values(), config])
    return run

"""The settings file, `dsb-bulk.toml`: reading it, checking every key, and what it says for one command.

The file holds flags by their names. So the known keys, and what each takes, come from the command line's own
declarations: see `cli.flags`.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Literal

from .errors import InputError
from .paths import FilePath, is_url, refuse_url

#: The command line reads this file in the working folder, unless --config names another.
DEFAULT_FILE = Path("dsb-bulk.toml")
STORE_VARIABLE = "DSB_BULK_STORE"

Kind = Literal["switch", "integer", "number", "text", "path", "list"]
#: Values by the names of the Python keywords, such as `max_rejected`.
Values = dict[str, Any]

#: Arguments of the Python functions that are no flags.
_NOT_SETTINGS = ("files", "frames", "progress")
_EXPECTED: dict[Kind, str] = {
    "switch": "true or false",
    "integer": "a whole number",
    "number": "a number",
    "text": "one value",
    "path": "a path in quotes",
    "list": 'a list such as ["Ccy=notional_currency"]',
}


@dataclass(frozen=True)
class Flag:
    """What one flag of one command takes."""

    kind: Kind
    #: Its values, if they are few.
    choices: tuple[str, ...] = ()


#: The flags of each command, by their Python keywords. A subcommand is named such as "codesets.list".
Flags = Mapping[str, Mapping[str, Flag]]


@dataclass(frozen=True)
class InForce:
    """What the running command was told, for its summary."""

    file: Path | None = None
    arguments: Values = field(default_factory=dict)

    def describe(self) -> Values:
        """Returns the settings that have a value, as JSON can hold them."""
        values = self.arguments | {"config": self.file}
        return {
            name: _to_json(value) for name, value in values.items() if value is not None and name not in _NOT_SETTINGS
        }


def _to_json(value: object) -> object:
    if isinstance(value, Mapping):
        return {str(key): _to_json(inner) for key, inner in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if isinstance(value, bool | int) or value is None or _is_finite(value) else str(value)


def _is_finite(value: object) -> bool:
    return isinstance(value, float) and math.isfinite(value)


_in_force: ContextVar[InForce | None] = ContextVar("in_force", default=None)


def get_in_force() -> InForce:
    """Returns the settings of the command that this thread is running."""
    return _in_force.get() or InForce()


@contextmanager
def put_in_force(settings: InForce) -> Iterator[None]:
    """Makes these the answer of `get_in_force` within the block."""
    token = _in_force.set(settings)
    try:
        yield
    finally:
        _in_force.reset(token)


def read_settings(file: FilePath | None, command: str) -> Values:
    """Returns what the environment and a settings file say for one command. The environment outweighs the file.

    Raises:
        InputError: If the file cannot be read, or has a key or a value that is wrong for any command.
    """
    values = {}
    if file is not None:
        # Not at the top: a program that gives no `config=` need not load the command line.
        from .cli.flags import list_flags

        values = _SettingsFile(file, list_flags()).read_for(command)
    store = os.environ.get(STORE_VARIABLE)
    if store:
        values["store"] = store
    return values


def peek(file: Path, command: str, name: str, flag: Flag) -> object:
    """Returns one value that a file gives a command, even if its other keys are wrong. None if it gives none."""
    file = file.expanduser()
    try:
        document = _parse(file)
    except InputError:
        return None
    for table in (document.get(command), document):
        if isinstance(table, dict) and name in table:
            return _convert(table[name], flag.kind, file)
    return None


def parse_map(pairs: list[str]) -> dict[str, str]:
    """Turns the values of --map, such as "Ccy=notional_currency", into the dict that the Python functions take."""
    mapping = {}
    for pair in pairs:
        header, equals_sign, column = pair.rpartition("=")
        if not equals_sign:
            raise InputError(f"--map takes HEADER=COLUMN, such as Ccy=notional_currency, not {pair}")
        mapping[header] = column.strip()
    return mapping


def _parse(file: Path) -> dict[str, Any]:
    import tomllib

    try:
        # Notepad may start a file with a byte order mark.
        return tomllib.loads(file.read_bytes().decode("utf-8-sig"))
    except OSError as error:
        raise InputError(f"{file}: the settings cannot be read ({error.strerror})") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{file}: the settings must be saved as UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file}: is not valid TOML: {error}") from error


def _locate(path: str, file: Path) -> str:
    """Returns a path of the settings file as the working folder sees it."""
    if path == "-" or is_url(path):
        return path
    return str(file.parent / os.path.expanduser(path))


def _convert(value: object, kind: Kind, file: Path) -> object:
    """Returns a TOML value as a flag of this kind takes it, or None if it is of another kind."""
    if isinstance(value, bool):
        return value if kind == "switch" else None
    match kind, value:
        case ("integer", int()) | ("number", int() | float()):
            return value
        case "path", str(path) if path and "\0" not in path:
            return _locate(path, file)
        case "text", float(number):
            # Python writes a small share as 1e-05, which is no limit.
            return f"{number:.15f}".rstrip("0") if 0 < number < 1 else str(number)
        case "text", str() | int() | date():
            return str(value)
        case "list", str():
            return [value]
        case "list", list(items) if all(isinstance(item, str) for item in items):
            return items
        case "list", dict(pairs) if all(isinstance(column, str) for column in pairs.values()):
            return [f"{header}={column}" for header, column in pairs.items()]
    return None


def _suggest(word: str, known: list[str]) -> str:
    from difflib import get_close_matches

    guesses = get_close_matches(word, known, n=1)
    return f". Did you mean {guesses[0].replace('_', '-')}?" if guesses else ""


class _SettingsFile:
    """The keys of one file, sorted by the table that they stand in."""

    #: Stands for the keys above the first table.
    _TOP = ""

    def __init__(self, file: FilePath, flags: Flags) -> None:
        refuse_url(file)
        self._file = Path(file).expanduser()
        self._flags = flags
        self._tables: dict[str, dict[str, object]] = {}
        self._add_table(self._TOP, _parse(self._file))

    def read_for(self, command: str) -> Values:
        """Returns one command's values. Those of the others are checked too, so that a slip shows at once."""
        by_command = {name: self._list_values(name) for name in self._flags}
        return by_command.get(command, {})

    def _list_commands_under(self, table: str) -> list[str]:
        return [name for name in self._flags if table in (self._TOP, name, name.partition(".")[0])]

    def _add_table(self, table: str, entries: dict[str, object]) -> None:
        known = sorted({name for command in self._list_commands_under(table) for name in self._flags[command]})
        values = self._tables.setdefault(table, {})
        for key, value in entries.items():
            inner_table = f"{table}.{key}" if table else key
            name = key.replace("-", "_")
            if isinstance(value, dict) and key and self._list_commands_under(inner_table):
                self._add_table(inner_table, value)
            elif name in values:
                raise InputError(f"{self._file}: {self._describe(table, key)} is given twice")
            elif name in known:
                values[name] = value
            elif isinstance(value, dict):
                raise InputError(f"{self._file}: [{inner_table}] is no command{_suggest(inner_table, [*self._flags])}")
            else:
                owner = table or "any command"
                raise InputError(f"{self._file}: {key} is not a flag of {owner}{_suggest(name, known)}")

    def _list_values(self, command: str) -> Values:
        values = {}
        # A later table outweighs an earlier one.
        for table in (self._TOP, command.partition(".")[0], command):
            for name, given in self._tables.get(table, {}).items():
                flag = self._flags[command].get(name)
                if flag is None or (table == self._TOP and self._is_meant_for_others(name, given, flag)):
                    continue
                values[name] = _convert(given, flag.kind, self._file)
                if values[name] is None:
                    key = self._describe(table, name.replace("_", "-"))
                    raise InputError(f"{self._file}: {key} takes {_EXPECTED[flag.kind]}, not {given!r}")
        return values

    def _is_meant_for_others(self, name: str, given: object, flag: Flag) -> bool:
        """Tells `format = "xlsx"`, which is for output files, from the `--format` of a command that prints."""
        choice = str(given).lower()
        if not flag.choices or choice in flag.choices:
            return False
        return any(choice in flags[name].choices for flags in self._flags.values() if name in flags)

    def _describe(self, table: str, key: str) -> str:
        return f"{key} in [{table}]" if table else key

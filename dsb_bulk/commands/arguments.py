"""The arguments that several commands take: their types, and their descriptions, which are written once."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, Protocol, TypeVar, cast, get_args

import polars as pl

from .. import settings
from ..paths import FilePath
from ..store import DEFAULT_WAIT

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")


class ArrowData(Protocol):
    """A table that can be read as an Arrow stream, such as a pandas frame, an Arrow table or a DuckDB relation."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


#: One input: a file, a folder or a glob, or data in memory.
File = FilePath | pl.DataFrame | pl.LazyFrame | ArrowData
#: The `files` of a command.
Files = File | Sequence[File]

#: What an argument means in every command whose own docstring does not describe it.
DESCRIPTIONS = {
    "files": "A file, a folder or a glob; polars, pandas or Arrow data; or a list of these.",
    "store": "The DuckDB store.",
    "out": "The folder for the output files. Without it, no file is written.",
    "publish": "After the run, put a complete copy of the store at this path, for others to read.",
    "config": "A settings file, which gives any argument that the call leaves out.",
    "format": 'The format of the output tables: "parquet" (the default), "csv", "xlsx" or "jsonl".',
    "codesets": "A folder of your own code lists and reference data.",
    "product": 'The product of a table that names none, such as "Rates.Swap.Basis".',
    "level": 'The level of a table that names none: "ISIN" or "UPI".',
    "map": 'What your own headers mean, such as {"Ccy": "notional_currency"}.',
    "mapping": "A TOML file that translates your own headers and words, and has your defaults.",
    "sheet": "The sheet of a workbook, by name or number.",
    "date_order": 'How to read a date such as 01/02/2027: "dmy" or "mdy".',
    "decimal": 'How to read a number such as 1,234: "point" or "comma".',
    "encoding": 'The codec of text that is not Unicode or Windows-1252, such as "cp1251".',
    "max_rejected": 'The run fails above this many rejected rows: a count such as 10, or a share such as "0.5%".',
    "threads": "The most cores to keep busy. The default is all.",
    "memory_limit": 'A size such as "4GB". The run spills to disk to stay near it.',
    "batch_size": "The number of rows that are handled at a time.",
    "wait": "How many seconds to wait for a store or an output folder that is in use.",
    "frames": "False keeps no frames in the result. Use it with `out` for runs that are larger than memory.",
    "progress": "Is called after each batch with the file and the number of rows read so far.",
}

#: Any other option is None unless it is given.
OPTION_DEFAULTS = {"format": "parquet", "wait": DEFAULT_WAIT, "frames": True}
_LINE_WIDTH = 100


def command(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Marks a public function: it takes `config=`, and `help()` and a notebook show every argument that it takes.

    In the signature, `**options` gives way to the options themselves. The docstring's `Args` gains each argument
    that it lacks and `DESCRIPTIONS` has.
    """
    declared = inspect.signature(function)
    shown = _add_config(_spell_out_options(function))
    defaults = {name: each.default for name, each in shown.parameters.items() if each.default is not each.empty}

    @wraps(function)
    def call(*positional: Any, config: FilePath | None = None, **keywords: Any) -> Returned:
        given = dict(zip(declared.parameters, positional, strict=False)) | keywords
        filled = _fill_in(function.__name__, shown, given, config)
        # The command line reads its file itself, and has said which.
        file = settings.get_in_force().file if config is None else Path(config)
        with settings.put_in_force(settings.InForce(file, defaults | given | filled)):
            return function(*positional, **keywords, **filled)

    call.__signature__ = shown  # type: ignore[attr-defined]
    # Python drops docstrings when it is run with -OO.
    if function.__doc__:
        call.__doc__ = _describe_arguments(function.__doc__, list(shown.parameters))
    return cast(Callable[Parameters, Returned], call)


def _fill_in(
    name: str, signature: inspect.Signature, given: settings.Values, config: FilePath | None
) -> settings.Values:
    """Returns the arguments that a call leaves out and the settings have."""
    store = signature.parameters.get("store")
    requires_store = store is not None and store.default is store.empty
    # Without `config`, a call that is complete means what it says, whatever the environment holds.
    if config is None and not requires_store:
        return {}

    values = settings.read_settings(config, name)
    # In the file this is a master's address, and in Python a session.
    values.pop("spark", None)
    if "map" in values:
        values["map"] = settings.parse_map(values["map"])
    return {key: value for key, value in values.items() if key in signature.parameters and key not in given}


def _add_config(signature: inspect.Signature) -> inspect.Signature:
    config = inspect.Parameter("config", inspect.Parameter.KEYWORD_ONLY, default=None, annotation="FilePath | None")
    return signature.replace(parameters=list({**signature.parameters, "config": config}.values()))


def _spell_out_options(function: Callable[..., object]) -> inspect.Signature:
    """Returns the function's signature, with a keyword for each key of its `**options: Unpack[...]`."""
    signature = inspect.signature(function)
    parameters = dict(signature.parameters)
    options = parameters.pop("options", None)
    if options is None:
        return signature

    # Only this annotation is evaluated, as another may name a library that is not installed.
    (typed_dict,) = get_args(eval(options.annotation, function.__globals__))
    for name, annotation in typed_dict.__annotations__.items():
        keyword = inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=OPTION_DEFAULTS.get(name),
            annotation=annotation.__forward_arg__,
        )
        parameters.setdefault(name, keyword)
    return signature.replace(parameters=list(parameters.values()))


def _describe_arguments(docstring: str, names: list[str]) -> str:
    """Returns the docstring with an entry under `Args` for each of these names, in their order."""
    text = inspect.cleandoc(docstring) + "\n"
    section = re.search(r"(?m)^Args:\n((?: {4}.*\n)*)", text)
    own_entries = re.finditer(r"(?m)^ {4}(\w+):.*\n(?: {5}.*\n)*", section[1] if section else "")
    entries = {name: _format_entry(name) for name in DESCRIPTIONS.keys() & names}
    entries |= {entry[1]: entry[0] for entry in own_entries}
    arguments = "Args:\n" + "".join(entries[name] for name in names if name in entries)

    if section:
        return text[: section.start()] + arguments + text[section.end() :]
    description, heading, rest = text.partition("\nReturns:\n")
    return f"{description}\n{arguments}{heading}{rest}"


def _format_entry(name: str) -> str:
    entry = f"{name}: {DESCRIPTIONS[name]}"
    return textwrap.fill(entry, _LINE_WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8) + "\n"

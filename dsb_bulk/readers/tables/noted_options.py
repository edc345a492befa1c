"""Notes a rejected row's reading options in its `input`, so that the row can be read back without them."""

from __future__ import annotations

import json
import shlex
from dataclasses import replace
from typing import Any, get_args

import polars as pl

from ...columnar import escape_json
from ...errors import InputError
from ..mapping import MappingFile
from ..options import ReadOptions
from ..spelling import fold
from .dates import DateOrder
from .decimals import DecimalMark

#: The last key of `input`. Its value is written as on the command line.
NOTE_KEY = "(read with)"
_NOTE = r',\s*"\(read with\)"\s*:\s*("(?:[^"\\]|\\.)*")'
_CHOICES = {"--date-order": get_args(DateOrder), "--decimal": get_args(DecimalMark)}


def write_table_options(read_options: ReadOptions, column_names: list[str]) -> str | None:
    """Writes the options that apply to every row of a table with these columns, or returns None if there are none."""
    words = []
    if read_options.product:
        words += ["--product", read_options.product]
    if read_options.level:
        words += ["--level", read_options.level]
    if read_options.mapping:
        words += ["--mapping", read_options.mapping.path]
    folded_names = set(map(fold, column_names))
    for name, target in read_options.map.items():
        if fold(name) in folded_names:
            words += ["--map", f"{name}={target or ''}"]
    return shlex.join(words) or None


def add_notes(inputs: pl.Series, options: pl.Series) -> pl.Series:
    """Puts each row's options into its object of cells. A row without options stays as it is."""
    has_note = (options.fill_null("") != "") & (inputs != "{}")
    if not has_note.any():
        return inputs
    noted = inputs.str.strip_suffix("}") + f',"{NOTE_KEY}":"' + escape_json(options.fill_null("")) + '"}'
    return noted.zip_with(has_note, inputs)


def split_notes(inputs: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Returns each `input` without its note, and the note as a JSON string."""
    return inputs.str.replace(_NOTE, ""), inputs.str.extract(_NOTE)


def _parse_note(note: str) -> ReadOptions:
    """Parses the options in a note. Raises ValueError if it holds anything else."""
    words = shlex.split(json.loads(note))
    options: dict[str, Any] = {"map": {}}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        if flag == "--map" and "=" in value:
            name, _, target = value.rpartition("=")
            options["map"][name] = target
        elif flag == "--mapping":
            # Only its place is known until it is loaded.
            options["mapping"] = MappingFile(path=value)
        elif flag in ("--product", "--level") or value in _CHOICES.get(flag, ()):
            options[flag.removeprefix("--").replace("-", "_")] = value
        else:
            raise ValueError(flag)
    return ReadOptions(**options)


def read_note(note: str | None, file: str, row: int) -> ReadOptions:
    """Reads the options in a note from `split_notes`. `file` and `row` say where it is, in case it is damaged."""
    if note is None:
        return ReadOptions()
    try:
        return _parse_note(note)
    except ValueError as error:
        raise InputError(
            f'{file}: in row {row}, "{NOTE_KEY}" in the column input cannot be read: {note[:200]}. '
            "Take it out, and give the options on the command line"
        ) from error


def merge_options(given: ReadOptions, noted: ReadOptions) -> ReadOptions:
    """Combines two sets of options. One that is given now counts before the one that was noted."""
    given_names = set(map(fold, given.map))
    return replace(
        given,
        product=given.product or noted.product,
        level=given.level or noted.level,
        map={name: target for name, target in noted.map.items() if fold(name) not in given_names} | given.map,
        date_order=given.date_order or noted.date_order,
        decimal=given.decimal or noted.decimal,
    )

"""`identify --draft-mapping`: a first mapping, written from the user's own tables."""

from __future__ import annotations

from pathlib import Path
from typing import Unpack

from .. import formats
from ..errors import InputError
from ..mapping.draft import ColumnSurvey, survey_table, write_draft
from ..mapping.dsb_words import DsbWords
from ..paths import FilePath
from ..store.code_lists import read_code_lists
from ..store.connection import open_read_only
from ..trades.identify.blotters import ANY_HEADER
from .arguments import Files, command
from .context import CommandContext
from .options import Options


@command
def draft_mapping(
    files: Files, path: FilePath | None = None, *, store: FilePath | None = None, **options: Unpack[Options]
) -> str:
    """Drafts a mapping for `identify` from tables of trades.

    It lists their columns, and their words with the number of rows. Every suggestion is a comment, so the draft has
    no effect until it is edited.

    Args:
        files: Tables of trades, as files, folders or globs; polars, pandas or Arrow data; or a list of these.
        path: A new file to write the draft to.
        store: A store whose code lists tell which words are the DSB's own.

    Returns:
        The text of the draft.

    Raises:
        InputError: A file cannot be read or is no table, or `path` exists.
        StoreError: The store cannot be opened.

    Example:
        >>> print(dsb_bulk.draft_mapping("data/_blotter.csv"))
        # A mapping for ...
        # "Ccy" = "notional_currency"  # such as ...
    """
    with CommandContext("identify", files, None, options, store=store) as context:
        context.require_input()
        if store is not None:
            with open_read_only(Path(store), context.settings.wait, context.settings.database) as db:
                context.codesets = read_code_lists(db, options.get("codesets"))
        read_options = context.settings.read_options
        surveys: dict[str, ColumnSurvey] = {}
        for given in context.inputs:
            for opened in formats.open_input(given, read_options, ANY_HEADER, context.pool.rows):
                if not opened.tables:
                    raise InputError(f"{opened.name}: is no table, so it has no columns to draft a mapping from")
                for table in opened.tables:
                    survey_table(table, surveys)
        text = write_draft(surveys, read_options, DsbWords(context.codesets))
    if path is not None:
        _write_new_file(Path(path).expanduser(), text)
    return text


def _write_new_file(path: Path, text: str) -> None:
    """A mapping is a firm's own work, so a draft never replaces one."""
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError as error:
        raise InputError(f"{path}: exists, and a draft replaces nothing. Choose another name") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error})") from error

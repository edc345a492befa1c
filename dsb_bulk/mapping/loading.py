"""Reads a mapping file. Any slip in it is an error that names the file, the key and the nearest right one."""

from __future__ import annotations

import tomllib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ..catalog import PRODUCTS
from ..catalog.columns import HEADER
from ..errors import InputError
from ..paths import FilePath
from ..readers.mapping import FieldValues, MappedColumn, MappingFile
from ..readers.spelling import fold, known_headers
from ..rules.suggestions import nearest_headers
from .dsb_words import DsbWords
from .fields import (
    OPTION_CURRENCIES,
    PAIR,
    SHORTHANDS,
    TARGETS,
    TRADE_TERMS,
    USE_CASE,
    find_target,
    fold_word,
    list_fields,
    products_by_fold,
    read_shorthand,
)

_SECTIONS = ("columns", "values", "defaults", "fpml")
#: What `--map` takes beside attributes: nothing, for a column of the user's own, and the trade's reference.
_NOT_ATTRIBUTES = ("", "trade")
_PRODUCT_NAMES = [product.name for product in PRODUCTS]
_SCOPES = list(dict.fromkeys(".".join(name.split(".")[:parts]) for parts in (1, 2, 3) for name in _PRODUCT_NAMES))
_SCOPES_BY_FOLD = {
    fold(spelling): name for name in _SCOPES for spelling in (name, name.replace("Foreign_Exchange", "FX"))
}
#: A key this similar to a right one gets that one as its suggestion.
_SIMILAR = 0.5
_MOST_LISTED = 12


class _MappingError(Exception):
    """A slip in a mapping. The message lacks the file's name."""


def _suggest(text: str, choices: Sequence[str]) -> str:
    """Returns a sentence with the nearest of the choices, or with all of them if they are few."""
    nearest = nearest_headers([text], choices, _SIMILAR)[0]
    if nearest:
        return f". Did you mean {nearest}?"
    return f". It takes {', '.join(choices)}" if len(choices) <= _MOST_LISTED else ""


def _as_table(where: str, value: object) -> dict[str, object]:
    if not isinstance(value, dict):
        raise _MappingError(f"{where} must be a table, not {value!r}")
    return value


def _as_text(where: str, value: object) -> str:
    if isinstance(value, dict):
        raise _MappingError(f'{where} must be one value, not a table. A key with a dot needs quotes, as in "A.B"')
    if isinstance(value, list | bool):
        raise _MappingError(f"{where} must be one value in quotes, not {value!r}")
    return str(value).strip()


def _read_target(where: str, name: str, choices: Sequence[str]) -> str:
    target = find_target(name)
    if target is None or target not in choices:
        raise _MappingError(f"{where}: {name} is not a DSB attribute{_suggest(name, ['product', *choices])}")
    return target


def _read_value(where: str, name: str, text: str) -> FieldValues:
    """Returns what `name = text` states. An empty text states nothing."""
    target = _read_target(where, name, TARGETS)
    if not text:
        return {}
    if target in SHORTHANDS:
        values = read_shorthand(target, text)
        if values is None:
            kind = "currency pair, such as EURUSD" if target == "currency_pair" else "term, such as 3M, 1Y or ON"
            raise _MappingError(f"{where}: {text} is no {kind}")
        return values
    # A use case may come without its asset class and instrument type, which other columns then give.
    is_whole_name = target == "underlying_product" or fold(name) == "product"
    if is_whole_name:
        if fold(text) not in products_by_fold():
            raise _MappingError(f"{where}: {text} is not a DSB product{_suggest(text, _PRODUCT_NAMES)}")
        return {target: products_by_fold()[fold(text)]}
    return {target: text}


def _read_values(where: str, table: Mapping[str, object]) -> FieldValues:
    """Returns what a table of attributes states."""
    values: FieldValues = {}
    for name, value in table.items():
        stated = _read_value(where, name, _as_text(f"{where} {name}", value))
        repeated = values.keys() & stated.keys()
        if repeated:
            raise _MappingError(f"{where} gives {min(repeated)} twice")
        values |= stated
    return values


def _read_columns(table: Mapping[str, object]) -> dict[str, str]:
    """Returns each header's target as it is written."""
    targets: dict[str, str] = {}
    for name, value in table.items():
        where = f"[columns] {name}"
        target = _as_text(where, value)
        if target.lower() not in _NOT_ATTRIBUTES:
            _read_target(where, target, [*known_headers(), *TRADE_TERMS, *TARGETS, find_target(target) or ""])
        if fold(name) in map(fold, targets):
            raise _MappingError(f"{where} is given twice: a header's case and punctuation do not count")
        targets[name] = target
    return targets


def _read_words(
    name: str, table: Mapping[str, object], target: str | None, headers: list[str]
) -> dict[str, FieldValues]:
    """Returns the meaning of each word of `[values.NAME]`."""
    words: dict[str, FieldValues] = {}
    for word, value in table.items():
        where = f"[values.{name}] {word}"
        if not fold_word(word):
            raise _MappingError(f"[values.{name}] has an empty word. An empty cell is filled by [defaults]")
        if isinstance(value, dict):
            meaning = _read_values(where, value)
        elif target:
            meaning = _read_value(where, target, _as_text(where, value))
        elif value == "":
            meaning = {}
        else:
            advice = _suggest(name, headers) if nearest_headers([name], headers, _SIMILAR)[0] else ""
            raise _MappingError(f"[values.{name}]: [columns] gives no attribute to a column {name}{advice}")
        if words.setdefault(fold_word(word), meaning) != meaning:
            raise _MappingError(f"{where} has two meanings: a word's case and padding do not count")
    return words


def make_column(name: str, target: str | None, words: dict[str, FieldValues] | None = None) -> MappedColumn:
    """Returns a column whose cells state `target`, or whatever its `words` say."""
    words = words or {}
    fields = list(list_fields(target)) if target else []
    fields += [field for meaning in words.values() for field in meaning]
    return MappedColumn(name, target, tuple(dict.fromkeys(fields)), words)


def _read_mapped_columns(values: Mapping[str, object], targets: dict[str, str]) -> dict[str, MappedColumn]:
    """Returns the columns that `--map` could not describe: those with words, a shorthand or a trade term."""
    written = {fold(name): target for name, target in targets.items()}
    columns = {
        fold(name): make_column(name, find_target(target))
        for name, target in targets.items()
        if find_target(target) in TRADE_TERMS
    }
    for name, table in values.items():
        if sum(fold(other) == fold(name) for other in values) > 1:
            raise _MappingError(f"[values.{name}] is given twice: a header's case and punctuation do not count")
        # A header that is an attribute's name needs no line in [columns].
        spelling = written.get(fold(name), name)
        target = find_target(spelling) if find_target(spelling) in TARGETS else None
        words = _read_words(name, _as_table(f"[values] {name}", table), target and spelling, list(targets))
        column = make_column(name, target, words)
        if words and column.fields:
            columns[fold(name)] = column
    return columns


def _list_scopes(table: Mapping[str, object], path: str = "") -> Iterator[tuple[str, dict[str, object]]]:
    """Yields each scope with its defaults. `[defaults.Rates.Swap]` is the same as `[defaults."Rates.Swap"]`."""
    own = {name: value for name, value in table.items() if not isinstance(value, dict)}
    if own and not path:
        raise _MappingError(f"[defaults] {min(own)} must stand under a product or its start, as in [defaults.Rates]")
    if own:
        yield path, own
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _list_scopes(value, f"{path}.{name}" if path else name)


def _read_defaults(table: Mapping[str, object]) -> dict[str, FieldValues]:
    defaults: dict[str, FieldValues] = {}
    for name, entries in _list_scopes(table):
        where = f'[defaults."{name}"]'
        scope = _SCOPES_BY_FOLD.get(fold(name)) or products_by_fold().get(fold(name))
        if scope is None:
            longer = [each for each in _SCOPES if fold(each.rpartition(".")[2]) == fold(name)]
            advice = f". Did you mean {' or '.join(longer)}?" if longer else _suggest(name, _SCOPES)
            raise _MappingError(f"{where}: {name} is no asset class, instrument type or product of the DSB{advice}")
        if scope in defaults:
            raise _MappingError(f"{where} is given twice")
        values = _read_values(where, entries)
        refused = values.keys() & {*HEADER, *OPTION_CURRENCIES}
        if refused:
            raise _MappingError(f"{where}: {min(refused).replace(USE_CASE, 'product')} cannot have a default")
        currencies = dict(zip(PAIR, ("notional_currency", "other_notional_currency"), strict=True))
        defaults[scope] = {currencies.get(field, field): value for field, value in values.items()}
    return defaults


def _read_ois_templates(table: Mapping[str, object]) -> bool | None:
    for name in table:
        if name != "ois_templates":
            raise _MappingError(f"[fpml] has no setting {name}. Did you mean ois_templates?")
    setting = table.get("ois_templates")
    if setting is not None and not isinstance(setting, bool):
        raise _MappingError(f"[fpml] ois_templates takes true or false, without quotes, not {setting!r}")
    return setting


def _parse_toml(path: Path) -> dict[str, object]:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise _MappingError(f"cannot be read ({error.strerror or error})") from error
    try:
        # Editors on Windows save with a byte order mark, or as UTF-16.
        encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
        return tomllib.loads(content.decode(encoding))
    except UnicodeDecodeError as error:
        raise _MappingError("is not UTF-8 text; save it as UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        raise _MappingError(f"is not TOML: {error}. Put quotes round each value, and any key with a space") from error


def _list_entries(mapping: MappingFile) -> Iterator[tuple[str, FieldValues]]:
    """Yields everything that a mapping states, with its place in the file."""
    for column in mapping.columns.values():
        for word, meaning in column.words.items():
            yield f"[values.{column.name}] {word}", meaning
    for scope, values in mapping.defaults.items():
        yield f'[defaults."{scope}"]', values


def refuse_unknown_values(mapping: MappingFile, dsb_words: DsbWords) -> None:
    """Raises InputError if the mapping gives an attribute a value that the DSB certainly does not have."""
    places: dict[str, dict[str, str]] = defaultdict(dict)
    for where, values in _list_entries(mapping):
        for field, value in values.items():
            places[field].setdefault(value, where)
    for field, place_by_value in places.items():
        for value in dsb_words.list_unknown(field, list(place_by_value)):
            if not dsb_words.is_surely_wrong(field, value):
                continue
            hint = dsb_words.hint(field, value)
            advice = f". {hint.advice}" if hint.advice else _suggest(value, dsb_words.list_words(field))
            raise InputError(f"{mapping.file}: {place_by_value[value]}: {value} is no {field} of the DSB's{advice}")


def load_mapping(path: FilePath, given_map: Mapping[str, str]) -> tuple[MappingFile, dict[str, str]]:
    """Reads a mapping file.

    Args:
        path: The TOML file.
        given_map: What `--map` says, which outweighs the file's `[columns]`.

    Returns:
        The mapping, and `given_map` with those of the file's columns that `--map` could have named.

    Raises:
        InputError: The file cannot be read, or has a slip.
    """
    try:
        document = _parse_toml(Path(path).expanduser())
        for name, value in document.items():
            if name not in _SECTIONS:
                raise _MappingError(f"[{name}] is no section of a mapping{_suggest(name, _SECTIONS)}")
            _as_table(name, value)
        sections = {name: _as_table(name, document.get(name, {})) for name in _SECTIONS}

        outweighed = set(map(fold, given_map))
        targets = _read_columns(sections["columns"])
        targets = {name: target for name, target in targets.items() if fold(name) not in outweighed}
        mapping = MappingFile(
            file=str(path),
            path=str(Path(path).expanduser().absolute()),
            headers=tuple(dict.fromkeys([*targets, *sections["values"]])),
            columns=_read_mapped_columns(sections["values"], targets | dict(given_map)),
            defaults=_read_defaults(sections["defaults"]),
            ois_templates=_read_ois_templates(sections["fpml"]),
        )
    except _MappingError as error:
        raise InputError(f"{path}: {error}") from error
    refuse_unknown_values(mapping, DsbWords())
    plain = {name: target for name, target in targets.items() if find_target(target) not in TRADE_TERMS}
    return mapping, plain | dict(given_map)

"""Writes a first mapping from a firm's own file. Every suggestion is a comment, so none takes effect unread."""

from __future__ import annotations

import json
import re
from collections import Counter
from dataclasses import dataclass, field

from ..catalog import PRODUCTS
from ..readers.options import ReadOptions
from ..readers.spelling import fold
from ..readers.tables.cell_kinds import find_cell_kind
from ..readers.tables.column_names import name_columns
from ..readers.tables.table import Table
from ..readers.tables.text_cells import read_text_column
from .columns import find_column
from .dsb_words import DsbWords
from .fields import SHORTHANDS, USE_CASE, fold_word, read_shorthand

#: A column with more words than this holds references or amounts, and its words are not listed.
_MOST_WORDS = 500
_MOST_SUGGESTED = 4
#: What booking systems often call a column.
_USUAL_HEADERS = {
    "product": "type producttype tradetype dealtype instrument productname",
    "notional_currency": "ccy currency ccy1 currency1 notionalccy tradeccy tradecurrency",
    "other_notional_currency": "ccy2 currency2 otherccy counterccy countercurrency",
    "currency_pair": "pair ccypair fxpair",
    "reference_rate": "index index1 rate rateindex floatindex floatingindex floatingrate floatingrateindex benchmark",
    "reference_rate_term": "indextenor ratetenor resettenor tenor tenor1",
    "other_leg_reference_rate": "index2 otherindex",
    "other_leg_reference_rate_term": "indextenor2 tenor2",
    "delivery_type": "settles settlement settlementtype settlementmethod delivery deliverable",
    "settlement_currency": "settlementccy settleccy paidin",
    "notional_schedule": "schedule amortisation amortization notionaltype",
    "option_type": "callput putcall cp",
    "option_exercise_style": "style exercise exercisestyle exercisetype",
    "call_currency": "callccy",
    "put_currency": "putccy",
    "underlying_instrument_lei": "lei entitylei referenceentitylei",
    "debt_seniority": "seniority tier",
}
_TARGET_BY_HEADER = {name: target for target, names in _USUAL_HEADERS.items() for name in names.split()}
#: What traders often call the DSB's values.
_USUAL_WORDS = {
    "Rates.Swap.Fixed_Float": "irs swap vanillaswap",
    "Rates.Swap.Cross_Currency_Basis": "ccs xccy",
    "Rates.Swap.Cross_Currency_Fixed_Float": "ccs xccy",
    "Rates.Option.CapFloor": "cap floor",
    "Foreign_Exchange.Forward.Forward": "outright fxforward fxfwd",
    "Foreign_Exchange.Option.Vanilla_Option": "fxoption fxo fxcall fxput",
    "Credit.Swap.Corporate": "cds",
    "Credit.Swap.Index": "cdx itraxx",
    "PHYS": "deliverable physical",
    "CASH": "nondeliverable cashsettled",
    "CALL": "c payer cap",
    "PUTO": "p put receiver floor",
    "EURO": "e european",
    "AMER": "a american",
    "BERM": "b bermudan",
    "Constant": "bullet flat",
    "Amortizing": "amortising amort",
    "SNDB": "senior snrfor",
    "SBOD": "sub subordinated sublt2",
}
#: These are the DSB's words only for multi-asset products.
_RARE_WORDS = ("physical", "nondeliverable", "auction", "electatexercise", "electatsettlement")
_INTRODUCTION = """\
# A mapping for `dsb-bulk identify --mapping`. Nothing in it takes effect yet.
# Check each line that you want, fill in what is empty, and remove its "#".
"""
_ENDING = """
# What your trades never state, because it is always the same. The narrowest section counts.
# [defaults."Rates.Swap"]
# notional_schedule = "Constant"

# For FpML: whether you report overnight swaps under the DSB's OIS templates.
# [fpml]
# ois_templates = true
"""


@dataclass
class ColumnSurvey:
    """The words of one column, in all tables that have it."""

    rows_by_word: Counter[str] = field(default_factory=Counter)
    #: It has too many to list, and only the first have been counted.
    has_too_many: bool = False


def survey_table(table: Table, surveys: dict[str, ColumnSurvey]) -> None:
    """Adds the words of each of a table's columns to `surveys`, by header."""
    known_names = {fold(name): name for name in surveys}
    names = [known_names.setdefault(fold(name), name) for name in name_columns(table)]
    own_surveys = [surveys.setdefault(name, ColumnSurvey()) for name in names]
    for chunk in table.chunks():
        for place, survey in enumerate(own_surveys):
            if not survey.has_too_many:
                words = read_text_column(table, chunk, place).values.drop_nulls().alias("word")
                counts = words.value_counts(sort=True).head(_MOST_WORDS + 1)
                survey.rows_by_word.update(dict(counts.iter_rows()))
                survey.has_too_many = len(survey.rows_by_word) > _MOST_WORDS


def _quote(text: str) -> str:
    """Returns text as a TOML string on one line."""
    quoted = json.dumps(text, ensure_ascii=False)
    return re.sub(r"[\x7f-\x9f\u2028\u2029]", lambda found: f"\\u{ord(found[0]):04x}", quoted)


def _merge_cases(survey: ColumnSurvey) -> list[tuple[str, int]]:
    """Returns each word in its commonest spelling, with its rows in any spelling. The commonest comes first."""
    spellings: dict[str, str] = {}
    rows: Counter[str] = Counter()
    for word, count in sorted(survey.rows_by_word.items(), key=lambda item: (-item[1], item[0])):
        rows[spellings.setdefault(fold_word(word), word)] += count
    return rows.most_common()


def _needs_entry(word: str, target: str | None, dsb_words: DsbWords) -> bool:
    if target is None or fold(word) in _RARE_WORDS:
        return True
    if target in SHORTHANDS:
        return read_shorthand(target, word) is None
    if target == USE_CASE:
        return "." not in word or bool(dsb_words.list_unknown(target, [word]))
    return bool(dsb_words.list_unknown(target, [word]))


def _suggest_values(word: str, target: str | None, dsb_words: DsbWords) -> list[str]:
    if target is None:
        return []
    allowed = [product.name for product in PRODUCTS] if target == USE_CASE else dsb_words.list_words(target)
    usual = [value for value, words in _USUAL_WORDS.items() if fold(word) in words.split() and value in allowed]
    if usual or not allowed:
        return usual
    hint = dsb_words.hint(target, word)
    return [hint.suggestion] if hint.suggestion else list(hint.candidates)


def _write_word(word: str, rows: int, target: str | None, dsb_words: DsbWords) -> str:
    count = "1 row" if rows == 1 else f"{rows:,} rows"
    if not _needs_entry(word, target, dsb_words):
        return f"# {_quote(word)} needs no entry: {count}"
    values = _suggest_values(word, target, dsb_words)
    if len(values) == 1:
        return f"# {_quote(word)} = {_quote(values[0])}  # {count}"
    choices = "; ".join(values[:_MOST_SUGGESTED]) + (" and more" if len(values) > _MOST_SUGGESTED else "")
    # A question mark is no TOML, so the line cannot be used until it is filled in.
    return f"# {_quote(word)} = ?  # {count}" + (f". Choose among {choices}" if values else "")


def _holds_words(survey: ColumnSurvey) -> bool:
    kinds = {find_cell_kind(word) for word in survey.rows_by_word}
    return not survey.has_too_many and bool(kinds & {"words", "code"})


def _write_column(name: str, survey: ColumnSurvey, read_options: ReadOptions) -> tuple[str, str | None]:
    """Returns a column's line under `[columns]`, and the target that it has or that we suggest."""
    examples = ", ".join(_quote(word[:40]) for word, _ in _merge_cases(survey)[:3])
    remark = f"such as {examples}" if examples else "it is empty"
    known = find_column(name, read_options)
    if known and known.target:
        shown = "product" if known.target == USE_CASE else known.target
        return f"# {_quote(name)} is read as {shown} already; {remark}", known.target
    suggested = _TARGET_BY_HEADER.get(fold(name))
    if suggested is None:
        return f'# {_quote(name)} = ""  # {remark}', None
    if suggested.endswith("_term"):
        remark += ". Only if this is the rate's tenor, and not the trade's length"
    return f"# {_quote(name)} = {_quote(suggested)}  # {remark}", USE_CASE if suggested == "product" else suggested


def write_draft(surveys: dict[str, ColumnSurvey], read_options: ReadOptions, dsb_words: DsbWords) -> str:
    """Returns the text of a mapping that lists these columns and their words."""
    columns = [_INTRODUCTION, "[columns]", "# A column that is not named here is only carried along."]
    values = []
    for name, survey in surveys.items():
        line, target = _write_column(name, survey, read_options)
        columns.append(line)
        if _holds_words(survey):
            values += ["", f"[values.{_quote(name)}]"]
            values += [_write_word(word, rows, target, dsb_words) for word, rows in _merge_cases(survey)]
    return "\n".join([*columns, *values, _ENDING])

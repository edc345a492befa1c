"""How two folders of outputs differ, timings, clock times, settings and the code's version aside."""

import json
import re
from itertools import zip_longest
from typing import NamedTuple

import polars as pl

ALWAYS_IGNORED = frozenset({"timings", "started", "code_version", "settings"})
#: The report's title and first line give the start and the duration of the run.
_REPORT_CLOCK = re.compile(r"\d{4}-\d\d-\d\dT[\d:]{8}(?=</title>)|\d{4}-\d\d-\d\d [\d:]{8} UTC, [\d.]+ s")
#: A local record is stamped by the clock. The DSB's own times are compared.
_LOCAL_CLOCK = re.compile(r'("StatusReason":"LOCAL[^"]*","LastUpdateDateTime":)"[^"]*"')
#: Spark starts each line of its log with the time.
_SPARK_CLOCK = re.compile(r"^\d\d/\d\d/\d\d [\d:]{8}")
_ABSENT = "(absent)"
_SHOWN = 110


class Difference(NamedTuple):
    column: str
    count: int
    sample: str


def compare_folders(old, new, ignored=frozenset()):
    """The differences of each output that has any. `ignored` names columns, summary keys and whole outputs."""
    ignored = ALWAYS_IGNORED | set(ignored)
    found = {}
    for output in sorted(list_outputs(old) | list_outputs(new)):
        if ignored & {output.name, output.stem}:
            continue
        one, other = old / output, new / output
        if not (one.exists() and other.exists()):
            differences = [Difference("(file)", 1, "removed" if one.exists() else "added")]
        elif output.suffix == ".parquet":
            # A view promises no order of rows.
            differences = compare_tables(
                _read_table(one, ignored), _read_table(other, ignored), "views" in output.parts
            )
        elif output.suffix == ".json":
            differences = _compare_values(_read_values(one, ignored), _read_values(other, ignored))
        else:
            differences = _compare_lines(one, other)
        if differences:
            found[output.as_posix()] = differences
    return found


def list_outputs(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}


def _show_change(old, new):
    """Both values, from a little before the place where they part."""
    old, new = repr(old), repr(new)
    first_change = next((place for place, pair in enumerate(zip_longest(old, new)) if pair[0] != pair[1]), 0)
    start = max(first_change - _SHOWN // 2, 0)
    return f"{old[start : start + _SHOWN]} -> {new[start : start + _SHOWN]}"


def _read_table(path, ignored):
    table = pl.read_parquet(path).drop(ignored, strict=False)
    if {"origin", "last_update_date_time"} <= set(table.columns):
        return table.with_columns(pl.when(pl.col("origin").ne_missing("local")).then("last_update_date_time"))
    return table


def compare_tables(old, new, in_any_order=False):
    differences = []
    for name in old.schema | new.schema:
        before, after = str(old.schema.get(name, _ABSENT)), str(new.schema.get(name, _ABSENT))
        if before != after:
            differences.append(Difference(name, max(old.height, new.height), f"type: {_show_change(before, after)}"))
    common = [name for name in old.columns if old.schema[name] == new.schema.get(name)]
    new_order = [name for name in new.columns if name in common]
    if common != new_order:
        differences.append(Difference("(order of columns)", 1, _show_change(common, new_order)))
    old, new = old.select(common), new.select(common)
    if in_any_order:
        old, new = old.sort(common), new.sort(common)
    if old.height != new.height:
        return differences + _find_lone_rows(old, new)
    changes = _compare_cells(old, new)
    if changes and old.sort(common).equals(new.sort(common)):
        return [*differences, changes[0]._replace(column="(order of rows)")]
    return differences + changes


def _compare_cells(old, new):
    differences = []
    for name in old.columns:
        rows = old[name].ne_missing(new[name]).arg_true()
        if len(rows):
            first = rows[0]
            change = _show_change(old[name][first : first + 1].to_list()[0], new[name][first : first + 1].to_list()[0])
            differences.append(Difference(name, len(rows), f"row {first + 1}: {change}"))
    return differences


def _find_lone_rows(old, new):
    """Rows cannot be paired where their numbers differ, so this shows those that only one side has."""
    differences = [Difference("(number of rows)", abs(old.height - new.height), _show_change(old.height, new.height))]
    for title, one, other in (("(rows removed)", old, new), ("(rows added)", new, old)):
        lone = one.filter(~one.hash_rows().is_in(other.hash_rows().implode()))
        if lone.height:
            values = [str(value) for value in lone.row(0) if value is not None]
            differences.append(Difference(title, lone.height, ", ".join(values)[: 2 * _SHOWN]))
    return differences


def _read_values(path, ignored):
    """Each value of a JSON document, as text, by its path."""

    def walk(value, where):
        if not isinstance(value, dict | list):
            yield where.lstrip("."), json.dumps(value)
            return
        yield where.lstrip("."), f"a {type(value).__name__}"
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            if key not in ignored:
                yield from walk(inner, f"{where}.{key}")

    return dict(walk(json.loads(path.read_text("utf-8")), ""))


def _compare_values(old, new):
    changes = {}
    for path in old | new:
        if old.get(path) != new.get(path):
            sample = f"{path}: {old.get(path, _ABSENT)[:_SHOWN]} -> {new.get(path, _ABSENT)[:_SHOWN]}"
            changes.setdefault(path.partition(".")[0], []).append(sample)
    return [Difference(key, len(samples), samples[0]) for key, samples in changes.items()]


def _read_lines(path):
    clocks = {".html": (_REPORT_CLOCK, ""), ".txt": (_SPARK_CLOCK, "")}
    clock, kept = clocks.get(path.suffix, (_LOCAL_CLOCK, r"\1"))
    with path.open(encoding="utf-8", newline="") as lines:
        for line in lines:
            yield clock.sub(kept, line)


def _compare_lines(old, new):
    count, sample = 0, ""
    for number, (before, after) in enumerate(zip_longest(_read_lines(old), _read_lines(new), fillvalue=_ABSENT), 1):
        if before != after:
            count += 1
            sample = sample or f"line {number}: {_show_change(before, after)}"
    return [Difference("(lines)", count, sample)] if count else []

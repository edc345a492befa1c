"""The stateless stages in their order: validate, normalize, derive, key. No file and no database is known here."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import polars as pl

from .catalog import UPI_LEVEL, kind_from_header
from .catalog.columns import ATTRIBUTES, DERIVED, ENVELOPE, HEADER, dtypes
from .derive import differences, dsb_json, references
from .derive.fields import derive, underived, with_supplied
from .derive.parent import parent_attributes, unassigned
from .frames import TOUCHED, conform, given, nulls, picked, present, rows_of, spread_out, subset, update
from .grouping import groups, numbered
from .normalize import flat_layout, legs, terms, underliers
from .readers.cells import Batch, FirdsBatch
from .readers.spelling import header, known_headers
from .readers.table_cells import frame_batch
from .reference import Codesets
from .rules.business import broken_rules
from .rules.identifiers import passes
from .rules.plans import Plan
from .rules.registry import FINDING, finding, gather
from .rules.suggestions import nearest
from .rules.validate import FLAT, SUPPLIED, Judged, validate

col = pl.col
Expect = Literal["records", "requests", "either"]

#: Starts the status reason of every record that we issue. It is how a local record stays local in another store.
LOCAL_MARK = "LOCAL"
LOCAL_REASON = f"{LOCAL_MARK}: made by dsb-bulk, not issued by the DSB"
#: Starts the working name of a user's own column.
OWN = "own:"

PRODUCT_COLUMNS = dtypes(ENVELOPE) | {"product_key": pl.String()} | dtypes(ATTRIBUTES, DERIVED)
#: An accepted row on its way. `obstacle` is why its source leaves its parent open.
ROW = (
    {"row": pl.Int64(), "at": pl.Int64(), "kind": pl.UInt8(), "request": pl.Boolean(), "flat_layout": pl.Boolean()}
    | PRODUCT_COLUMNS
    | SUPPLIED
    | dict.fromkeys(("current_key", "obstacle", "input"), pl.String())
)
NOTED = {"row": pl.Int64(), "identifier": pl.String()} | dict(FINDING) | {"product": pl.String(), "input": pl.String()}
FINDING_ORDER = ("row", "attribute", "rule", "value", "message")
#: A header this close to an attribute's name is more likely a slip than a column of the user's own.
_NEAR_MISS = 0.8
#: Stand in for an identifier while a product's attributes are validated as a record.
_ANY_UPI, _ANY_ISIN = "QZ000000000M", "EZ0000000003"


@dataclass
class Checked:
    """One batch after the stateless stages."""

    file: str
    source: str
    rows_read: int
    accepted: pl.DataFrame
    #: Errors and warnings, and what normalization changed in requests.
    findings: pl.DataFrame
    headers: tuple[str, ...] = ()
    #: The user's own columns, by `row`.
    own: pl.DataFrame = field(default_factory=pl.DataFrame)
    replaces: pl.DataFrame | None = None
    #: Instruments in a FIRDS file that are not OTC.
    skipped: int = 0


def as_flat(records: pl.DataFrame, more: dict[str, pl.DataType] | None = None) -> pl.DataFrame:
    """A working frame from records that have been validated before, or that cannot be."""
    frame = conform(records, FLAT | (more or {}))
    return frame.with_columns(kind_from_header(), at=pl.int_range(pl.len()), request=False)


def _filled_in(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    return terms.from_dates(underliers.completed(flat_layout.into_components(frame, codesets), codesets))


def _normalized(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    return legs.in_order(terms.in_largest_unit(_filled_in(frame, codesets)), codesets)


def _with_origin(frame: pl.DataFrame) -> pl.DataFrame:
    local = col("status_reason").str.starts_with(LOCAL_MARK) | (col("origin") == "local")
    return frame.with_columns(origin=pl.when(local).then(pl.lit("local")).when(~col("request")).then(pl.lit("dsb")))


def _noted(findings: pl.DataFrame, frame: pl.DataFrame, text: pl.Series) -> pl.DataFrame:
    """Findings with what tells a user which row they are about. `frame` has the row of each."""
    product = pl.concat_str("asset_class", "instrument_type", "use_case", separator=".")
    # A row that is too broken to yield its identifier can usually still be recognised by it.
    typed = (
        col("input").str.extract(rf'(?i)"(?:{keys})"\s*:\s*"\s*([^"]+?)\s*"')
        for keys in (r"(?:ISIN[._])?ISIN|identifier", r"(?:Identifier[._])?UPI")
    )
    about = frame.select("row", "identifier", product=product).with_columns(input=text)
    about = update(about.with_columns(kind=0), col("identifier").is_null(), {"identifier": pl.coalesce(typed)})
    return conform(findings.with_columns(about), NOTED).sort(FINDING_ORDER)


def _unexplained(found: pl.DataFrame, changes: pl.DataFrame) -> pl.DataFrame:
    """The names of a record that is not normalized differ from ours for that reason alone."""
    return found.filter(~col("at").is_in(changes["at"].implode()))


def is_refused(found: pl.DataFrame) -> pl.Expr:
    """Whether these findings hold an error for the row."""
    return col("at").is_in(found.filter("error")["at"].implode())


def _without_blame(found: pl.DataFrame, is_request: pl.Series) -> pl.DataFrame:
    """What normalization changed in a request is kept, as neither an error nor a warning."""
    changed_request = (col("rule") == "record.not_normalized") & pl.lit(is_request).gather("at")
    return found.with_columns(error=pl.when(~changed_request).then("error"))


def _unrecordable(frame: pl.DataFrame, found: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Requests for an equity index by name, of a product that is too young to have a template for one."""
    named = frame.filter(
        col("asset_class") == "Equity",
        given("underlying_instrument_index"),
        ~is_refused(found),
    )
    if named.is_empty():
        return found.clear()
    unfit = named.with_columns(as_records(named, codesets)["reason"]).drop_nulls("reason")
    name = "underlying_instrument_index"
    return unfit.select(finding("issue.incomplete", col("reason"), attribute=pl.lit(name), value=col(name)))


def _misplaced(frame: pl.DataFrame, expect: Expect) -> pl.DataFrame:
    """Requests among records, or records among requests."""
    hits = frame["at", "request", "use_case"].filter(
        col("request") == (expect == "records"), col("use_case").is_not_null()
    )
    return hits.select(finding("row.not_a_record" if expect == "records" else "row.not_a_request"))


def _judged(batch: Batch, codesets: Codesets, expect: Expect) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """All rows, normalized; their findings; and what normalization changed."""
    frame, found, _ = validate(batch, codesets)
    stated = _filled_in(_with_origin(frame).with_columns(row=batch.rows), codesets)
    frame = terms.in_largest_unit(stated.with_columns(pl.lit(False).alias(TOUCHED)))
    found = gather([found, broken_rules(frame, found)])
    if expect != "either":
        found = gather([found, _misplaced(frame, expect)])
    if expect == "requests":
        found = gather([found, _unrecordable(frame, found, codesets)])
    frame = legs.in_order(frame, codesets)
    touched = frame[TOUCHED].arg_true()
    return frame, found, differences.changes(stated[touched], frame[touched])


def check_batch(
    batch: Batch,
    codesets: Codesets,
    expect: Expect = "either",
    *,
    keep_input: bool = False,
    dependents_last: bool = False,
) -> Checked:
    """Rows that rest on other records come out provisional, to be finished by `complete`."""
    frame, found, changes = _judged(batch, codesets, expect)
    about = frame["row", "request", "identifier", "asset_class", "instrument_type", "use_case"]
    refused = pl.repeat(False, frame.height, eager=True).scatter(found.filter("error")["at"], True)
    dependent = frame.select(references.is_dependent()).to_series()
    # Refused rows leave before the derived columns are there to be copied too.
    if dependents_last:
        # Indices in two chunks would give every column two, and slow each later step.
        frame = frame[pl.concat([(~refused & ~dependent).arg_true(), (~refused & dependent).arg_true()], rechunk=True)]
    else:
        frame = subset(frame, ~refused)
    frame = derive(frame, codesets)

    differing = _unexplained(differences.from_supplied(frame), changes).filter(~pl.lit(dependent).gather("at"))
    found = gather([found, changes, differing]).filter(col("error") | ~pl.lit(refused).gather("at"))
    found = _without_blame(found, about["request"])
    at = found["at"].to_numpy()
    noted = _noted(found, about[at], batch.text(at))

    at = frame["at"].to_numpy()
    if keep_input:
        text = picked(batch.text(None), at)
    else:
        waiting = np.flatnonzero(dependent.to_numpy()[at])
        text = spread_out(batch.text(at[waiting]), waiting, frame.height)
    accepted = conform(with_supplied(frame).with_columns(input=text), ROW)
    own = batch.own.with_columns(batch.rows.alias(OWN)) if batch.own.width else batch.own
    return Checked(batch.file, batch.source, about.height, accepted, noted, batch.headers, own, batch.replaces)


def check_firds(batch: FirdsBatch, codesets: Codesets, expect: Expect = "either") -> Checked:
    """A venue's report is not held to a template. Whatever it lacks shows when its parent is derived."""
    frame = as_flat(batch.frame, ROW)
    formed = frame["identifier"].str.contains(r"^EZ[A-Z0-9]{9}[0-9]$")
    unsound = ~formed | ~passes("isin", frame["identifier"].set(~formed, "0" * 12))
    rule = "row.not_a_request" if expect == "requests" else "identifier.check_digit"
    hits = frame if expect == "requests" else frame.filter(unsound)
    found = hits.select(finding(rule, "ISIN", attribute=pl.lit("identifier"), value=col("identifier")))
    frame = with_supplied(derive(_normalized(_with_origin(frame), codesets), codesets))
    # A key that lacks an attribute would be the key of another product.
    lacking = Judged(frame_batch(frame[[*HEADER, "identifier", *ATTRIBUTES]]), codesets).findings.filter("error")["at"]
    whole = ~col("at").is_in(lacking.implode()) & col("obstacle").is_null() & pl.lit(batch.frame["whole"])
    frame = frame.with_columns(product_key=pl.when(whole).then("product_key"))
    noted = _noted(found, hits, hits["input"])
    accepted = conform(frame.filter(~col("at").is_in(found["at"].implode())), ROW)
    return Checked(batch.file, "firds", frame.height, accepted, noted, skipped=batch.skipped)


def check(batch: Batch | FirdsBatch, codesets: Codesets, expect: Expect, **how: bool) -> Checked:
    if isinstance(batch, FirdsBatch):
        return check_firds(batch, codesets, expect)
    return check_batch(batch, codesets, expect, **how)


def near_misses(own: list[str], row: int) -> pl.DataFrame:
    """Findings for those of a user's own columns that nearly have the name of an attribute."""
    names = [name for name in own if not header(name).column]
    guesses = {"value": names, "guess": nearest(names, known_headers(), _NEAR_MISS)}
    hits = pl.DataFrame(guesses, dict.fromkeys(guesses, pl.String)).drop_nulls().with_columns(at=0)
    found = hits.select(finding("column.near_miss", col("guess"), value=col("value"), suggestion=col("guess")))
    return conform(found.with_columns(row=row), NOTED)


def without_requests(checked: Checked) -> Checked:
    """For a batch that was checked before it was known that only records are wanted."""
    requests = checked.accepted.filter("request")
    if requests.is_empty():
        return checked
    refusals = _noted(requests.select(finding("row.not_a_record")), requests, requests["input"])
    findings = pl.concat([checked.findings.filter(~col("row").is_in(requests["row"].implode())), refusals])
    return replace(checked, accepted=checked.accepted.filter(~col("request")).rechunk(), findings=findings)


def complete(
    rows: pl.DataFrame, referenced: pl.DataFrame, codesets: Codesets, *, searched: bool
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Finishes dependent rows, given the records that they name. Refused rows stay in, beside their findings."""
    before = underived(rows.with_columns(at=pl.int_range(pl.len())))
    linked, found = references.link(before, referenced, searched=searched)
    changes = differences.changes(before, linked)
    derived = derive(linked, codesets)
    found = gather([found, changes, _unexplained(differences.from_supplied(derived), changes)])
    refused = col("error").any().over("at")
    found = _without_blame(found.filter(col("error") | ~refused), linked["request"])
    about = linked[found["at"]]
    return conform(with_supplied(derived), dict(rows.schema)), _noted(found, about, about["input"])


def parents(isins: pl.DataFrame, codesets: Codesets) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The distinct parents of these ISINs, and for each ISIN its `parent_key`, or the `obstacle` to there being one.

    Where an ISIN rests on a swap, `underlier_upi` and the inherited columns describe that swap's parent.
    """
    attributes = parent_attributes(isins)
    inherited = isins.select("^inherited_(asset_type|issuer_type|short_name)$")
    first, group = groups(attributes)
    frame = _normalized(as_flat(rows_of(attributes, first)), codesets)
    fit = as_records(frame, codesets)
    frame = derive(frame.with_columns(inherited[first]), codesets)
    frame = frame.with_columns(
        fit["template_version"], obstacle="its parent would not be a valid UPI: " + pl.lit(fit["reason"])
    )
    links = frame["product_key", "obstacle"][group].with_columns(
        stated=isins.select(pl.coalesce("obstacle", unassigned())).to_series()
    )
    links = links.select(
        obstacle=pl.coalesce("stated", "obstacle"),
        parent_key=pl.when(pl.coalesce("stated", "obstacle").is_null()).then("product_key"),
    )
    used = np.unique(group[present(links["parent_key"])])
    first_of_key, _ = numbered(picked(frame["product_key"], used))
    return rows_of(conform(frame, ROW), used[first_of_key]), links


def _retired(plans: list[Plan], batch: Batch) -> pl.Expr:
    retired = pl.Series([plan.retired for plan in plans]).gather(batch.shape)
    return pl.when(retired).then(pl.lit("the DSB no longer takes an equity index by name, and its ISIN is not known"))


def as_records(rows: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """The newest `template_version` that can hold each row as a record, or the `reason` why none can."""
    stand_in = pl.when(col("level") == UPI_LEVEL).then(pl.lit(_ANY_UPI)).otherwise(pl.lit(_ANY_ISIN))
    batch = frame_batch(dsb_json.request_columns(rows).with_columns(identifier=stand_in))
    validated = Judged(batch, codesets)
    faults = validated.findings.filter(col("error") | (col("rule") == "template.unexpected"))
    return pl.select(
        template_version=pl.Series([plan.version for plan in validated.plans], dtype=pl.String).gather(batch.shape),
        reason=pl.coalesce(_summarized(faults, rows.height), _retired(validated.plans, batch)),
    )


def as_requests(rows: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Each record as a `request` in the DSB's JSON, or the `reason` why today's rules would refuse it."""
    batch = frame_batch(dsb_json.request_columns(rows))
    validated = validate(batch, codesets)
    faults = gather([validated.findings, broken_rules(validated.frame, validated.findings)]).filter("error")
    reason = pl.select(
        reason=pl.coalesce(_summarized(faults, rows.height), _retired(validated.plans, batch))
    ).to_series()
    return pl.DataFrame({"request": dsb_json.lines(batch, ~present(reason)), "reason": reason})


def _summarized(findings: pl.DataFrame, height: int) -> pl.Series:
    """For each of `height` rows, its findings in one sentence; null where it has none."""
    said = pl.when(col("rule") == "template.required").then(col("attribute") + " is missing")
    text = said.otherwise(pl.concat_str("attribute", "message", separator=": ", ignore_nulls=True))
    joined = findings.group_by("at").agg(text.unique().sort().str.join("; ").alias("text"))
    return nulls(pl.String, height).scatter(joined["at"], joined["text"])

"""The pandera schemas."""

import dataclasses
import inspect
import json
from pathlib import Path

import pandera.errors
import polars as pl
import pytest
from builders import ez, qz, swap_isin

import dsb_bulk
from dsb_bulk import contracts, explore, schemas

DATA = Path(__file__).parents[1] / "data"
#: A frame has the schema of its name, unless its function gives it another.
SCHEMA_NAMES = {
    "rejected": "findings",
    "warnings": "findings",
    "issue accepted": "issued",
    "export": "records",
    "sample": "sample file",
}
#: The caller of `sql` chooses the columns. The others return no frame.
WITHOUT_SCHEMA = {"sql", "draft_mapping", "bars", "sample_store", "choose_store"}
DSB_LISTS = ("ISOCurrencyCode", "FpmlRatesReferenceRate", "FpmlRatesInflationRate", "CommoditiesReferenceRate")


def call_every_function(folder):
    """Yields what each public function returns, under its name or that of the schema which its arguments choose."""
    store = folder / "store.duckdb"
    night = dsb_bulk.migrate(DATA / "synthetic.records", store=store)
    yield "migrate", night

    request = pl.DataFrame({"notional_currency": ["ISK", "?"], "other_notional_currency": "NZD"})
    forward = {"product": "Foreign_Exchange.Forward.Forward", "level": "UPI"}
    yield "check", dsb_bulk.check(request, **forward)
    yield "issue", dsb_bulk.issue(request, store=store, **forward)
    yield "sample", dsb_bulk.sample(folder / "more.records", rows=3, seed=99, faulty=0)
    yield "load", dsb_bulk.load(folder / "more.records", store=store)
    yield "undo", dsb_bulk.undo(3, store=store)
    yield "waive", dsb_bulk.waive(night.breaks["identifier"][0], store=store, reason="Known")
    yield "audit", dsb_bulk.audit(store)

    trades = explore.sample_trades(store)
    yield "sample_trades", trades
    yield "lookup", dsb_bulk.lookup(trades, store)
    yield "verify", dsb_bulk.verify(trades, store)
    yield "identify", dsb_bulk.identify(DATA / "_blotter.csv", store, mapping=DATA / "_firm.toml")

    for identifier in night.crosswalk.filter(outcome="matched")["isin", "upi"].row(0):
        yield "explain", dsb_bulk.explain(identifier, store)
    yield "export", dsb_bulk.export(store)
    yield "json records", dsb_bulk.export(store, format="jsonl", level="UPI", origin="dsb")
    yield "export file", dsb_bulk.export(store, folder / "upis.parquet", level="UPI")
    yield "products", dsb_bulk.products()
    yield "codesets", dsb_bulk.codesets()

    for name in (*DSB_LISTS, "CreditIndex", "EquityIndex"):
        (folder / f"{name}.json").write_text(json.dumps({"enum": ["EUR"]}))
    yield "codeset changes", dsb_bulk.codesets(folder / "lists", import_from=folder)
    template = {"properties": {"Header": {"properties": {}}, "Attributes": {"properties": {}}}}
    (folder / "Request.Rates.Swap.Unheard_Of.UPI.json").write_text(json.dumps(template))
    yield "templates", dsb_bulk.templates(folder)

    yield "rejected_by", explore.rejected_by(night.rejected, "rule")
    yield "faults_together", explore.faults_together(night.rejected)
    coverages = (explore.coverage_by_asset_class, explore.coverage_by_date)
    for count in (explore.outcomes, explore.isins_per_upi, explore.break_ages, *coverages):
        yield count.__name__, count(store)


def list_frames(function, returned):
    """Yields each frame with the names that its schema may have, the most specific first."""
    if isinstance(returned, pl.DataFrame):
        yield returned, [function]
        return
    for field in dataclasses.fields(returned):
        frame = getattr(returned, field.name)
        if isinstance(frame, pl.DataFrame) and frame.width:
            yield frame, [f"{function} {field.name}", field.name]


def test_every_frame_of_every_function_has_a_schema_that_describes_all_its_columns(tmp_path):
    by_name = {getattr(schemas, name).name: getattr(schemas, name) for name in schemas.__all__}
    own_columns = {
        "findings": {"notional_currency", "other_notional_currency"},
        "lookup answers": set(schemas.SampleTrades.columns),
        "identify answers": set(pl.read_csv(DATA / "_blotter.csv").columns),
        "rejected_by": {"rule"},
    }
    called = set()
    used = set()
    for function, returned in call_every_function(tmp_path):
        called.add(function)
        for frame, names in list_frames(function, returned):
            known = [SCHEMA_NAMES.get(name, name) for name in names if name in by_name or name in SCHEMA_NAMES]
            assert known, f"{names[0]} has no schema"
            schema = by_name[known[0]]
            schema.validate(frame)
            assert set(frame.columns) - set(schema.columns) <= own_columns.get(schema.name, set()), names[0]
            assert all(column.description for column in schema.columns.values())
            used.add(schema.name)

    public = [getattr(module, name) for module in (dsb_bulk, explore) for name in module.__all__]
    assert {each.__name__ for each in public if inspect.isfunction(each)} - called == WITHOUT_SCHEMA
    assert used == set(by_name)


def test_the_schemas_are_enforced_and_usable(migrate, monkeypatch):
    crosswalk = migrate(swap_isin(1)).crosswalk
    dsb_bulk.schemas.Crosswalk.validate(crosswalk)
    for spoilt in (
        {"origin": pl.lit(None, pl.String)},
        {"upi": pl.lit("QZ1")},
        {"outcome": pl.lit("maybe")},
        {"isin": pl.lit(1)},
    ):
        with pytest.raises(pandera.errors.SchemaError):
            dsb_bulk.schemas.Crosswalk.validate(crosswalk.with_columns(**spoilt))
    monkeypatch.setattr("dsb_bulk.reconcile.local_identifiers.with_upi_check", lambda stems: stems + "A")
    with pytest.raises(pandera.errors.SchemaError):
        migrate(swap_isin(2, NotionalCurrency="USD"))


def test_a_frame_that_breaks_its_schema_is_stopped_after_a_sound_one_too(check):
    sound = check(swap_isin(1)).accepted
    contracts.ACCEPTED.enforce(sound)
    faults = ({"origin": pl.lit(None, pl.String)}, {"status": pl.lit("Gone")}, {"option_type": pl.lit(1)})
    for fault in (*faults, {"level": pl.lit(None, pl.String)}):
        with pytest.raises(pandera.errors.SchemaError):
            contracts.ACCEPTED.enforce(sound.with_columns(**fault))


def passes_pandera(contract, frame):
    try:
        contract.build_schema().validate(frame)
    except pandera.errors.SchemaError:
        return False
    return True


def test_the_quick_check_passes_exactly_what_pandera_passes():
    contract = contracts.CROSSWALK
    row = dict.fromkeys(contract.types) | {"isin": ez(1), "upi": qz(1), "origin": "dsb", "outcome": "matched"}
    sound = pl.DataFrame([row, row], schema=contract.types)
    frames = [sound, sound.clear(), sound.with_columns(own=1)]
    for name in contract.types:
        frames += [sound.drop(name), sound.with_columns(pl.lit(1).alias(name))]
        for value in (None, "", "local", f" {qz(2)}", f"{qz(2)}\n", qz(2)):
            frames.append(pl.DataFrame([row, row | {name: value}], schema=contract.types))

    verdicts = [contract.is_met_by(frame) for frame in frames]
    assert verdicts == [passes_pandera(contract, frame) for frame in frames]
    assert set(verdicts) == {True, False}

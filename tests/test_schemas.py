"""The pandera schemas."""

import pandera.errors
import polars as pl
import pytest
from builders import ez, qz, swap_isin

import dsb_bulk
from dsb_bulk import contracts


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

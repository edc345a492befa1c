"""The pandera schemas."""

import pandera.errors
import polars as pl
import pytest
from builders import swap_isin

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

"""The mapping file: its slips, its draft, and what it does on the commands that read attributes."""

import re
import tomllib
from pathlib import Path

import cloudpickle
import polars as pl
import pytest
from builders import qz

import dsb_bulk
from dsb_bulk import InputError, formats
from dsb_bulk.commands.options import check_read_options
from dsb_bulk.readers.sources import Input
from dsb_bulk.readers.tables.canonical import encode_batch

DATA = Path(__file__).parents[2] / "data"
MAPPING = (DATA / "_firm.toml").read_text()
HEADER = "Deal,Type,Ccy,Index,Tenor,Pair,Settles"


def write(path, text):
    path.write_text(text)
    return path


@pytest.mark.parametrize(
    ("right", "wrong", "said"),
    [
        ('"notional_currency"', '"notional_curency"', "Ccy: notional_curency .* Did you mean notional_currency"),
        ("[values.Index]", "[value.Index]", r"\[value\] .* Did you mean values"),
        ("[values.Index]", "[values.Indx]", "Indx.* Did you mean Index"),
        ("Swap.Fixed_Float", "Swap.Fixed_Flat", "Fixed_Flat .* Did you mean Rates.Swap.Fixed_Float"),
        ('"Rates.Swap"', '"Rate.Swap"', "Rate.Swap .* Did you mean Rates.Swap"),
        ('"Rates.Swap"', "Swap", "Did you mean Rates.Swap or Credit.Swap"),
        ('[defaults."Rates.Swap"]', "[defaults]", "notional_schedule must stand under a product"),
        ("notional_schedule", "notional_shedule", "notional_shedule .* Did you mean notional_schedule"),
        ('"Constant"', '"Constnt"', "Constnt .* Did you mean Constant"),
        ('"Constant"', '["Constant"]', "notional_schedule must be one value"),
        ('notional_schedule = "Constant"', 'reference_rate_term = "3 moons"', "3 moons is no term"),
        ('notional_schedule = "Constant"', 'product = "Rates.Swap.Basis"', "product cannot have a default"),
        ('option_type = "PUTO"', 'option_typ = "PUTO"', "option_typ .* Did you mean option_type"),
        ('Delivered = "PHYS"', 'Delivered = "PHYS"\n" delivered" = "CASH"', "has two meanings"),
        ('Delivered = "PHYS"', "Delivered = PHYS", "is not TOML.*line 21"),
        ("[columns]", '[fpml]\nois_templates = "yes"\n[columns]', "ois_templates takes true or false"),
        ("[columns]", "[fpml]\nois_template = true\n[columns]", "ois_template. Did you mean ois_templates"),
        ('Pair = "', 'Pairs = "', "has no column Pairs. Did you mean Pair"),
        ('notional_schedule = "Constant"', "price_multiplier = 1", "the column Multiplier .* may hold it"),
    ],
)
def test_a_slip_stops_the_run_and_is_named(tmp_path, right, wrong, said):
    table = write(tmp_path / "trades.csv", f"{HEADER},Multiplier\nD1,IRS,USD,SOFR,3M,,Cash,10\n")
    with pytest.raises(InputError, match=f"firm.toml: .*{said}"):
        dsb_bulk.check(table, level="UPI", mapping=write(tmp_path / "firm.toml", MAPPING.replace(right, wrong)))


def test_a_rate_that_the_dsb_does_not_have_is_a_slip(tmp_path, store):
    dsb_bulk.load(DATA / "synthetic.records", store=store)
    mapping = write(tmp_path / "firm.toml", MAPPING.replace("EUR-EURIBOR", "EUR-EURIBR"))
    with pytest.raises(InputError, match=r"\[values.Index\] euribor: EUR-EURIBR .* Did you mean EUR-EURIBOR"):
        dsb_bulk.identify(DATA / "_blotter.csv", store=store, mapping=mapping)


def test_check_reads_a_table_through_the_mapping_and_gives_rejected_rows_back_as_typed(tmp_path):
    rows = [
        "D1,IRS,USD,SOFR,3M,,Delivered",
        "D2,Rates.Option.CapFloor,EUR,EURIBOR,1Y,,Cash",
        "D3,Outright,,,,USD/EUR,Cash",
        "D4,IRS,USD,SOFR,3M,,Netted",
        "D5,IRS,USD,SOFR,3 moons,,Cash",
    ]
    table = write(tmp_path / "trades.csv", "\n".join([HEADER, *rows]))
    defaults = '[defaults."Rates.Option"]\noption_type = "PUTO"\n[defaults.Rates]\ndelivery_type = "CASH"\n'
    mapping = write(tmp_path / "firm.toml", MAPPING + defaults)
    result = dsb_bulk.check(table, level="UPI", mapping=mapping)

    columns = ["Deal", "notional_currency", "reference_rate", "underlying_instrument_index", "delivery_type"]
    assert result.accepted[columns].rows() == [
        ("D1", "USD", "USD-SOFR-OIS Compound", None, "PHYS"),
        ("D2", "EUR", None, "EUR-EURIBOR", "CASH"),
        ("D3", "EUR", None, None, "CASH"),
    ]
    assert set(result.rejected["row", "value"].rows()) == {(5, "Netted"), (6, "3 moons")}

    assert result.accepted["defaulted"][0] == "notional_schedule"
    assert "option_type" in result.accepted["defaulted"][1].split("|")

    as_typed = result.rejected[HEADER.split(",")].unique(maintain_order=True).fill_null("")
    assert [",".join(row) for row in as_typed.rows()] == rows[3:]
    # Corrected in the firm's own words, in its columns or in `input`.
    rejected = result.rejected.filter(Deal="D4")
    in_columns = rejected.with_columns(Settles=pl.lit("Delivered"))
    in_input = rejected.drop(HEADER.split(",")).with_columns(pl.col("input").str.replace("Netted", "Delivered"))
    again = dsb_bulk.check([in_columns, in_input, rejected])
    assert again.accepted["product_key", "defaulted"].rows() == [result.accepted["product_key", "defaulted"].row(0)] * 2
    assert again.rejected[as_typed.columns].equals(rejected[as_typed.columns])

    # Or the mapping is corrected instead.
    mapping.unlink()
    with pytest.raises(dsb_bulk.InputError, match=r"firm\.toml, which is gone"):
        dsb_bulk.check(rejected)
    better = write(tmp_path / "better.toml", MAPPING.replace("Delivered =", "Netted ="))
    assert dsb_bulk.check(rejected, mapping=better).accepted["delivery_type"].to_list() == ["PHYS"]


def test_what_was_stored_through_a_mapping_is_checked_again_without_it(tmp_path, store):
    rows = [f"D1,IRS,USD,SOFR,3M,,Cash,{qz(1)}", f"D2,IRS,USD,SOFR,6M,,Netted,{qz(2)}"]
    table = write(tmp_path / "upis.csv", "\n".join([f"{HEADER},UPI", *rows]))
    mapping = write(tmp_path / "firm.toml", MAPPING)
    dsb_bulk.migrate(table, store=store, mapping=mapping, out=tmp_path / "out", format="csv")
    rejected = (tmp_path / "out/rejected.csv").read_text()
    assert rows[1] in rejected
    dsb_bulk.migrate(write(tmp_path / "corrected.csv", rejected.replace(",Netted,QZ", ",Delivered,QZ")), store=store)
    assert dsb_bulk.sql("FROM rejections", store).is_empty()

    verdicts = dsb_bulk.verify(table, store, mapping=mapping).verdicts
    assert verdicts["verdict", "defaulted"].row(0) == ("agrees", "notional_schedule")

    mapping.unlink()
    assert dsb_bulk.audit(store).ok
    assert dsb_bulk.sql("SELECT delivery_type FROM upis ORDER BY ALL", store).rows() == [("CASH",), ("PHYS",)]


def test_a_worker_process_can_be_sent_a_mapped_table(tmp_path):
    table = write(tmp_path / "trades.csv", f"{HEADER}\nD1,IRS,USD,SOFR,3M,,Cash\n")
    read_options = check_read_options({"mapping": DATA / "_firm.toml", "level": "UPI"})
    (task,) = formats.read(Input(table.name, table), read_options, 100)
    batch = cloudpickle.loads(cloudpickle.dumps(task))()
    assert "USD-SOFR-OIS Compound" in encode_batch(batch)[0]
    assert '"Index":"SOFR"' in batch.text(None)[0]


def test_migrate_reads_a_file_again_only_if_the_meaning_of_the_mapping_has_changed(tmp_path, store):
    table = write(tmp_path / "upis.csv", f"{HEADER},UPI\nD1,IRS,USD,SOFR,3M,,Cash,{qz(1)}\n")

    def count_skipped(text):
        result = dsb_bulk.migrate(table, store=store, mapping=write(tmp_path / "firm.toml", text))
        return result.summary["files_skipped"]

    changed = MAPPING.replace("USD-SOFR-OIS Compound", "USD-SOFR-COMPOUND")
    assert [count_skipped(text) for text in (MAPPING, MAPPING + "# A comment.", changed)] == [0, 1, 0]
    assert dsb_bulk.sql("SELECT reference_rate FROM upis", store).rows() == [("USD-SOFR-COMPOUND",)]


def test_a_draft_has_no_effect_until_its_comments_are_removed(tmp_path, run):
    odd_row = 'D9,"IRS ""new""\nstyle",USD,SOFR\x7f,3M,,Cash,,1\n'
    write(tmp_path / "trades.csv", "Trades of 1 May\n" + (DATA / "_blotter.csv").read_text() + odd_row)
    assert run("identify", "trades.csv", "--draft-mapping", "draft.toml")[0] == 0
    draft = (tmp_path / "draft.toml").read_text()
    as_written = tomllib.loads(draft)
    assert as_written["columns"] == {}
    assert not any(as_written["values"].values())

    accepted = tomllib.loads(re.sub(r'(?m)^# (?="[^"]*" = ")', "", draft))
    assert accepted["columns"] == tomllib.loads(MAPPING)["columns"] | {"Deal": "", "Notional": ""}
    assert accepted["values"]["Type"]["IRS"] == "Rates.Swap.Fixed_Float"
    assert '# "SOFR" = ?  # 4 rows. Choose among' in draft

    status, _, errors = run("identify", "trades.csv", "--draft-mapping", "draft.toml")
    assert status == 2
    assert "exists" in errors


def test_the_manual_shows_the_files_in_data():
    page = (DATA.parent / "docs/identify.md").read_text("utf-8")
    assert MAPPING in page
    assert (DATA / "_blotter.csv").read_text() in page

"""`explain`: the story of one identifier."""

import json

from builders import ez, qz, swap_isin, swap_upi

import dsb_bulk


def test_explain_an_isin(migrate, store):
    months = {"ReferenceRateTermValue": 12}
    migrate(swap_isin(1, **months))
    migrate(swap_isin(1, status="Updated", at="2025-01-01T00:00:00", parent=qz(7), **months))
    story = dsb_bulk.explain(f" {ez(1).lower()} ", store)
    assert story.record["classification_type"] == "SRCCSP"
    assert story.normalization.rows() == [
        ("reference_rate_term_unit", "MNTH", "YEAR"),
        ("reference_rate_term_value", "12", "1"),
    ]
    assert story.cfi["letter"].str.join("").item() == "SRCCSP"
    assert story.cfi["meaning"].to_list()[2:] == ["Fixed - Floating", "Constant", "Single Currency", "Physical"]
    assert story.parents["from_run", "origin", "outcome"].rows() == [
        (1, "local", "provisional"),
        (2, "dsb", "declared"),
    ]
    assert story.history["status", "is_current"].rows() == [("New", False), ("Updated", True)]
    assert set(story.breaks["kind"]) == {"parent_missing", "not_normalized"}
    assert "is not stored; ISINs name it" in dsb_bulk.explain(qz(7), store).headline


def test_explain_a_local_upi_and_its_successor(migrate, store, run):
    local = migrate(swap_isin(1), swap_isin(2), swap_isin(3, DeliveryType="<b>")).crosswalk["upi"][0]
    status, printed, _ = run("explain", local, "--store", store)
    assert (status, printed.splitlines()[0]) == (
        0,
        f"{local} is a local identifier, made by dsb-bulk and not by the DSB.",
    )
    migrate(swap_upi(1))
    assert f"superseded by the DSB's {qz(1)}" in dsb_bulk.explain(local, store).headline
    told = json.loads(run("explain", qz(1), "--store", store, "--json")[1])
    assert [child["isin"] for child in told["children"]] == [ez(1), ez(2)]
    assert "&lt;b&gt;" in dsb_bulk.explain(ez(3), store)._repr_html_()
    assert run("explain", ez(8), "--store", store)[0] == 2

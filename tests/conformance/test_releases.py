"""`templates` on whole releases: production, the one in the DSB's test environment, and damaged ones."""

import json
import shutil

import pytest

import dsb_bulk
from dsb_bulk.conformance.comparison import find_differences
from dsb_bulk.conformance.departures import DEPARTURES
from dsb_bulk.conformance.folder import find_templates
from dsb_bulk.reference import Codesets

REQUEST = "Request.Rates.Swap.Fixed_Float.UPI"
RECORD = "Rates.Swap.Fixed_Float.UPI.V1"


def copy_tree(source, target):
    return shutil.copytree(source, target, dirs_exist_ok=True, copy_function=shutil.copyfile)


@pytest.fixture
def write_template(shared, tmp_path):
    """Writes a production template into the folder `release`, under any name and with any text replaced."""

    def write(name, as_name=None, replacing=(b"", b""), under="release"):
        (source,) = shared.glob(f"dsb/*/*/{name}.json")
        path = tmp_path / under / "UPI" / "Rates" / f"{as_name or name}.json"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(source.read_bytes().replace(*replacing))
        return path

    return write


def test_the_catalogue_agrees_with_production(shared, run):
    status, printed, _ = run("templates", shared / "dsb")
    assert (status, printed.partition(":")[0]) == (0, "No differences"), printed


def test_the_catalogue_agrees_with_the_release_in_the_test_environment(shared, tmp_path):
    copy_tree(shared / "dsb-uat", copy_tree(shared / "dsb", tmp_path / "uat"))
    assert dsb_bulk.templates(tmp_path / "uat").rows() == []


def test_every_departure_is_one_from_production(shared):
    codesets = Codesets()
    found = [
        (each.path.stem, one) for each in find_templates(shared / "dsb") for one in find_differences(each, codesets)
    ]
    assert [each for each in DEPARTURES if not any(each.covers(*difference) for difference in found)] == []


@pytest.mark.parametrize(
    ("old", "new", "edit"),
    [
        ("Fixed_Float", "Fixed_Float_Callable", "dsb_bulk/catalog/products/rates.py"),
        ("Swap", "Future", "dsb_bulk/catalog/products/rates.py"),
        ("Rates", "Crypto", "dsb_bulk/catalog/__init__.py"),
    ],
)
def test_a_new_product_is_named_with_its_file(write_template, tmp_path, old, new, edit):
    write_template(REQUEST)
    write_template(REQUEST, REQUEST.replace(old, new), (f'"{old}"'.encode(), f'"{new}"'.encode()))
    found = dsb_bulk.templates(tmp_path / "release")
    assert found["product", "kind", "edit"].rows() == [("Rates.Swap.Fixed_Float".replace(old, new), "product", edit)]


@pytest.mark.parametrize("version", ["1M1", "2", "10"])
def test_a_new_version_is_named_with_what_is_new_in_it(write_template, tmp_path, version):
    write_template(RECORD, RECORD.replace("V1", f"V{version}"), (b'"Amortizing"', b'"Stepped"'))
    assert dsb_bulk.templates(tmp_path / "release")["kind", "attribute", "in_folder", "in_catalogue"].rows() == [
        ("version", None, version, "1"),
        ("value", "Attributes/NotionalSchedule", "Stepped", None),
    ]


def test_a_new_value_of_a_code_list_is_mended_in_that_list(write_template, tmp_path):
    write_template("Foreign_Exchange.Forward.Non_Standard.UPI.V1", replacing=(b'"Albania"', b'"Atlantis"'))
    assert dsb_bulk.templates(tmp_path / "release")["in_folder", "edit"].rows() == [
        ("Atlantis", "codesets/countries.csv")
    ]


def test_the_command_says_what_changed_and_what_to_edit(write_template, run):
    write_template(RECORD)
    write_template(REQUEST, replacing=(b'"NotionalSchedule"', b'"Schedule\\u001b"'))
    status, printed, _ = run("templates", "release")
    assert status == 1
    assert printed.splitlines()[:5] == [
        "Rates.Swap.Fixed_Float",
        f"  {REQUEST}",
        "    Attributes/Schedule\\x1b: new attribute (required string: Constant, Accreting, Amortizing, Custom)",
        '    Attributes/NotionalSchedule: requirement in the folder none, in the catalogue "required"',
        "  Edit dsb_bulk/catalog/products/rates.py, dsb_bulk/catalog/columns.py",
    ]
    status, printed, _ = run("templates", "release", "--json")
    assert (status, [row["kind"] for row in json.loads(printed)]) == (1, ["attribute", "requirement"])
    assert run("templates", "release", "--quiet") == (1, "", "")


def test_a_checkout_is_read_at_production_unless_its_test_environment_is_named(write_template, run):
    write_template(RECORD, under="checkout/PROD/OTC-Products")
    write_template(RECORD, replacing=(b'"Custom"', b'"Stepped"'), under="checkout/UAT/OTC-Products")
    folders = ("checkout", "checkout/PROD", "checkout/PROD/OTC-Products/UPI", "checkout/UAT")
    assert [run("templates", folder)[0] for folder in folders] == [0, 0, 0, 1]
    status, _, error = run("templates", ".")
    assert (status, "two sets of templates" in error) == (2, True)


def test_a_folder_without_templates_cannot_be_compared(run, tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "empty/package.json").write_text("{}")
    causes = {"empty": "no DSB templates", "absent": "no such folder", "empty/package.json": "is not a folder"}
    for folder, cause in causes.items():
        status, printed, error = run("templates", folder)
        assert (status, printed, f"{folder}: {cause}" in error) == (2, "", True)


def with_attributes(attributes):
    return json.dumps({"properties": {"Header": {"type": "object"}, "Attributes": attributes}}).encode()


@pytest.mark.parametrize(
    "content",
    [
        *(b"", b'{"properties": {"Hea', b"\xff\xfe\x00", b"[]", b"{}", b"null", b"[" * 100_000),
        with_attributes([]),
        with_attributes({"type": "object", "properties": []}),
        with_attributes({"type": "object", "required": "DeliveryType"}),
        with_attributes({"properties": {"DeliveryType": {"type": "string", "enum": "CASH"}}}),
        with_attributes({"properties": {"DeliveryType": {"$ref": "#/definitions/Absent"}}}),
        with_attributes({"$ref": "#/properties/Attributes"}),
        b'{"type": "array", "maxItems": 1, "properties": {"Header": {}, "Attributes": {}}}',
    ],
    ids=lambda content: content[-30:].decode("ascii", "replace"),
)
def test_a_damaged_template_is_named_and_never_passed_over(write_template, run, content):
    write_template(RECORD)
    write_template(REQUEST).write_bytes(content)
    status, printed, error = run("templates", "release")
    assert (status, printed, f"{REQUEST}.json: " in error, "internal" in error) == (2, "", True, False)


def test_a_template_whose_name_cannot_be_read_is_not_passed_over(write_template, tmp_path):
    write_template(RECORD)
    write_template(RECORD, RECORD.replace("V1", "Vnext"))
    with pytest.raises(dsb_bulk.InputError, match=r"Vnext\.json: its name"):
        dsb_bulk.templates(tmp_path / "release")

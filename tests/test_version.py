"""Which changes of code make a store be worked out again."""

import shutil
from pathlib import Path

import pytest

from dsb_bulk import version


def test_a_package_that_does_not_exist_is_an_error():
    with pytest.raises(LookupError, match="jobs"):
        version.hash_code("readers", "jobs")


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    return shutil.copytree(Path(version.__file__).parent, tmp_path_factory.mktemp("code") / "dsb_bulk")


@pytest.mark.parametrize(
    ("file", "is_read_again", "is_worked_out_again"),
    [
        ("cli/app.py", False, False),
        ("rules/business.py", False, True),
        ("reconcile/parents.sql", False, True),
        ("firds/xml.py", True, True),
        ("formats.py", True, True),
    ],
)
def test_an_edit_counts_where_it_can_change_an_answer(package, monkeypatch, file, is_read_again, is_worked_out_again):
    monkeypatch.setattr(version, "_PACKAGE", package)
    # Without its cache, which must not keep the copy's fingerprints.
    hash_code = version.hash_code.__wrapped__
    groups = (version.READING_CODE, version.DECIDING_CODE)

    before = [hash_code(*names) for names in groups]
    (package / file).write_bytes((package / file).read_bytes() + b"\n")
    after = [hash_code(*names) for names in groups]
    assert [old != new for old, new in zip(before, after, strict=True)] == [is_read_again, is_worked_out_again]

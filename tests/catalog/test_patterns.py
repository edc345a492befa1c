"""The name patterns of all products."""

from dsb_bulk.catalog import PRODUCT_LEVELS
from dsb_bulk.derive import names


def test_no_name_starts_with_a_word_that_may_be_absent():
    """The word after it would start with a space."""
    found = [pattern for code in range(len(PRODUCT_LEVELS)) for pattern in names.patterns(code).values()]
    assert len(found) > 300
    assert [pattern for pattern in found if pattern[pattern[0] == "NA/"].endswith("?}")] == []

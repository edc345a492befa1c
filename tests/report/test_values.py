"""Values and messages as the terminal and the report show them."""

import pytest

from dsb_bulk.report.values import reveal, shorten


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        ("Côte d'Ivoire", "Côte d'Ivoire"),
        ("", '""'),
        (" EUR", '" EUR"'),
        ("CAC  40", '"CAC  40"'),
        ("CAC\u00a040", r'"CAC\xa040"'),
        ("EUR\t", r'"EUR\t"'),
        ("\ufeffEUR\ufe0f", r'"\ufeffEUR\ufe0f"'),
    ],
)
def test_a_value_is_quoted_if_part_of_it_cannot_be_seen(value, shown):
    assert reveal(value) == shown


@pytest.mark.parametrize(
    ("longest", "shown"), [(14, "one two eleven"), (13, "one two…"), (8, "one two…"), (7, "one…"), (3, "on…")]
)
def test_text_is_cut_between_words(longest, shown):
    assert shorten("one two eleven", longest) == shown

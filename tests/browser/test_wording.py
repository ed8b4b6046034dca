"""The comparison of a page's words with paperlib's. It needs no browser."""

import pytest

from .wording import assert_same_words


@pytest.mark.parametrize(
    ("shown", "expected"),
    [("by −1.23×10⁻⁹", "by -1.23e-09"), ("0.0000123%", "1.23e-05%"), ("12.3%", "12.2%")],
)
def test_a_number_may_be_written_or_rounded_another_way(shown, expected):
    assert_same_words(shown, expected)


@pytest.mark.parametrize(
    ("shown", "expected"),
    [("17 weeks", "18 weeks"), ("12.4%", "12.2%"), ("+5%", "-5%"), ("2 days", "2 weeks")],
)
def test_another_number_or_word_is_noticed(shown, expected):
    with pytest.raises(AssertionError):
        assert_same_words(shown, expected)

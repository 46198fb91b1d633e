from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from capplan import phrases


@pytest.mark.parametrize(
    ("shortfall", "text"),
    [(1.0004e-4, "99.9899%"), (1e-4, "99.99%"), (0.0, "100%"), (1.0, "0%"), (4.9e-26, "100% - 4.9e-24%")],
)
def test_availability_in_words(shortfall, text):
    assert phrases.all_but(shortfall) == text


@given(st.floats(1e-15, 1))
def test_availability_is_never_rounded_up(shortfall):
    assert Decimal(phrases.all_but(shortfall)[:-1]) <= 100 - 100 * Decimal(repr(shortfall))

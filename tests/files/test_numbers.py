import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastppp import InputError
from fastppp._files.cells import parse_number, to_number

SPELLINGS = {
    " 1.5 ": 1.5,
    "1.0D+00": 1.0,
    "-2.5d-3": -0.0025,
    "0.1234-100": 0.1234e-100,
    "−3.5e−2": -0.035,
    "１２．５": 12.5,
    "12,5": 12.5,
    "0,125": 0.125,
    "1234,567": 1234.567,
    "1.234": 1.234,
    "1,234.5": 1234.5,
    "1.234,5": 1234.5,
    "1\u202f234,5": 1234.5,
    "1'234.5": 1234.5,
    "1,234,567": 1234567,
    ".5": 0.5,
    "5.": 5,
    "-Infinity": -math.inf,
    7: 7,
    10**400: math.inf,
}


@pytest.mark.parametrize(("value", "number"), SPELLINGS.items(), ids=range(len(SPELLINGS)))
def test_spellings(value, number):
    assert to_number("x", value) == number


@pytest.mark.parametrize("value", ["", ".", "-", "e5", "1_0", "10²", "1.2.3", "12345-100", "1 2", "0x10", True, None])
def test_what_is_no_number_is_named(value):
    with pytest.raises(InputError, match="x must be a number"):
        to_number("x", value)


def test_a_comma_before_three_digits_is_ambiguous_until_the_mark_is_known():
    with pytest.raises(InputError, match=r"may mean 1\.234 or 1234"):
        to_number("x", "1,234")
    assert (parse_number("1,234", "."), parse_number("1,234", ",")) == (1234, 1.234)


@given(st.floats(allow_nan=False))
def test_every_digit_is_kept(number):
    assert parse_number(repr(number)) == parse_number(repr(number).replace(".", ","), ",") == number

"""What is typed in a number's field is read as that number, or refused."""

import importlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

pytestmark = pytest.mark.gui

FINITE = st.floats(allow_nan=False, allow_infinity=False)


@pytest.fixture(scope="module")
def typed(project):
    return importlib.import_module("tvb_ext_rhythms.gui._web.typed_numbers")


@given(number=FINITE, others=st.lists(FINITE, max_size=3))
def test_what_a_page_shows_is_read_back_exactly(typed, number, others):
    assert typed.read_number(f" {number!r} ") == number
    assert typed.read_array(repr(number)).tolist() == [number]
    assert typed.read_array(repr([number, *others])).tolist() == [number, *others]


@given(number=st.floats(-1e6, 1e6), digits=st.integers(1, 6))
def test_a_decimal_comma_is_never_read_as_another_number(typed, number, digits):
    for read in (typed.read_number, typed.read_whole_number, typed.read_array):
        with pytest.raises(ValueError, match=r"with a point|whole number"):
            read(f"{number:.{digits}f}".replace(".", ","))


@pytest.mark.parametrize(
    "text", ["nan", "inf", "1e999", "1_000", "1 000", "[NaN]", "[1, [2]]", '["1"]', "true", "{}"]
)
def test_what_python_or_json_would_let_through_is_refused(typed, text):
    for read in (typed.read_number, typed.read_array):
        with pytest.raises(ValueError, match="Enter a number"):
            read(text)

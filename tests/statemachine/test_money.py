from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from statemachine.basics.money import MAX_CENTS, dollars, parse_dollars, percent, rate_of, split


@pytest.mark.parametrize(
    ("total", "weights", "parts"),
    [
        (100, {"B": 1, "A": 1, "C": 1}, {"A": 34, "B": 33, "C": 33}),
        (10, {"A": 1, "B": 2}, {"A": 3, "B": 7}),
        (3, {"B": 0, "A": 0}, {"A": 2, "B": 1}),
        (1, {"A": 0, "B": 5}, {"A": 0, "B": 1}),
    ],
)
def test_odd_cents_go_to_the_largest_remainder_then_the_lower_id(total, weights, parts):
    assert split(total, weights) == parts


@given(st.integers(0, MAX_CENTS), st.dictionaries(st.text(), st.integers(1, 10**18), min_size=1))
def test_a_split_adds_up_and_each_part_is_within_a_cent(total, weights):
    parts = split(total, weights)
    assert sum(parts.values()) == total
    for key, weight in weights.items():
        assert abs(parts[key] - Fraction(total * weight, sum(weights.values()))) < 1


@pytest.mark.parametrize(
    ("text", "cents"),
    [
        ("400m", 40_000_000_000),
        ("6.4bn", 640_000_000_000),
        ("$1,250,000.00", 125_000_000),
        ("2.125BN", 212_500_000_000),
        ("0.01", 1),
        ("10tn", MAX_CENTS),
    ],
)
def test_dollars_as_people_type_them(text, cents):
    assert parse_dollars(text) == cents


@pytest.mark.parametrize(
    "text",
    ["", "NaN", "1e3", "-5", "1,25", "0,500", "1.005", "10.01tn", "\u0661\u0662", "5 mm", "9" * 99],
)
def test_anything_else_is_refused(text):
    with pytest.raises(ValueError, match=r"not an amount|fraction of a cent|over the limit"):
        parse_dollars(text)


@given(st.integers(0, MAX_CENTS))
def test_what_is_printed_can_be_typed(cents):
    assert parse_dollars(dollars(cents)) == cents


def test_figures_are_shown_in_full():
    assert dollars(-5) == "-$0.05"
    assert rate_of(101, 7_500) == "$0.7575"
    assert [percent(bps) for bps in (10_000, 1_250, 0)] == ["100%", "12.5%", "0%"]

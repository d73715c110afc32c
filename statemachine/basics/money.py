"""Whole cents and basis points: exact arithmetic, and the text that people read and type."""

import re
from collections.abc import Mapping
from fractions import Fraction

WHOLE_BPS = 10_000
MAX_CENTS = 10**15  # $10 trillion

_SCALES = {"": 1, "k": 10**3, "m": 10**6, "b": 10**9, "bn": 10**9, "tn": 10**12}
_TYPED = re.compile(r"\$?([1-9]\d{0,2}(?:,\d{3})+|\d+)(\.\d+)? ?(k|m|bn?|tn)?", re.ASCII)


def divide_up(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)


def split(total_cents: int, weights: Mapping[str, int]) -> dict[str, int]:
    """Split pro rata, by id. Odd cents go to the largest remainders, and ties to the lower id."""
    if not any(weights.values()):
        weights = dict.fromkeys(weights, 1)
    whole = sum(weights.values())
    exact = {key: divmod(total_cents * weights[key], whole) for key in sorted(weights)}
    parts = {key: floor for key, (floor, _) in exact.items()}
    odd_cents = total_cents - sum(parts.values())
    for key in sorted(exact, key=lambda key: -exact[key][1])[:odd_cents]:
        parts[key] += 1
    return parts


def plain(cents: int) -> str:
    """As in -1234.50."""
    return dollars(cents).replace("$", "").replace(",", "")


def dollars(cents: int) -> str:
    """As in -$1,234.50."""
    whole, part = divmod(abs(cents), 100)
    return f"{'-' if cents < 0 else ''}${whole:,}.{part:02}"


def rate_of(cents: int, bps: int) -> str:
    """A rate applied to an amount, with any fraction of a cent shown and not rounded."""
    whole, part = divmod(cents * bps, WHOLE_BPS)
    return dollars(whole) + f"{part:04}".rstrip("0")


def percent(bps: int) -> str:
    return f"{bps // 100}.{bps % 100:02}".rstrip("0").rstrip(".") + "%"


def parse_dollars(text: str) -> int:
    """The cents in `400m`, `6.4bn` or `$1,250,000.00`."""
    match = _TYPED.fullmatch(text.strip().lower()) if len(text) <= 40 else None
    if not match:
        raise ValueError(f"{text[:40]!r} is not an amount. Write it like 400m, 6.4bn or 1,250.00")
    number = Fraction(match[1].replace(",", "") + (match[2] or ""))
    cents = number * _SCALES[match[3] or ""] * 100
    if cents.denominator != 1:
        raise ValueError(f"{text!r} has a fraction of a cent")
    if cents > MAX_CENTS:
        raise ValueError(f"{text!r} is over the limit of {dollars(MAX_CENTS)}")
    return int(cents)


def parse_percent(text: str) -> int:
    """The basis points in `75%` or `12.5%`."""
    match = re.fullmatch(r"(\d{1,6}(?:\.\d{1,2})?) ?%", text.strip(), re.ASCII)
    if not match:
        raise ValueError(f"{text[:40]!r} is not a rate. Write it like 75% or 12.25%")
    return int(Fraction(match[1]) * 100)

"""Jinja, set up so that users' text stays text and a misspelt name is an error."""

from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from ledger.notation import label, when
from ledger.web.chart import chart
from statemachine.money import dollars

STYLE = Path(__file__).with_name("style.css")


def environment(package: str) -> Environment:
    made = Environment(
        loader=PackageLoader(package),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.globals["chart"] = chart
    made.filters |= {"dollars": dollars, "when": when, "label": label}
    made.filters["dollars_or_blank"] = lambda cents: dollars(cents) if cents else ""
    return made

"""Jinja, set up so that users' text stays text and a misspelt name is an error."""

from pathlib import Path

from jinja2 import Environment, StrictUndefined

from ledger.reports.chart import chart
from ledger.reports.labels import label, when
from statemachine.basics.calendar import chicago_time
from statemachine.basics.money import dollars

STYLE = Path(__file__).with_name("style.css")


def configure(environment: Environment) -> Environment:
    environment.autoescape, environment.undefined = True, StrictUndefined
    environment.trim_blocks = environment.lstrip_blocks = True
    environment.globals["chart"] = chart
    environment.filters |= {"dollars": dollars, "when": when, "label": label}
    environment.filters["dollars_or_blank"] = lambda cents: dollars(cents) if cents else ""
    environment.filters["chicago_time"] = chicago_time
    return environment

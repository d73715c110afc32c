"""A back-test's outcomes as figures to compare, as JSON, and as one self-contained page."""

from collections.abc import Sequence
from dataclasses import asdict

from ledger.backtest.simulation import Outcome
from ledger.wire.codec import encode
from statemachine.model.policy import Policy, key_of, show_figure


def comparison(outcomes: Sequence[Outcome]) -> list[list[str | int]]:
    """A row for each figure, and a column for each policy. A whole number is cents."""
    rows: list[list[str | int]] = [
        [key_of(name), *values]
        for name in Policy.__struct_fields__
        if len(set(values := [show_figure(name, getattr(o.policy, name)) for o in outcomes])) > 1
    ]
    rows.append(
        ["Average fund as sized", *(o.total("size_cents") // len(o.months) for o in outcomes)]
    )
    for title, figure in (
        ("Margin calls", "call_count"),
        ("Called", "called_cents"),
        ("Capped calls", "capped_count"),
        ("Cut off by the cap", "cut_cents"),
        ("Increases", "increase_count"),
        ("Increased by", "increase_cents"),
        ("Days above the resources", "exceeded_day_count"),
    ):
        totals = [outcome.total(figure) for outcome in outcomes]
        rows.append([title, *(n if figure.endswith("_cents") else f"{n:,}" for n in totals)])
    return rows


def to_json(outcomes: Sequence[Outcome]) -> dict[str, object]:
    """The first policy's result, and under `policies` every one's."""
    results = [
        {
            "name": outcome.name,
            "policy": encode(outcome.policy),
            "months": list(map(asdict, outcome.months)),
            "exceeded_days": list(map(asdict, outcome.exceeded_days)),
        }
        for outcome in outcomes
    ]
    return {key: results[0][key] for key in ("months", "exceeded_days")} | {"policies": results}


def to_html(outcomes: Sequence[Outcome], source: str) -> str:
    from jinja2 import Environment, PackageLoader  # slow to load

    from ledger.reports.html import STYLE, configure

    environment = configure(Environment(loader=PackageLoader("ledger.reports")))
    page = environment.get_template("backtest.html")
    rows = comparison(outcomes)
    return page.render(outcomes=outcomes, comparison=rows, source=source, style=STYLE.read_text())

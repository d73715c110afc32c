"""The back-test."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from ledger.backtest import simulation
from ledger.cli.declaring import Users, verb
from ledger.cli.shared import options
from ledger.cli.shared.file_options import (
    DecimalMark,
    NumericIds,
    Order,
    Scientific,
    SheetName,
    Strict,
    Units,
    note_ignored,
)
from ledger.cli.shared.import_review import refuse_warnings
from ledger.cli.shared.session import print_json, print_warnings
from ledger.imports.columns import Hints
from ledger.imports.inputs import read_members, read_stress
from ledger.imports.policies import read_policy
from ledger.reports import backtest as report
from ledger.reports.tables import table
from ledger.wire.data_folder import require_replaceable
from ledger.wire.errors import SetupError
from statemachine.model.policy import NEW_LEDGER_POLICY, Policy
from statemachine.model.values import Member

SAMPLE = Path(simulation.__file__).with_name("sample")

File = Annotated[Path | None, typer.Option(metavar="FILE", help="CSV or Excel, as for `import`.")]


@verb(
    "backtest",
    Users.RISK,
    60,
    "Run a stress history through the rules, with no server.",
    examples=[
        "backtest --sample",
        "backtest --members members.csv --stress stress.csv --html report.html",
    ],
)
def backtest(
    members: File = None,
    stress: File = None,
    sample: Annotated[bool, typer.Option("--sample", help="Use the made-up sample files.")] = False,
    policy: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="TOML, or the word default. Repeat it to compare."),
    ] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a report with a chart.")
    ] = None,
    members_sheet: SheetName = None,
    stress_sheet: SheetName = None,
    decimal_mark: DecimalMark = None,
    date_order: Order = None,
    numeric_ids: NumericIds = False,
    units: Annotated[Units | None, typer.Option(help="What both files' amounts are in.")] = None,
    members_units: Annotated[
        Units | None, typer.Option(help="If the members' amounts are in others.")
    ] = None,
    scientific: Scientific = False,
    strict: Strict = False,
    as_json: options.Json = False,
) -> None:
    source = stress.name if stress else "the made-up sample"
    if sample:
        members, stress = members or SAMPLE / "members.csv", stress or SAMPLE / "stress.csv"
    if not (members and stress):
        raise SetupError("Give --members and --stress, or try --sample.")
    policies = {n: _policy(n) for n in policy or ["default"]}

    hints = Hints(
        members_sheet,
        decimal_mark,
        date_order,
        None,
        numeric_ids,
        members_units or units,
        scientific,
        # Advice to give --units would also rescale the draws, which may be in dollars.
        units_flag="--units" if units and not members_units else "--members-units",
    )
    roll = note_ignored(read_members(members, hints, []))
    updates = [update for _, update in roll.items]
    if updates[0].net_capital_cents is None:
        raise SetupError(f"{members} needs members with a net_capital, which caps their calls.")
    known = [Member(update.member_id, group_id=update.group_id or "") for update in updates]
    hints = Hints(stress_sheet, decimal_mark, date_order, None, numeric_ids, units, scientific)
    history = note_ignored(read_stress(stress, hints, known))
    warnings = roll.problems.warnings + history.problems.warnings
    if strict:
        refuse_warnings(warnings)
    print_warnings(warnings)
    outcomes = simulation.backtest(updates, history, policies)

    if html:
        require_replaceable(html)
        html.write_text(report.to_html(outcomes, source), "utf-8")
    if as_json:
        print_json(report.to_json(outcomes) | {"warnings": warnings})
        return
    _show(outcomes, source)
    if html:
        print(f"\nWrote {html}.")


def _show(outcomes: Sequence[simulation.Outcome], source: str) -> None:
    for outcome in outcomes:
        print(f"Back-test of {source}, with the policy {outcome.name}\n")
        table(
            ["Month", "Base Amount", "Fund", "Calls", "Called", "Capped", "Cut off", "Increase"],
            (
                [
                    *(m.month, m.base_amount_cents, m.size_cents, str(m.call_count or "")),
                    *(m.called_cents or "", str(m.capped_count or ""), m.cut_cents or ""),
                    m.increase_cents or "",
                ]
                for m in outcome.months
            ),
        )
        if outcome.exceeded_days:
            print("\nDays on which a draw exceeded the fund plus its party's barred margin:")
            table(
                ["Day", "Party", "Draw", "Resources", "Once paid"],
                (list(vars(day).values()) for day in outcome.exceeded_days),
            )
        print()
    table(["", *(outcome.name for outcome in outcomes)], report.comparison(outcomes))


def _policy(name: str) -> Policy:
    if name == "default":
        return NEW_LEDGER_POLICY
    return read_policy(Path(name)).applied_to(NEW_LEDGER_POLICY)

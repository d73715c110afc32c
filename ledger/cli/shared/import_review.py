"""What an import shows and asks between reading a file and booking it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from google.protobuf.message import Message

from ledger.cli.shared.session import Session, print_warnings, warnings_of
from ledger.imports.sheets import Problems
from ledger.reports.tables import one_line, table
from ledger.wire.errors import SetupError
from statemachine.basics.money import dollars
from statemachine.model.commands import MemberUpdate, SubmitStressReport
from statemachine.model.values import Member


def refuse_warnings(warnings: Sequence[str]) -> None:
    if warnings:
        heading = "--strict refuses these warnings, and nothing was changed."
        raise SetupError("\n  ".join([heading, *map(one_line, warnings)]))


@dataclass
class Review:
    session: Session
    problems: Problems
    strict: bool
    _shown: set[str] = field(default_factory=set)

    def warn(self, replies: Iterable[Message]) -> list[str]:
        """The file's warnings and the server's. Those not yet shown are printed."""
        warnings = self.problems.warnings + warnings_of(replies)
        print_warnings([text for text in warnings if text not in self._shown])
        self._shown.update(warnings)
        return warnings

    def approve(
        self, previews: Sequence[Message], effects: Sequence[str] = (), count: str = ""
    ) -> None:
        """Any of `effects` is reason to ask. `count` says how much would be booked."""
        if self.strict:
            refuse_warnings(self.problems.warnings + warnings_of(previews))
        doubtful = self.warn(previews)
        if (doubtful or effects) and previews and not self.session.dry_run:
            what = f"This imports {self.problems.path}. {count}".rstrip()
            self.session.confirm([what, *effects])


@dataclass(frozen=True)
class Change:
    member_id: str
    name: str
    old: object
    new: object

    def to_json(self) -> dict[str, object]:
        """Whole numbers are strings, as in every reply."""
        old, new = (str(x) if type(x) is int else x for x in (self.old, self.new))
        return {"member_id": self.member_id, "field": self.name, "old": old, "new": new}

    def shown(self, value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, int):
            return dollars(value) if self.name.endswith("_cents") else f"{value:,}"
        return (";".join(value) if isinstance(value, tuple) else str(value)) or "(none)"


def member_changes(known: Iterable[Member], updates: Iterable[MemberUpdate]) -> list[Change]:
    held, changes = {member.member_id: member for member in known}, []
    for update in (update for update in updates if update.member_id in held):
        for name in Member.__struct_fields__:
            old, new = getattr(held[update.member_id], name), getattr(update, name)
            if name == "issuer_ids" and (not update.clear_issuer_ids or set(old) == set(new)):
                continue
            if new is not None and new != old:
                changes.append(Change(update.member_id, name, old, new))
    return changes


def show_members(added: Sequence[str], changes: Sequence[Change]) -> None:
    if added:
        print(f"New members: {one_line(', '.join(added))}")
    table(
        ["Member", "Field", "Old", "New"],
        (
            [x.member_id, x.name.removesuffix("_cents"), x.shown(x.old), x.shown(x.new)]
            for x in changes
        ),
    )


def show_largest_draws(
    session: Session, reports: Iterable[SubmitStressReport]
) -> list[dict[str, str]]:
    days = []
    for report in reports:
        draws = [(draw.amount_cents, draw.party_id) for draw in report.draws]
        days.append((str(report.business_date), *max([*draws, (report.minor_systemic_cents, "")])))
    if not session.as_json:
        rows: list[list[str | int]] = [[d, p or "minor systemic", c] for d, c, p in days]
        table(["Date", "Party", "Largest draw"], rows)
    return [{"business_date": d, "party_id": p, "amount_cents": str(c)} for d, c, p in days]

"""A member's fields, before and after a change."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Annotated

import typer

from ledger import api as pb
from ledger.cli.shared import options
from ledger.cli.shared.listing import show_list
from ledger.cli.shared.session import Session, reads
from ledger.reports.labels import instant, when
from ledger.reports.lists import Sheet
from ledger.reports.spreadsheets import Row, Value
from ledger.reports.tables import table
from ledger.wire.codec import stamp
from ledger.wire.errors import RefusedError
from statemachine.basics.money import plain

# Each field of Member, by the name of its option in `member put`.
_NAMES = {
    field.name: field.name.removesuffix("_cents").partition("_id")[0].replace("_", "-")
    for field in pb.Member.DESCRIPTOR.fields
    if field.name != "member_id"
}
_CHOICES = ", ".join(_NAMES.values())
_COLUMNS = ("member_id", "entry_position", "entry_time", "principal", "field", "from", "to")


def _field_named(text: str) -> str:
    for field, name in _NAMES.items():
        if text.lower().replace("_", "-") in (name, field.replace("_", "-")):
            return field
    raise ValueError(f"{text[:40]!r} is not one of: {_CHOICES}")


@reads
def history(
    session: Session,
    member_id: options.MemberId,
    field: Annotated[
        str | None,
        typer.Option(
            parser=options.parser(_field_named), metavar="NAME", help=f"Only one of {_CHOICES}."
        ),
    ] = None,
    since: options.Since = None,
    until: options.Until = None,
    as_of: options.AsOf = None,
    newest: options.Newest = False,
    limit: options.Limit = None,
    out: options.Out = None,
) -> None:
    """Show who changed a member's figures, when, and from what to what."""

    def names(change: pb.MemberChange) -> Sequence[str]:
        return [field] if field else change.fields

    def show(changes: Sequence[pb.MemberChange]) -> None:
        table(
            ["Entry", "Time", "By", "Field", "From", "To"],
            (
                [str(x.entry_position), when(x.entry_time), x.principal, *row]
                for x in changes
                for row in _compare(x.before, x.after, names(x))
            ),
        )

    def rows(change: pb.MemberChange) -> Iterator[Row]:
        who = (change.after.member_id, change.entry_position, instant(change.entry_time))
        for name in names(change):
            values = (_NAMES[name], _cell(change.before, name), _cell(change.after, name))
            yield dict(zip(_COLUMNS, (*who, change.principal, *values), strict=True))

    found = session.client.list_member_changes(
        member_id=member_id,
        field=field,
        start_time=stamp(since),
        end_time=stamp(until),
        as_of=as_of,
        newest_first=newest,
    )
    show_list(session, "changes", found, show, Sheet(_COLUMNS, rows), limit, out)


def present(session: Session, member_id: str) -> pb.Member:
    """Empty if there is none to read. The write that follows gives any refusal."""
    try:
        return session.client.get_position(member_id=member_id).member
    except RefusedError:
        return pb.Member()


def show_update(before: pb.Member, update: pb.MemberUpdate) -> None:
    given = {field.name: value for field, value in update.ListFields() if field.name in _NAMES}
    after = pb.Member(member_id=update.member_id, **given)
    after.group_id = after.group_id.upper()
    after.issuer_ids[:] = sorted({key.upper() for key in after.issuer_ids})
    names = [x for x in _NAMES if x in given or (x == "issuer_ids" and update.clear_issuer_ids)]
    table(["Field", "From", "To"], (x for x in _compare(before, after, names) if x[1] != x[2]))


def _compare(before: pb.Member, after: pb.Member, names: Sequence[str]) -> list[list[str | int]]:
    def shown(member: pb.Member, name: str) -> str | int:
        if (value := _cell(member, name)) is None:
            return ""
        if isinstance(value, Decimal):
            return int(getattr(member, name))
        return f"{value:,}" if isinstance(value, int) else str(value) or "none"

    return [[_NAMES[name], shown(before, name), shown(after, name)] for name in names]


def _cell(member: pb.Member, name: str) -> Value:
    value = getattr(member, name)
    if not member.member_id:
        return None
    if isinstance(value, bool):
        return "yes" if value else "no"
    if name.endswith("_cents"):
        return Decimal(plain(value))
    return value if isinstance(value, str | int) else ", ".join(value)

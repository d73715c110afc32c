"""The members, and their fields before and after a change."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Annotated

import typer

from ledger import api as pb
from ledger.cli.declaring import Family, Users
from ledger.cli.shared import display, options
from ledger.cli.shared.listing import show_list, unknown_group
from ledger.cli.shared.session import Session, reads, writes
from ledger.reports.labels import instant, when
from ledger.reports.lists import Sheet, sheet_of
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


member = Family(
    "member",
    Users.RISK,
    10,
    "Add, update and list members, and show who changed them.",
    examples=["member put ABC --name 'ABC Clearing' --net-capital 2bn --total-risk 900m"],
)


def _field_named(text: str) -> str:
    for field, name in _NAMES.items():
        if text.lower().replace("_", "-") in (name, field.replace("_", "-")):
            return field
    raise ValueError(f"{text[:40]!r} is not one of: {_CHOICES}")


@member.verb("history", examples=["member history ABC"])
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


@member.verb(
    "put", examples=["member put ABC --name 'ABC Clearing' --net-capital 2bn --total-risk 900m"]
)
@writes
def put_member(
    session: Session,
    member_id: options.MemberId,
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="Its name.")] = None,
    group_id: Annotated[str | None, typer.Option("--group", help="'' for none.")] = None,
    net_capital: Annotated[int | None, options.dollars_option("Caps its margin calls.")] = None,
    total_risk: Annotated[int | None, options.dollars_option("Weights its shares.")] = None,
    open_interest: Annotated[int | None, options.count_option("In contracts.")] = None,
    volume: Annotated[int | None, options.count_option("In contracts.")] = None,
    credit_rating: Annotated[int | None, typer.Option(min=0, max=7, help="0 for none.")] = None,
    issuer: Annotated[list[str] | None, typer.Option(help="Each issuer, or '' for none.")] = None,
    active: Annotated[
        bool | None, typer.Option("--active/--inactive", help="Whether it takes part in the fund.")
    ] = None,
) -> None:
    """Add or update a member. What is left out keeps its value."""
    update = pb.MemberUpdate(
        member_id=member_id,
        name=name,
        group_id=group_id,
        net_capital_cents=net_capital,
        total_risk_cents=total_risk,
        open_interest=open_interest,
        volume=volume,
        credit_rating=credit_rating,
        issuer_ids=filter(None, issuer or []),
        clear_issuer_ids=bool(issuer),
        active=active,
    )
    before = pb.Member() if session.as_json else _present(session, member_id)

    def show(reply: pb.PutMembersResponse) -> None:
        done = "added" if reply.added_member_ids else "updated"
        changed = reply.added_member_ids or reply.updated_member_ids
        print(f"{member_id.upper()} is {done if changed else 'unchanged'}.")
        if changed:
            _show_update(before, update)

    session.write(pb.PutMembersRequest(members=[update]), show)


@member.verb("list", examples=["member list"])
@reads
def list_members(
    session: Session,
    group_id: options.Group = "",
    as_of: options.AsOf = None,
    limit: options.Limit = None,
    out: options.Out = None,
) -> None:
    """List members."""

    def show(members: Sequence[pb.Member]) -> None:
        headings = ["Member", "Name", "Group", "Net capital", "Total risk", "Open interest"]
        table(
            [*headings, "Volume", "Rating", "Issuers", ""],
            (
                [
                    *(m.member_id, m.name, m.group_id, m.net_capital_cents, m.total_risk_cents),
                    *(f"{m.open_interest:,}", f"{m.volume:,}", str(m.credit_rating or "")),
                    *(", ".join(m.issuer_ids), display.flag(not m.active, "inactive")),
                ]
                for m in members
            ),
        )

    found = session.client.list_members(group_id=group_id, as_of=as_of)
    why = unknown_group(session, group_id, as_of)
    show_list(session, "members", found, show, sheet_of(pb.Member), limit, out, why_empty=why)


def _present(session: Session, member_id: str) -> pb.Member:
    """Empty if there is none to read. The write that follows gives any refusal."""
    try:
        return session.client.get_position(member_id=member_id).member
    except RefusedError:
        return pb.Member()


def _show_update(before: pb.Member, update: pb.MemberUpdate) -> None:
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

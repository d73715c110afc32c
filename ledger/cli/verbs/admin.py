"""Principals, the policy, the calendar and the simulated clock."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone
from typing import Annotated

import typer

from ledger import api as pb
from ledger.cli.declaring import Family, Users, verb
from ledger.cli.shared import display, options, token_history
from ledger.cli.shared.listing import show_list
from ledger.cli.shared.proposals import show_proposals
from ledger.cli.shared.session import (
    Session,
    print_json,
    print_warnings,
    reads,
    warnings_of,
    writes,
)
from ledger.imports.typed_values import parse_instant
from ledger.reports.labels import to_json, when
from ledger.reports.lists import sheet_of
from ledger.reports.policies import to_toml
from ledger.reports.tables import table
from ledger.wire.codec import encode, enum_label, stamp, to_instant
from ledger.wire.data_folder import write_private
from ledger.wire.errors import UnavailableError
from ledger.wire.tokens import hash_token, new_token
from statemachine.basics.calendar import CHICAGO, chicago_time
from statemachine.basics.zone import changes_of

principal = Family(
    "principal",
    Users.ADMINISTRATORS,
    20,
    "Add, list, rotate, revoke and audit principals.",
    examples=["principal add alice --role treasury"],
)

_ZONE_ROWS = 10


def _parse_hash(text: str) -> bytes:
    """The error does not repeat the text, which may be the token itself."""
    if not re.fullmatch("[0-9a-fA-F]{64}", text):
        raise ValueError("it must be the 64 hex digits that `principal new-token` prints")
    return bytes.fromhex(text)


TokenHash = Annotated[
    bytes | None,
    typer.Option(
        parser=options.parser(_parse_hash),
        metavar="HEX",
        help="The hash of a token that its owner made with `principal new-token`.",
    ),
]
Name = Annotated[str, options.argument("NAME", "The principal's name, as in alice.")]
Expires = Annotated[datetime | None, options.time_option("When the token stops working.")]


@principal.verb("add", examples=["principal add alice --role treasury"])
@writes
def add(
    session: Session,
    name: Name,
    role: Annotated[
        list[int],
        options.enum_option(pb.Role, "treasury, bank, member, risk, committee, auditor or admin."),
    ],
    member: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Whom the member role speaks for.")
    ] = None,
    expires: Expires = None,
    token_hash: TokenHash = None,
    proposal: options.Propose = None,
) -> None:
    """Add a principal, and print its token this once."""
    roles = map(pb.Role.ValueType, role)
    request = pb.AddPrincipalRequest(
        name=name, roles=roles, member_ids=member, expire_time=stamp(expires)
    )
    _issue_token(session, request, token_hash, proposal)


@principal.verb("rotate", examples=["principal rotate alice"])
@writes
def rotate(
    session: Session,
    name: Name,
    expires: Expires = None,
    token_hash: TokenHash = None,
    proposal: options.Propose = None,
) -> None:
    """Replace your own token, or as an admin another's, and print the new one this once."""
    caller, saved = session.client.get_ledger().principal.name, session.folder.admin_token
    request = pb.RotateTokenRequest(name=name, expire_time=stamp(expires))
    token = _issue_token(session, request, token_hash, proposal)
    own = token and proposal is None and name.lower() == caller
    if own and saved.exists() and saved.read_text().strip() == session.token:
        write_private(saved, token + "\n")


@principal.verb("new-token", examples=["principal new-token"])
def make_token(as_json: options.Json = False) -> None:
    """Make a token of your own, and the hash to give an admin. Needs no server."""
    token = new_token()
    digest = hash_token(token).hex()
    if as_json:
        print_json({"token": token, "token_hash": digest})
    else:
        print(f"Keep this token to yourself: {token}\nGive the admin only: --token-hash {digest}")


@principal.verb("history", examples=["principal history"])
@reads
def history(session: Session) -> None:
    """Show who granted, replaced or revoked whose token, and who approved."""
    changes = list(token_history.changes(session.client))
    if session.as_json:
        print_json({"changes": changes})
        return
    session.identify_ledger()
    headings = [name.replace("_", " ").capitalize() for name in token_history.COLUMNS]
    table(headings, (list(change.values()) for change in changes))


@principal.verb("revoke", examples=["principal revoke alice"])
@writes
def revoke(session: Session, name: Name) -> None:
    """End a principal's access for good."""
    session.write(pb.RevokePrincipalRequest(name=name), lambda reply: _show([reply.principal]))


@principal.verb("list", examples=["principal list"])
@reads
def list_principals(session: Session, limit: options.Limit = None, out: options.Out = None) -> None:
    """List principals."""
    sheet = sheet_of(pb.Principal, "token_hash")
    show_list(session, "principals", session.client.list_principals(), _show, sheet, limit, out)


@verb(
    "whoami",
    Users.EVERYONE,
    30,
    "Show the ledger, and who the token belongs to.",
    examples=["whoami"],
)
@reads
def whoami(session: Session) -> None:
    def show(reply: pb.GetLedgerResponse) -> None:
        print(f"Ledger {reply.origin}, with {reply.entry_count:,} entries")
        _show([reply.principal])

    session.show(session.client.get_ledger(), show)


@verb(
    "policy", Users.ADMINISTRATORS, 30, "Print the policy in force, as TOML.", examples=["policy"]
)
@reads
def policy(session: Session, as_of: options.AsOf = None) -> None:
    session.show(session.client.get_policy(as_of=as_of), lambda reply: print(to_toml(reply.policy)))


@verb(
    "closure",
    Users.ADMINISTRATORS,
    40,
    "Record an unscheduled closure.",
    examples=["closure 2018-12-05 --reason 'National day of mourning'"],
)
@writes
def closure(
    session: Session,
    date: options.Date,
    reason: options.Reason,
    banks_only: options.BanksOnly = False,
) -> None:
    request = pb.AddClosureRequest(date=date, reason=reason, banks_only=banks_only)
    session.write(request, lambda _: print(f"{date} is closed. Deadlines already set stand."))


@verb(
    "zone-rules",
    Users.ADMINISTRATORS,
    50,
    "Record this machine's rules for Chicago's clocks.",
    examples=["zone-rules --dry-run"],
)
@writes
def zone_rules(session: Session) -> None:
    request = pb.RecordZoneRulesRequest(changes=map(encode, changes_of(CHICAGO)))
    session.write(request, _show_zone_rules)


def _show_zone_rules(reply: pb.RecordZoneRulesResponse) -> None:
    rows = sorted(
        [f"{to_instant(x.time):%Y-%m-%d %H:%M}", str(timezone(timedelta(0, x.offset_seconds))), how]
        for how, changes in (("added", reply.added), ("removed", reply.removed))
        for x in changes
    )
    if not rows:
        print("This machine's rules for Chicago's clocks are the ledger's, from now on.")
        return
    table(["Clocks change (UTC)", "To", ""], rows[:_ZONE_ROWS])
    if len(rows) > _ZONE_ROWS:
        print(f"There are {len(rows) - _ZONE_ROWS} more differences, which --json lists.")
    print("Due times already set stand.")


@verb(
    "clock",
    Users.ADMINISTRATORS,
    60,
    "Move a simulated ledger's clock.",
    examples=["clock 2014-12-01T08:00-06:00"],
)
@writes
def clock(
    session: Session,
    to_time: Annotated[
        datetime,
        typer.Argument(
            parser=options.parser(parse_instant),
            metavar="TIME",
            help="Like 2014-12-01T09:00-06:00.",
        ),
    ],
) -> None:
    request = pb.AdvanceClockRequest(to_time=stamp(to_time))
    session.write(request, lambda _: print(f"The clock moves to {chicago_time(to_time)}."))


def _issue_token(
    session: Session,
    grant: pb.AddPrincipalRequest | pb.RotateTokenRequest,
    token_hash: bytes | None,
    proposal: str | None,
) -> str:
    """Only the hash leaves this process. A dry run gives no token, and nor does a given hash."""
    token = "" if token_hash else new_token()
    grant.token_hash = token_hash or hash_token(token)
    request = grant if proposal is None else _proposal_of(grant, proposal)
    request.request_id, request.validate_only = session.request_id, session.dry_run
    session.identify_ledger()
    try:
        reply = session.send(request)
    except UnavailableError as error:
        if token:
            error.metadata.pop("request_id", None)  # another run would make another token
            error.message += (
                " Run it again, and if the principal exists by then, rotate its token."
                if proposal is None
                else " Run it again, and have any proposal that this run made rejected."
            )
        raise
    token = "" if session.dry_run else token
    print_warnings(warnings_of([reply]))
    if session.as_json:
        print_json(to_json(reply) | {"token": token})
        return token
    if proposal is None:
        _show([reply.principal])
    else:
        show_proposals([reply.proposal])
    if session.dry_run:
        print("Dry run: nothing was recorded.")
    elif token:
        if proposal is not None:
            print("The token works once the proposal is approved. Keep it for its owner.")
        print(f"Token, shown only now: {token}")
    return token


def _proposal_of(
    grant: pb.AddPrincipalRequest | pb.RotateTokenRequest, reason: str
) -> pb.ProposeOverrideRequest:
    if isinstance(grant, pb.AddPrincipalRequest):
        return pb.ProposeOverrideRequest(override=pb.Override(add_principal=grant), reason=reason)
    return pb.ProposeOverrideRequest(override=pb.Override(rotate_token=grant), reason=reason)


def _show(principals: Sequence[pb.Principal]) -> None:
    table(
        ["Principal", "Roles", "Members", "Expires", ""],
        (
            [
                item.name,
                ", ".join(enum_label(pb.Role.DESCRIPTOR, role) for role in item.roles),
                ", ".join(item.member_ids),
                when(item.expire_time),
                display.flag(item.revoked, "revoked"),
            ]
            for item in principals
        ),
    )

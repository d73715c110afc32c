"""Showing a default, and asking what one would do. The steps themselves are overrides."""

from collections.abc import Sequence
from typing import Annotated

import typer

from ledger import api as pb
from ledger.cli.declaring import Family, Users
from ledger.cli.shared import display, options
from ledger.cli.shared.listing import show_list
from ledger.cli.shared.session import Session, reads
from ledger.reports.labels import when
from ledger.reports.lists import sheet_of
from ledger.reports.tables import table
from statemachine.basics.money import dollars, parse_dollars

default = Family(
    "default",
    Users.COMMITTEE,
    15,
    "Show who bears a member's loss, or who would.",
    examples=["default preview ABC 2bn"],
)


@default.verb("preview", examples=["default preview ABC 2bn", "default preview ABC"])
@reads
def preview(
    session: Session,
    member_id: options.MemberId,
    loss: Annotated[
        int | None,
        typer.Argument(
            parser=options.parser(parse_dollars),
            metavar="LOSS",
            help="Like 2bn. Left out, the latest Projected Draw of the member or its group.",
        ),
    ] = None,
    as_of: options.AsOf = None,
) -> None:
    """Show who would bear this loss. It records nothing."""

    def show(reply: pb.PreviewDefaultResponse) -> None:
        amount, key = dollars(reply.loss_cents), member_id.upper()
        if reply.draw_date:
            print(
                f"No loss was given, so this takes the Projected Draw of {reply.draw_party_id} "
                f"on {reply.draw_date}."
            )
        if reply.in_default:
            print(f"If the whole loss from the default of {key} were {amount}:")
        else:
            print(f"If {key} defaulted, with a loss of {amount}:")
        if reply.HasField("waterfall"):
            _show_layers(reply.waterfall)
        _show_survivors(reply.survivors)
        print("\nNothing was recorded.")

    reply = session.client.preview_default(member_id=member_id, loss_cents=loss, as_of=as_of)
    session.show(reply, show)


@default.verb("show", examples=["default show ABC"])
@reads
def show_default(session: Session, member_id: options.MemberId, as_of: options.AsOf = None) -> None:
    """Show a member's latest default: its layers, each survivor's share, and what is left to do."""

    def show(reply: pb.GetDefaultResponse) -> None:
        item = reply.default
        print(
            f"{item.default_id}, of {item.member_id}, declared at {when(item.declare_time)}"
            + display.flag(item.closed, ", closed")
        )
        _show_layers(reply.waterfall)
        _show_survivors(reply.survivors)
        display.default_actions(reply.actions)

    session.show(session.client.get_default(member_id=member_id, as_of=as_of), show)


@default.verb("list", examples=["default list"])
@reads
def list_defaults(
    session: Session,
    as_of: options.AsOf = None,
    limit: options.Limit = None,
    out: options.Out = None,
) -> None:
    """List the defaults, oldest first."""
    found, sheet = session.client.list_defaults(as_of=as_of), sheet_of(pb.Default, "weights")
    show_list(session, "defaults", found, _show_defaults, sheet, limit, out)


def _layers(x: pb.Waterfall) -> list[int]:
    return [x.own_cents, x.house_cents, x.survivors_cents, x.uncovered_cents, x.loss_cents]


def _show_layers(waterfall: pb.Waterfall) -> None:
    names = ("Its own money", "The house's tranche", "The survivors", "Uncovered", "Loss")
    print()
    table(["", ""], zip(names, _layers(waterfall), strict=True))


def _show_survivors(items: Sequence[pb.Survivor]) -> None:
    print()
    table(
        ["Survivor", "Weight", "Bears", "Balance", "Requirement", "Shortfall"],
        (
            [
                *(x.member_id, x.weight_cents, x.charge_cents, x.balance_cents),
                *(x.requirement_cents, x.shortfall_cents),
            ]
            for x in items
        ),
    )


def _show_defaults(items: Sequence[pb.Default]) -> None:
    table(
        ["Default", "Member", "Declared", "Own", "House", "Survivors", "Uncovered", "Loss", ""],
        (
            [
                *(x.default_id, x.member_id, when(x.declare_time)),
                *_layers(x.waterfall),
                display.flag(x.closed, "closed"),
            ]
            for x in items
        ),
    )

"""The kinds of argument and option that several verbs take."""

from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from ledger import api as pb
from ledger.imports.typed_values import ProtoEnum, parse_as_of, parse_enum, parse_instant
from ledger.reports.labels import api_word, enum_word
from statemachine.basics import fields
from statemachine.basics.calendar import at_hour
from statemachine.basics.money import parse_dollars

T = TypeVar("T")


def parser(parse: Callable[[str], T]) -> Callable[[str | T], T]:
    def convert(text: str | T) -> T:
        try:
            return parse(text) if isinstance(text, str) else text
        except ValueError as error:
            raise typer.BadParameter(str(error)) from None

    return convert


def dollars_option(description: str) -> object:
    return typer.Option(parser=parser(parse_dollars), metavar="DOLLARS", help=description)


def time_option(description: str, *names: str) -> object:
    return typer.Option(*names, parser=parser(parse_instant), metavar="TIME", help=description)


def month_option(description: str) -> object:
    return typer.Option(parser=parser(fields.month), metavar="YYYY-MM", help=description)


def _edge_option(description: str, days_on: int) -> object:
    """Only a filter takes a plain date. A time that is recorded needs its hour and its offset."""

    def parse(text: str) -> datetime:
        if len(text := text.strip()) > len("YYYY-MM-DD"):
            return parse_instant(text)
        return at_hour(fields.in_calendar(fields.day(text)) + timedelta(days_on), 0)

    return typer.Option(parser=parser(parse), metavar="WHEN", help=description)


def enum_option(enum: ProtoEnum, description: str, *names: str) -> object:
    kind = enum.DESCRIPTOR

    def parse(text: str) -> int:
        try:
            return parse_enum(kind, api_word(kind, text))
        except ValueError:
            words = (enum_word(kind, value.number).replace(" ", "-") for value in kind.values[1:])
            raise ValueError(f"{text[:40]!r} is not one of: {', '.join(words)}") from None

    return typer.Option(
        *names, parser=parser(parse), metavar="NAME", help=description, show_default=False
    )


def argument(metavar: str, description: str) -> object:
    return typer.Argument(metavar=metavar, help=description, show_default=False)


def count_option(description: str, *names: str) -> object:
    return typer.Option(*names, min=0, max=10**15, metavar="N", help=description)


def pairs(texts: list[str] | None) -> list[tuple[str, int]]:
    """The ids and cents in arguments such as ABC=6.4bn."""

    def pair(text: str) -> tuple[str, int]:
        key, equals, amount = text.partition("=")
        if not equals:
            raise ValueError(f"write {text!r} as ID=AMOUNT, like ABC=6.4bn")
        return key, parse_dollars(amount)

    return [parser(pair)(text) for text in texts or []]


def account(family_issued: bool) -> pb.Account.ValueType:
    return pb.ACCOUNT_FAMILY_ISSUED if family_issued else pb.ACCOUNT_CLEARING_FUND


def opening_balances(texts: list[str] | None) -> list[pb.OpeningBalance]:
    return [pb.OpeningBalance(member_id=m, amount_cents=c) for m, c in pairs(texts)]


def stress_report(day: str, draws: list[str] | None, cents: int) -> pb.SubmitStressReportRequest:
    lines = [pb.Draw(party_id=party, amount_cents=draw) for party, draw in pairs(draws)]
    return pb.SubmitStressReportRequest(business_date=day, draws=lines, minor_systemic_cents=cents)


Amount = Annotated[
    int,
    typer.Argument(
        parser=parser(parse_dollars), metavar="AMOUNT", help="Like 400m, 6.4bn or 1,250.00."
    ),
]
Position = Annotated[
    int, typer.Argument(min=0, max=10**15, metavar="ENTRY", help="The entry's position.")
]
MemberId = Annotated[str, argument("MEMBER", "The member's id, as in ABC.")]
CallId = Annotated[str, argument("CALL", "The call's id, as in ABC-1.")]
CollectionId = Annotated[str, argument("COLLECTION", "The increase's id, as in INCREASE-1.")]
AsOf = Annotated[
    pb.AsOf | None,
    typer.Option(
        parser=parser(parse_as_of),
        metavar="WHEN",
        help="A past time with its offset, a date (its end, in Chicago) or an entry's position.",
    ),
]
Date = Annotated[str, argument("DATE", "YYYY-MM-DD.")]
Month = Annotated[str, argument("MONTH", "YYYY-MM.")]
Draws = Annotated[list[str] | None, argument("PARTY=AMOUNT", "Each draw, like ABC=6.4bn.")]
MinorSystemic = Annotated[int, dollars_option("The minor systemic draw.")]
BankAccount = Annotated[str, argument("ACCOUNT", "As the bank's statements write it.")]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why. It goes in the ledger.")]
Propose = Annotated[
    str | None,
    typer.Option(
        "--propose", metavar="REASON", help="Propose it, for a second principal to approve."
    ),
]
Purpose = Annotated[
    str,
    typer.Option(
        metavar="NAME", help="What the house money is for: fees, interest, or as in DEFAULT-1."
    ),
]
Note = Annotated[str, typer.Option(metavar="TEXT", help="It goes in the ledger.")]
BanksOnly = Annotated[
    bool, typer.Option("--banks-only", help="A closure of the Federal Reserve, and not the NYSE.")
]
FamilyIssued = Annotated[
    bool, typer.Option("--family-issued", help="That account, and not the clearing fund.")
]
Part = Annotated[
    str,
    typer.Option(
        metavar="ID",
        help="For a payment that a statement booked, the line. If carried over, the call.",
    ),
]
Member = Annotated[str, typer.Option("--member", metavar="ID", help="Only this member.")]
Group = Annotated[str, typer.Option("--group", metavar="ID", help="Only this group.")]
CallState = Annotated[
    pb.CallState.ValueType, enum_option(pb.CallState, "Only in this state, as in called or barred.")
]
CollectionState = Annotated[
    pb.CollectionState.ValueType, enum_option(pb.CollectionState, "Only in this state.")
]
ProposalState = Annotated[
    pb.ProposalState.ValueType, enum_option(pb.ProposalState, "Only in this state.")
]
Recipient = Annotated[pb.Recipient.ValueType, enum_option(pb.Recipient, "Only to this recipient.")]
Period = Annotated[int | None, count_option("Only this period.")]
Since = Annotated[
    datetime | None, _edge_option("From this time, or from the start of this date in Chicago.", 0)
]
Until = Annotated[
    datetime | None,
    _edge_option("Before this time, or up to and including this date in Chicago.", 1),
]
Newest = Annotated[bool, typer.Option("--newest", "--newest-first", help="Start from the newest.")]
Out = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write a .csv, .xlsx or .json file.")
]
Chart = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A TOML file of your general ledger's codes.")
]
Limit = Annotated[int | None, count_option("Stop after this many. A table stops at 1,000 unasked.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Data = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The data folder: MARGIN_LEDGER_DATA, or else ~/.local/share/margin-ledger.",
    ),
]
DatabaseUrl = Annotated[
    str | None,
    typer.Option(
        envvar="MARGIN_LEDGER_DATABASE",
        metavar="URL",
        help="postgresql://... or sqlite:///PATH. By default, ledger.db in the data folder.",
    ),
]
Server = Annotated[
    str | None,
    typer.Option(
        envvar="MARGIN_LEDGER_SERVER",
        metavar="HOST:PORT",
        help="The server, or several with commas between. The token is MARGIN_LEDGER_TOKEN.",
    ),
]
Ca = Annotated[
    Path | None,
    typer.Option("--ca", envvar="MARGIN_LEDGER_CA", metavar="FILE", help="Use TLS, trusting this."),
]
ClientCert = Annotated[
    Path | None,
    typer.Option(envvar="MARGIN_LEDGER_CLIENT_CERT", metavar="FILE", help="A client certificate."),
]
ClientKey = Annotated[
    Path | None,
    typer.Option(envvar="MARGIN_LEDGER_CLIENT_KEY", metavar="FILE", help="Its private key."),
]
AllowPlaintext = Annotated[
    bool,
    typer.Option(
        "--allow-plaintext",
        envvar="MARGIN_LEDGER_ALLOW_PLAINTEXT",
        help="Do without TLS beyond loopback.",
    ),
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the result and record nothing.")]
RequestId = Annotated[
    str, typer.Option(metavar="ID", help="Give the same id again to retry without booking twice.")
]

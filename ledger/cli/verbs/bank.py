"""The house's bank accounts: their files, the reconciliation, and what does not match."""

import shlex
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from ledger import api as pb
from ledger.bank.pages import Sourced
from ledger.bank.reading import read_statements
from ledger.bank.statements import Statement, written
from ledger.cli.declaring import Family, Users
from ledger.cli.exit_codes import NEEDS_ATTENTION
from ledger.cli.shared import display, listing, options, reconciling
from ledger.cli.shared.file_options import TimeZone
from ledger.cli.shared.listing import show_list
from ledger.cli.shared.proposals import propose
from ledger.cli.shared.session import Session, print_json, reads, writes
from ledger.reports import reconciliation
from ledger.reports.labels import label, to_json
from ledger.reports.lists import sheet_of
from ledger.reports.tables import one_line, table
from ledger.wire.errors import RefusedError, SetupError
from statemachine.basics.money import dollars, parse_dollars
from statemachine.words.phrases import counted

_JSON_FIELDS = (
    *("account", "currency", "opening_cents", "closing_cents"),
    *("credits_cents", "debits_cents", "entries"),
)
_CHECK = "Exit with 5 unless the cash is reconciled."
bank = Family(
    "bank",
    Users.TREASURY,
    100,
    "Register accounts, read statements, clear suspense and reconcile.",
    examples=["bank read statement.bai2"],
)


def _above_zero(text: str) -> int:
    """The API takes zero to mean all of it."""
    if not (cents := parse_dollars(text)):
        raise ValueError("it must be above zero. Leave it out to take all of it")
    return cents


_some = options.parser(_above_zero)
Line = Annotated[str, options.argument("LINE", "A line in suspense, as in LINE-153-2.")]


@bank.verb("read", examples=["bank read statement.bai2"])
def read(
    file: Annotated[Path, typer.Argument(help="A camt.052, 053 or 054, BAI2, MT940 or MT942.")],
    as_json: options.Json = False,
    time_zone: TimeZone = None,
) -> None:
    """Check a bank's file against its own totals, and show it. Needs no server."""
    statements = read_statements(file, time_zone)
    for item in statements:
        never = [f"is never booked: {item.unbookable}"] if item.unbookable else []
        for note in (*never, *item.notes):
            print(one_line(f"Warning: {Sourced(item, (file,))} {note}."), file=sys.stderr)
    if as_json:
        rows = [{name: getattr(item, name) for name in _JSON_FIELDS} for item in statements]
        print_json({"statements": rows})
        return
    for statement in statements:
        _show_statement(statement)
    print(f"{counted(len(statements), 'statement')} read. Nothing was booked.")


@bank.verb("reconcile", examples=["bank reconcile --out reconciliation.xlsx"])
@reads
def reconcile(
    session: Session,
    day: Annotated[
        str,
        typer.Option(
            "--date",
            metavar="DATE",
            help="That day's final statements, and postings dated up to it, whenever recorded.",
        ),
    ] = "",
    as_of: options.AsOf = None,
    out: options.Out = None,
    check: Annotated[bool, typer.Option("--check", help=_CHECK)] = False,
) -> None:
    """Prove that the ledger's cash is in the bank, and list every item between the two."""
    found = reconciliation.fetch(session.client, as_of, day)
    figures = found.figures
    if out:
        listing.save(reconciliation.report(session.client, found), out)
    if session.as_json:
        rest = {"entry_position": str(found.entry_position), **({"out": str(out)} if out else {})}
        print_json(to_json(figures) | rest | {"items": list(map(to_json, found.items))})
    elif out:
        print(f"Wrote {out}. {reconciling.verdict(figures)}")
    else:
        session.identify_ledger()
        reconciling.show(found)
    if check and not figures.reconciled:
        raise typer.Exit(NEEDS_ATTENTION)


@bank.verb("add-account", examples=["bank add-account 123456789"])
@writes
def add_account(session: Session, account_id: options.BankAccount) -> None:
    """Register one of the house's US dollar accounts."""
    request = pb.AddBankAccountRequest(account_id=account_id)
    session.write(request, lambda _: print(f"Account {one_line(account_id)} is registered."))


@bank.verb("remove-account", examples=["bank remove-account 123456789"])
@writes
def remove_account(session: Session, account_id: options.BankAccount) -> None:
    """Take back an account that has had no statement."""
    request = pb.RemoveBankAccountRequest(account_id=account_id)
    session.write(request, lambda _: print(f"Account {one_line(account_id)} is removed."))


@bank.verb("suspense", examples=["bank suspense"])
@reads
def suspense(
    session: Session,
    find: Annotated[
        str, typer.Option(metavar="TEXT", help="An amount, words, or part of a reference.")
    ] = "",
    as_of: options.AsOf = None,
    newest: options.Newest = False,
    limit: options.Limit = None,
    out: options.Out = None,
) -> None:
    """List the lines that wait for treasury, and what might clear each."""
    found = session.client.list_suspense(search=find, as_of=as_of, newest_first=newest)
    sheet = sheet_of(pb.SuspenseItem, "suggestions")
    none = "No line in suspense matches." if find else "Nothing is in suspense."
    show_list(session, "items", found, _show_suspense, sheet, limit, out, none=none)


@bank.verb("allocate", examples=["bank allocate LINE-5-2 --call ABC-1"])
@writes
def allocate(
    session: Session,
    line_id: Line,
    amount: Annotated[
        int | None,
        typer.Argument(
            parser=_some,
            metavar="AMOUNT",
            help="Left out, all of it, or all that the call can take.",
        ),
    ] = None,
    call: Annotated[str, typer.Option(metavar="ID", help="The open call to pay.")] = "",
    member: Annotated[str, typer.Option(metavar="ID", help="The member to credit.")] = "",
    family_issued: options.FamilyIssued = False,
    proposal: options.Propose = None,
) -> None:
    """Book a credit that is in suspense as a payment."""
    if bool(call) == bool(member) or (call and family_issued):
        raise SetupError("Give either --call, or --member and perhaps --family-issued.")
    request = pb.AllocateLineRequest(
        line_id=line_id,
        amount_cents=amount or 0,
        call_id=call,
        member_id=member,
        account=options.account(family_issued) if member else pb.ACCOUNT_UNSPECIFIED,
    )
    if proposal is None:
        session.write(request, _show_cleared)
    else:
        propose(session, proposal, pb.Override(allocate_line=request))


@bank.verb("pair", examples=["bank pair LINE-5-2 --entry 42"])
@writes
def pair(
    session: Session,
    line_id: Line,
    line: Annotated[str, typer.Option(metavar="ID", help="An opposite line in suspense.")] = "",
    entry: Annotated[int | None, options.count_option("A payment's or a withdrawal's.")] = None,
    part: options.Part = "",
    proposal: options.Propose = None,
) -> None:
    """Match a line with an opposite one, or with what was already booked."""
    if bool(line) == (entry is not None) or (line and part):
        raise SetupError("Give either --line, or --entry and perhaps --part.")
    request = pb.PairLineRequest(
        line_id=line_id, other_line_id=line, entry_position=entry, part=part
    )
    if proposal is None:
        session.write(request, _show_cleared)
    else:
        propose(session, proposal, pb.Override(pair_line=request))


@bank.verb("write-off", examples=["bank write-off LINE-5-2 --reason 'Bank fee'"])
@writes
def write_off(
    session: Session,
    reason: options.Reason,
    line_id: Annotated[str, options.argument("LINE", "Left out, the unexplained difference.")] = "",
    amount: Annotated[
        int | None, typer.Option(parser=_some, metavar="DOLLARS", help="Left out, all of it.")
    ] = None,
    alone: Annotated[
        bool, typer.Option("--alone", help="Write off a whole small line now, as treasury.")
    ] = False,
    purpose: options.Purpose = "",
) -> None:
    """Propose to take money as the house's own, such as a fee or interest.

    A whole line of at most the small amount needs no proposal: see --alone. That is the default for
    a principal of treasury that is neither of risk nor on the committee.
    """
    if alone and (amount or not line_id):
        raise SetupError("--alone writes off a whole line. Give LINE, and leave out --amount.")
    whole = pb.WriteOffLineRequest(
        request_id=session.request_id, line_id=line_id, reason=reason, purpose=purpose
    )
    if alone or (line_id and not amount and _is_treasurys_own(session, whole)):
        session.write(whole, lambda reply: display.sentences(reply.effects))
        return
    action = pb.WriteOff(line_id=line_id, amount_cents=amount or 0, purpose=purpose)
    propose(session, reason, pb.Override(write_off=action))


def _show_statement(statement: Statement) -> None:
    def amount(cents: int | None) -> str:
        return "not given" if cents is None else written(cents, statement.currency)

    kind = "final" if statement.final else "intraday"
    page = display.flag(not (statement.page.first and statement.page.last), ", one page of several")
    account = one_line(statement.account)
    print(f"Account {account}, {statement.currency}, {statement.day}, {kind}{page}")
    print(
        f"Opening {amount(statement.opening_cents)}; credits {amount(statement.credits_cents)}; "
        f"debits {amount(statement.debits_cents)}; closing {amount(statement.closing_cents)}"
    )
    width = max((len(amount(line.cents)) for line in statement.lines), default=0)
    table(
        ["Date", "Amount".rjust(width), "Reference", "", "Text"],
        (
            [
                *(str(line.day or statement.day), amount(line.cents).rjust(width), line.reference),
                *(display.flag(line.reversal, "REVERSAL"), " | ".join(filter(None, line.text))),
            ]
            for line in statement.lines
        ),
    )
    print()


def _is_treasurys_own(session: Session, request: pb.WriteOffLineRequest) -> bool:
    if {pb.ROLE_RISK, pb.ROLE_COMMITTEE} & set(session.ledger.principal.roles):
        return False
    trial = pb.WriteOffLineRequest(validate_only=True)
    trial.MergeFrom(request)
    try:
        session.client.send(trial)
    except RefusedError:
        return False
    return True


def _show_cleared(reply: pb.AllocateLineResponse | pb.PairLineResponse) -> None:
    display.sentences(reply.effects)
    print(f"{reply.line.line_id} has {dollars(reply.line.suspense_cents)} left in suspense.")


def _show_suspense(items: Sequence[pb.SuspenseItem]) -> None:
    cents = Counter[int]()
    for item in items:
        line, stated = item.line, item.line.stated
        cents[stated.direction] += line.suspense_cents
        facts = [
            f"{label(stated, 'direction')} of {dollars(stated.amount_cents)}",
            f"on {stated.booking_date}",
            f"{counted(item.age_days, 'day')} old",
            display.flag(not line.final, "intraday"),
            line.account_id and f"account {line.account_id}",
            stated.reference and f"reference {stated.reference}",
        ]
        rows = [
            f"{line.line_id}: {dollars(line.suspense_cents)} in suspense. {item.cause}",
            f"  A {', '.join(filter(None, facts))}",
        ]
        if text := " | ".join(filter(None, stated.text)):
            rows.append(f"  Text: {text}")
        for suggestion in item.suggestions:
            rows += (f"  {suggestion.text}", f"    {_command(line.line_id, suggestion)}")
        print("\n".join(map(one_line, rows)), end="\n\n")
    sides = reconciliation.both_sides(cents[pb.DIRECTION_CREDIT], cents[pb.DIRECTION_DEBIT])
    print(f"These lines hold {sides}.")


def _command(line_id: str, item: pb.Suggestion) -> str:
    part = ["--part", item.part] if item.part else []
    if item.HasField("reverse_payment_position"):
        words = ["reverse-payment", str(item.reverse_payment_position), *part]
        return shlex.join(["margin-ledger", "override", *words, "--reason", f"Reversed: {line_id}"])
    if item.HasField("reverse_withdrawal_position"):
        words = ["reverse-withdrawal", str(item.reverse_withdrawal_position)]
        return shlex.join(["margin-ledger", "override", *words, "--reason", f"Returned: {line_id}"])
    if item.other_line_id:
        verb, flags = "pair", ["--line", item.other_line_id]
    elif item.HasField("entry_position"):
        verb, flags = "pair", ["--entry", str(item.entry_position), *part]
    elif item.call_id:
        verb, flags = "allocate", ["--call", item.call_id]
    else:
        verb, flags = "allocate", ["--member", item.member_id]
        flags += ["--family-issued"] if item.account == pb.ACCOUNT_FAMILY_ISSUED else []
    return shlex.join(["margin-ledger", "bank", verb, line_id, *flags])

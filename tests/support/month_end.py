"""A made-up house whose last statement of October comes on the first Monday of November."""

from ledger import api as pb
from ledger.imports.typed_values import parse_instant
from statemachine.model import references
from statemachine.model.values import Account
from tests.support.stories import open_fund
from tests.support.world import usd

ACCOUNT = "000111222"
FRIDAY = "2014-10-31"


class Books:
    START = "2014-10-30T10:00:00-05:00"

    def __init__(self, server):
        self.server, self.client = server, open_fund(server.client())
        self.approver = server.client(server.add_principal("bob", "committee"))
        self.client.add_bank_account(account_id=ACCOUNT)
        self.cash_cents, self._line_count = usd("7.8bn"), 0

    def override(self, **kind):
        proposal = self.client.propose_override(override=kind, reason="Agreed").proposal
        return self.approver.approve_override(proposal_id=proposal.proposal_id)

    def fund_reference(self, member_id):
        return references.of_account(member_id, Account.CLEARING_FUND)

    def line(self, day, cents, text):
        """Below zero, a debit."""
        self._line_count += 1
        return {
            "booking_date": str(day),
            "direction": pb.DIRECTION_CREDIT if cents > 0 else pb.DIRECTION_DEBIT,
            "amount_cents": abs(cents),
            "reference": f"WIRE{self._line_count:05}",
            "text": [text],
        }

    def send_statement(self, day, *lines):
        opening_cents = self.cash_cents
        for x in lines:
            self.cash_cents += x["amount_cents"] * (
                1 if x["direction"] == pb.DIRECTION_CREDIT else -1
            )
        balances = {"opening_cents": opening_cents, "closing_cents": self.cash_cents}
        self.client.submit_statement(
            account_id=ACCOUNT, statement_date=str(day), lines=lines, **balances
        )

    def send_fridays_statement(self, *more):
        self.send_statement(
            FRIDAY, self.line(FRIDAY, usd("50m"), self.fund_reference("JKL")), *more
        )


def on_monday(server):
    """The server must have started at `Books.START`."""
    books = Books(server)
    books.send_statement("2014-10-30")
    books.client.advance_clock(to_time=parse_instant("2014-11-03 10:00 CST"))
    return books

"""A world with a bank account, whose opening balance is the ledger's cash."""

from datetime import date
from functools import lru_cache

from ledger.bank.reading import read_statements
from ledger.bank.requests import to_requests
from ledger.wire.codec import decode
from statemachine.model import commands as c
from statemachine.model import events as e
from statemachine.model.bank_values import Direction, StatementLine
from statemachine.rules.bank.reconciliation import reconcile
from tests.support.world import World, cents, usd

ACCOUNT = "000111222"


class BankWorld(World):
    def __init__(self, closing="7.8bn", **policy):
        super().__init__(**policy)
        self.closing_cents = usd(closing)
        self.do(c.AddBankAccount(ACCOUNT))

    def credit(self, amount, *text, reference="", day=None, **more):
        day = date.fromisoformat(day) if day else self.state.today
        direction = more.pop("direction", Direction.CREDIT)
        return StatementLine(day, direction, cents(amount), reference, text, **more)

    def debit(self, amount, *text, **more):
        return self.credit(amount, *text, direction=Direction.DEBIT, **more)

    def statement(self, *lines, day=None):
        """The next final one."""
        opening = self.closing_cents
        self.closing_cents += sum(line.direction.signed(line.amount_cents) for line in lines)
        day = date.fromisoformat(day) if day else self.state.today
        return c.SubmitStatement(ACCOUNT, day, opening, self.closing_cents, lines)

    def final(self, *lines, day=None):
        return bases(self.do(self.statement(*lines, day=day)))

    def intraday(self, *lines):
        return bases(self.do(c.SubmitStatement(ACCOUNT, self.state.today, lines=lines)))

    def next_day(self):
        self.advance(f"{self.state.calendar.business_day_after(self.state.today)} 10:00 CST")

    @property
    def suspense(self):
        lines = (line for line in self.state.lines.values() if line.suspense_cents)
        return {line.line_id: line.stated.direction.signed(line.suspense_cents) for line in lines}

    @property
    def totals(self):
        return reconcile(self.state)


@lru_cache
def statements_in(folder, text):
    """The commands that the readers make of a file."""
    path = folder / "bank-file"
    path.write_text(text)
    loadables, _ = to_requests([(path, read_statements(path))])
    return [decode(c.SubmitStatement, loadable.request) for loadable in loadables]


def bases(events):
    """Why each line's money went where it did."""
    placed = (x for x in events if isinstance(x, e.LineMatched | e.LineSuspended))
    return [(x.basis if isinstance(x, e.LineMatched) else x.line.basis).name for x in placed]

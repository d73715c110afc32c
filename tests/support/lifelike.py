"""Years of a made-up clearing house, told through its client, one business day at a time.

Every party is reported every day. Every third day about a tenth of them are called. Each month has
a sizing, its collection and the withdrawal of what it released. Watch List members report their
positions daily, a few payments are late, a few are reversed, and the bank sends a statement a day.

With `in_full`, withdrawals are payouts under dual control, each month is closed and its interest
shared, and one member defaults in the first June.
"""

import random
from datetime import date, timedelta

from ledger import api as pb
from statemachine.basics.calendar import at_hour
from tests.support.world import calendar, usd

START = "2015-01-02T07:00:00-06:00"
ACCOUNT = "000111222"

_DEFAULT_DAY = date(2015, 6, 15)
_TREES = ["Alder", "Birch", "Cedar", "Elm", "Fir", "Hazel", "Larch", "Maple", "Oak", "Rowan"]
_PLACES = [
    "Bay",
    "Bridge",
    "Field",
    "Gate",
    "Hill",
    "Lake",
    "Park",
    "Point",
    "Ridge",
    "Row",
    "Vale",
]
_TRADES = ["Clearing", "Securities", "Capital", "Markets", "Trading", "Partners", "Futures"]


class Lifelike:
    """Without `bank`, it uses nothing that release 1.0.0 lacks."""

    def __init__(self, client, approver, member_count, bank=True, seed=1, in_full=False):
        self._in_full, self._is_pay_day, self._defaulter = in_full, False, None
        self._client, self._approver, self._bank = client, approver, bank
        self._chance, self._lines, self._late, self._wires = random.Random(seed), [], [], 0
        self.member_ids = [f"CM{number:04}" for number in range(member_count)]
        grouped = self.member_ids[: member_count // 10 * 2]
        self._groups = {key: f"GROUP{number // 2:03}" for number, key in enumerate(grouped)}
        self.parties = sorted({self._groups.get(key, key) for key in self.member_ids})
        self._watched = self.member_ids[-max(2, member_count // 100) :]
        self.today, self._day_count = date.fromisoformat(START[:10]), 0
        self._open()

    def run_until(self, year):
        """Through the last business day before that year."""
        while (day := calendar().business_day_after(self.today)).year < year:
            self.live(day)

    def live(self, day):
        is_new_month, yesterday, self.today = day.month != self.today.month, self.today, day
        self._day_count += 1
        self._client.advance_clock(to_time=at_hour(day, 8))
        if is_new_month and self._in_full:
            self._close_month(yesterday)
        else:
            self._send_statement(yesterday)
        if self._is_pay_day:  # the statement has just shown the money that ends the period
            self._withdraw(but={call.member_id for call in self._late})
        self._pay_calls(self._late)
        self._late, self._is_pay_day = [], is_new_month and self._in_full
        if is_new_month:
            self._size_and_release()
        if self._in_full and day == _DEFAULT_DAY:
            self._default()
        calls = self._client.send(self.report(day, self._day_count % 3 == 0)).calls
        for call in calls:
            if self._chance.random() < 0.01:
                self._late.append(call)
        positions = self._pay_calls([call for call in calls if call not in self._late])
        if positions and self._day_count % 60 == 0 and not self._bank:
            self._reverse_and_book_again(*positions[0])
        self._report_positions()

    def report(self, day, is_stressed):
        def draw():
            is_called = is_stressed and self._chance.random() < 0.1
            low, high = ("5.55bn", "5.9bn") if is_called else ("10m", "3bn")
            return self._chance.randrange(usd(low), usd(high))

        return pb.SubmitStressReportRequest(
            business_date=str(day),
            draws=[{"party_id": party, "amount_cents": draw()} for party in self.parties],
            minor_systemic_cents=usd("4.9bn") + self._chance.randrange(usd("200m")),
        )

    def override(self, reason, note="", **kind):
        proposal = self._client.propose_override(override=kind, reason=reason).proposal
        return self._approver.approve_override(proposal_id=proposal.proposal_id, note=note)

    def _open(self):
        chance, client = self._chance, self._client
        members = [
            {
                "member_id": key,
                "name": " ".join(map(chance.choice, (_TREES, _PLACES, _TRADES))),
                "group_id": self._groups.get(key, ""),
                "net_capital_cents": usd("100m") * chance.randint(2, 30),
                "total_risk_cents": usd("10m") * chance.randint(1, 400),
                "open_interest": chance.randint(10**4, 10**7),
                "volume": chance.randint(10**4, 10**6),
                "credit_rating": 6 if key in self._watched else 2,
                "issuer_ids": [f"{key}CO"],
            }
            for key in self.member_ids
        ]
        client.put_members(members=members)
        days = calendar().business_days(date(2014, 10, 1), self.today + timedelta(1))
        self._batch("submit_stress_report", [self.report(day, False) for day in days[:-1]])
        self._cash_cents = client.open_fund(base_amount_cents=usd("5.4bn")).fund.size_cents
        client.send(self.report(self.today, False))
        if self._bank:
            client.add_bank_account(account_id=ACCOUNT)
        if self._in_full:
            change = {"policy": {"dual_control": True}, "fields": ["dual_control"]}
            self.override("Going live", change_policy=change)
            for key in self.member_ids:
                bank = {"routing_number": "123456780", "account_number": key}
                self.override("From its letter", set_payee={"member_id": key, "name": key, **bank})

    def _close_month(self, last_day):
        cents, month = usd("1m") + self._chance.randrange(usd("1m")), str(last_day)[:7]
        self._wire(pb.DIRECTION_CREDIT, cents, "INTEREST")
        self._lines[-1]["booking_date"] = str(last_day)
        self._send_statement(last_day)
        (item,) = self._client.list_suspense()
        self.override("Interest", write_off={"line_id": item.line.line_id, "purpose": "interest"})
        self._client.close_month(month=month)
        self.override("As the bank paid", share_interest={"month": month, "amount_cents": cents})

    def _default(self):
        """Its loss is more than its own money, so the survivors share the rest."""
        key = self._defaulter = self.member_ids[-len(self._watched) - 1]
        self.override("It failed to settle", declare_default={"member_id": key})
        own = self._client.get_position(member_id=key).position
        cents = own.fund_balance_cents + own.barred_cents + own.withdrawable_cents + usd("100m")
        self.override("The auction is over", set_loss={"member_id": key, "loss_cents": cents})
        for other in self.member_ids:
            debts = self._client.get_position(member_id=other).debts if other != key else ()
            cents = sum(x.amount_cents for x in debts if x.account == pb.ACCOUNT_CLEARING_FUND)
            self._contribute({other: cents})

    def _size_and_release(self):
        chance, client = self._chance, self._client
        changed = chance.sample(self.member_ids, len(self.member_ids) // 10)
        capital = {key: usd("100m") * chance.randint(4, 15) for key in changed}
        updates = [{"member_id": key, "net_capital_cents": cents} for key, cents in capital.items()]
        client.put_members(members=[x | {"volume": chance.randint(10**4, 10**6)} for x in updates])
        key = client.size_fund(month=str(self.today)[:7]).collection.collection_id
        owing = client.get_collection(collection_id=key).members
        self._contribute({line.member_id: line.shortfall_cents for line in owing})
        if not self._in_full:
            self._withdraw(but=())
        if self.today.month % 3 == 0:
            action = {"policy": {"call_due_minutes": 60 + self.today.month}}
            change = action | {"fields": ["call_due_minutes"]}
            self.override("The quarterly review", "Agreed at the meeting", change_policy=change)

    def _withdraw(self, but):
        positions = [x for x in self._client.list_positions() if x.member_id not in but]
        positions = [x for x in positions if x.member_id != self._defaulter]
        released = {line.member_id: line.withdrawable_cents for line in positions}
        surplus = {x.member_id: x.fund_balance_cents - x.fund_requirement_cents for x in positions}
        for kind, amounts in (("withdraw_margin", released), ("withdraw_surplus", surplus)):
            asked = [{"member_id": k, "amount_cents": c} for k, c in amounts.items() if c > 0]
            replies = self._batch(kind, asked)
            ids = [{"payout_id": x.payout.payout_id} for x in replies if x.HasField("payout")]
            self._batch("approve_payout", ids, self._approver)
            self._batch("send_payouts", [{"payout_ids": [x["payout_id"]]} for x in ids])
            for request, reply in zip(asked, replies, strict=True):
                self._wire(pb.DIRECTION_DEBIT, request["amount_cents"], reply.payment_reference)

    def _pay_calls(self, calls):
        deposits = [
            {
                "call_id": call.call_id,
                "amount_cents": call.amount_cents,
                "reference": self._wire(pb.DIRECTION_CREDIT, call.amount_cents, call.call_id),
            }
            for call in calls
        ]
        replies = self._batch("record_deposit", deposits)
        return [(x.entry_position, deposit) for x, deposit in zip(replies, deposits, strict=True)]

    def _reverse_and_book_again(self, position, deposit):
        self.override("Booked on the wrong day", reverse_payment={"payment_position": position})
        self._client.record_deposit(**deposit)

    def _contribute(self, amounts, **more):
        payments = [
            {"member_id": key, "amount_cents": cents, **more}
            | {"reference": self._wire(pb.DIRECTION_CREDIT, cents, "CLEARING FUND")}
            for key, cents in amounts.items()
            if cents > 0
        ]
        self._batch("record_contribution", payments)

    def _report_positions(self):
        def report(key):
            issuers = [f"{key}CO", *(f"ISSUER{number}" for number in range(19))]
            positions = [
                {
                    "security_id": f"{issuer}-A",
                    "issuer_id": issuer,
                    "asset_class": pb.ASSET_CLASS_EQUITY,
                    "market_value_cents": self._chance.randrange(usd("1m"), usd("2m")),
                }
                for issuer in issuers
            ]
            return {"business_date": str(self.today), "member_id": key, "positions": positions}

        if self._day_count == 1:
            charges = dict.fromkeys(self._watched, usd("2m"))
            self._contribute(charges, account=pb.ACCOUNT_FAMILY_ISSUED)
        self._batch("submit_positions", [report(key) for key in self._watched])

    def _wire(self, direction, cents, text):
        """A line of today's statement. Gives its reference."""
        self._wires += 1
        line = {"booking_date": str(self.today), "direction": direction, "amount_cents": cents}
        self._lines.append(line | {"reference": f"W{self._wires:09}", "text": [text]})
        return self._lines[-1]["reference"]

    def _send_statement(self, day):
        opening_cents, lines, self._lines = self._cash_cents, self._lines, []
        for line in lines:
            is_credit = line["direction"] == pb.DIRECTION_CREDIT
            self._cash_cents += line["amount_cents"] * (1 if is_credit else -1)
        if self._bank:
            balances = {"opening_cents": opening_cents, "closing_cents": self._cash_cents}
            self._client.submit_statement(
                account_id=ACCOUNT, statement_date=str(day), lines=lines, **balances
            )

    def _batch(self, kind, commands, sender=None):
        replies = []
        for start in range(0, len(commands), 1_000):
            some = [{kind: command} for command in commands[start : start + 1_000]]
            replies += (sender or self._client).submit_batch(commands=some).replies
        return [getattr(reply, kind) for reply in replies]

"""A made-up ledger with over 1,000 calls and a backlog, and its figures as its export has them."""

import base64
import json
import random
from collections import Counter

from ledger import api as pb
from tests.support.statements import ACCOUNT
from tests.support.stories import advance, report, size_december
from tests.support.world import usd

MEMBERS = ["ELM", *(f"M{number:03}" for number in range(1, 130))]
NAMES = {"M001": "Elm Bay Clearing", "M002": "Stockhelm Futures", "M003": "Crédit Østlig"}


def build(client, approver):
    """It ends with 120 calls overdue and 10 not, 110 family-issued charges overdue and 20 not, an
    increase that was raised, one that is void, and 80 lines in suspense."""
    chance = random.Random(1)

    def override(**kind):
        proposal = client.propose_override(override=kind, reason="Made up").proposal
        approver.approve_override(proposal_id=proposal.proposal_id)

    def batch(kind, commands):
        client.submit_batch(commands=[{kind: command} for command in commands])

    def call(members, millions):
        draws = {key: f"{millions}.{chance.randrange(10**8):08}m" for key in members}
        return list(report(client, **draws).calls)

    def pay(calls):
        payments = [{"call_id": x.call_id, "amount_cents": x.amount_cents} for x in calls]
        batch("record_deposit", [x | {"reference": f"Wire-{x['call_id']}/a"} for x in payments])

    def charge(members, day):
        def holding(key):
            row = {"security_id": "S1", "issuer_id": key, "asset_class": pb.ASSET_CLASS_EQUITY}
            row["market_value_cents"] = chance.randrange(usd("1m"), usd("2m"))
            return {"business_date": day, "member_id": key, "positions": [row]}

        batch("submit_positions", map(holding, members))

    members = [
        {"member_id": key, "name": NAMES.get(key, f"Member {key}"), "issuer_ids": [key]}
        | {"net_capital_cents": usd("1bn"), "credit_rating": 6}
        | {"total_risk_cents": usd("1m") * chance.randint(10, 400)}
        for key in MEMBERS
    ]
    client.put_members(members=members)
    client.open_fund(base_amount_cents=usd("6bn"))
    for day in (5, 6, 7, 10, 12, 13, 14):
        advance(client, f"2014-11-{day:02} 10:00 CST")
        cancelled, cut, mistaken, late, *rest = call(MEMBERS, 6_000 + 10 * day)
        pay(rest)
        override(cancel_call={"call_id": cancelled.call_id})
        client.record_deposit(call_id=cut.call_id, amount_cents=usd("1m"))
        override(cut_call={"call_id": cut.call_id})
        advance(client, f"2014-11-{day:02} 15:00 CST")
        pay([late])
        whole = {"call_id": mistaken.call_id, "amount_cents": mistaken.amount_cents}
        position = client.record_deposit(**whole).entry_position
        override(reverse_payment={"payment_position": position})
        client.record_deposit(**whole, received_time=mistaken.issue_time)

    owing = client.get_collection(collection_id=size_december(client).collection_id).members
    dues = [{"member_id": x.member_id, "amount_cents": x.shortfall_cents} for x in owing]
    batch("record_contribution", [due for due in dues if due["amount_cents"]])
    released = list(client.list_positions())[:100]
    out = [{"member_id": x.member_id, "amount_cents": x.withdrawable_cents} for x in released]
    batch("withdraw_margin", [payout for payout in out if payout["amount_cents"]])

    advance(client, "2014-12-02 10:00 CST")
    overdue = call(MEMBERS[:120], 7_020)
    charge(MEMBERS[:110], "2014-12-02")
    advance(client, "2014-12-08 10:00 CST")
    override(increase_fund={"amount_cents": usd("300m")})
    override(void_increase={"collection_id": "INCREASE-2"})
    override(increase_fund={"amount_cents": usd("1bn")})
    override(raise_increase={"collection_id": "INCREASE-3", "amount_cents": usd("200m")})
    client.record_contribution(member_id="M005", amount_cents=usd("12345.67"))
    call(MEMBERS[120:], 7_600)
    charge(MEMBERS[110:], "2014-12-08")

    def line(number, cents, text, direction=pb.DIRECTION_CREDIT):
        stated = {"booking_date": "2014-12-08", "direction": direction, "amount_cents": cents}
        return stated | {"reference": f"FED{number:05}X", "text": [text]}

    lines = [line(n, 1_000 + n, "Unknown payer") for n in range(78)]
    lines.append(line(78, 4_200, "Charges", pb.DIRECTION_DEBIT))
    lines.append(line(79, usd("400m"), "De la Société Générique"))
    lines.append(line(80, usd("5m"), overdue[7].payment_reference))
    client.add_bank_account(account_id=ACCOUNT)
    client.submit_statement(account_id=ACCOUNT, statement_date="2014-12-08", lines=lines)


class Export:
    """Adds up the events in `entries.jsonl`, with none of the ledger's code but its messages."""

    def __init__(self, folder):
        self.calls, self.collections, self.lines, self.targets, self.charges = {}, {}, {}, {}, {}
        self.fund, self.cents, self.late_payments = Counter(), Counter(), {}
        rows = map(json.loads, (folder / "entries.jsonl").read_text().splitlines())
        self.entries = [pb.Entry.FromString(base64.b64decode(row["data"])) for row in rows]
        for entry in self.entries:
            for event in entry.events:
                kind = event.WhichOneof("kind")
                self._read(kind, getattr(event, kind), entry.position)
        self.late = set(self.late_payments.values())
        self.late |= {key for key, call in self.calls.items() if call.overdue}

    def _read(self, kind, event, position):
        for _, value in event.ListFields():
            if isinstance(value, pb.Call):
                self.calls[value.call_id] = value
            elif isinstance(value, pb.Collection):
                self.collections[value.collection_id] = value
            elif isinstance(value, pb.BankLine):
                self.lines[value.line_id] = value
        self.cents[kind] += getattr(event, "amount_cents", 0)
        if kind == "fund_opened":
            self.fund.update({x.member_id: x.amount_cents for x in event.opening_balances})
        elif kind == "contribution_recorded":
            self.fund[event.member_id] += event.amount_cents
        elif kind in ("fund_increased", "fund_sized"):
            targets = event.sizing.targets if kind == "fund_sized" else event.targets
            key = event.collection.collection_id
            self.targets[key] = {x.member_id: x.target_cents for x in targets}
        elif kind == "family_issued_charged":
            self.charges[event.member_id] = event.requirement_cents, False
        elif kind == "family_issued_fell_overdue":
            self.charges[event.member_id] = event.shortfall_cents, True
        elif kind == "deposit_recorded" and event.late:
            self.late_payments[position] = event.call.call_id
        elif kind == "deposit_reversed":
            self.late_payments.pop(event.payment_position, None)

    def calls_in(self, state):
        return [call for call in self.calls.values() if call.state == state]

    def shortfalls(self, *collection_ids):
        """What each member must pay to meet all of these."""
        return {
            key: max(0, *(self.targets[x][key] - self.fund[key] for x in collection_ids))
            for key in MEMBERS
        }

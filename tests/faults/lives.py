"""The whole life of a deposit, with its overrides, month after month while the faults go on."""

from datetime import date
from itertools import count

from ledger import api as pb
from ledger.client import RefusedError
from statemachine.basics.calendar import add_months, at_hour, first_of
from tests.support.world import calendar, usd

MEMBER = "LIFE"  # no other client touches it
_PACE = 25  # others' requests between two steps, which spreads a life over many faults


class Lives:
    def __init__(self, load, pass_time_to):
        self._load, self._pass_time_to, self._ids = load, pass_time_to, count()
        self._client, self._approver = load.client(0), load.approver(1)
        self.count = 0

    def run(self):
        while not (self.count and self._load.stopping.is_set()):
            self._live()
            self.count += 1

    def _live(self):
        draws = [{"party_id": MEMBER, "amount_cents": usd("6.4bn")}]
        (call,) = self._do(
            pb.SubmitStressReportRequest(business_date=self._load.today, draws=draws)
        ).calls
        cents = call.amount_cents
        deposit = pb.RecordDepositRequest(call_id=call.call_id, amount_cents=cents, reference="W")
        mistake = self._do(deposit, cents).entry_position
        self._override(-cents, reverse_payment={"payment_position": mistake})
        self._do(deposit, cents)
        withdrawal = pb.WithdrawMarginRequest(member_id=MEMBER, amount_cents=cents)
        self._do(withdrawal, refused="RULE_608_BAR")
        self._size_and_collect()
        bounced = self._pay_out(withdrawal).entry_position
        self._override(cents, reverse_withdrawal={"withdrawal_position": bounced})
        assert self._pay_out(withdrawal).calls[0].state == pb.CALL_STATE_WITHDRAWN

    def _pay_out(self, withdrawal):
        reply = self._do(withdrawal, -withdrawal.amount_cents)
        self._load.pay_out(self._client, self._approver, reply.payout)
        return reply

    def _size_and_collect(self):
        last = date.fromisoformat(self._load.today)
        month = add_months(self._load.today[:7], 1)
        today = calendar().first_business_day(month)
        self._pass_time_to(at_hour(today, 10))
        self._load.today, batch = str(today), pb.SubmitBatchRequest()
        for day in calendar().business_days(last.replace(day=1), first_of(month)):
            report = {"business_date": str(day), "minor_systemic_cents": usd("6bn")}
            if day != last:
                batch.commands.add(submit_stress_report=report | {"request_id": f"report {day}"})
        self._do(batch)
        key = self._do(pb.SizeFundRequest(month=month)).collection.collection_id
        for line in self._client.get_collection(collection_id=key).members:
            if cents := line.shortfall_cents:
                payment = pb.RecordContributionRequest(member_id=line.member_id, amount_cents=cents)
                self._do(payment, cents, line.member_id)

    def _override(self, cents, **kind):
        proposal = self._do(pb.ProposeOverrideRequest(override=kind, reason="A slip")).proposal
        approval = pb.ApproveOverrideRequest(proposal_id=proposal.proposal_id)
        self._do(approval, cents, client=self._approver)

    def _do(self, fields, cents=0, member_id=MEMBER, client=None, refused=None):
        self._load.wait_for(_PACE, unless=self._load.stopping.is_set)
        request = type(fields)(request_id=f"life.{next(self._ids)}")
        request.MergeFrom(fields)
        reply = self._load.send(client or self._client, request, [(member_id, cents)])
        assert (reply.reason if isinstance(reply, RefusedError) else None) == refused, reply
        return reply

"""The service's totals, on each database, against its own plain lists."""

from collections import Counter

from ledger import api as pb
from tests.support.stories import advance, open_fund, report
from tests.support.world import usd


def test_call_totals_cover_every_page_and_leave_out_what_was_cancelled(busy):
    client = busy.client()
    calls = list(client.list_calls())
    (cancelled,) = (call for call in calls if call.state == pb.CALL_STATE_CANCELLED)
    totals = client.send(pb.ListCallsRequest(with_totals=True, page_size=1)).totals
    assert totals.count == len(calls)
    assert totals.cancelled_cents == cancelled.amount_cents
    assert totals.amount_cents + totals.cancelled_cents == sum(x.amount_cents for x in calls)
    assert totals.paid_cents == sum(call.paid_cents for call in calls)
    late = {line.call_id for line in client.list_history(late_only=True) if line.call_id}
    late |= {call.call_id for call in calls if call.overdue}
    assert {call.call_id for call in client.list_calls(late_only=True, page_size=1)} == late
    assert "DEF2-1" in late


def test_history_is_added_up_by_kind_and_found_by_part_of_a_reference(busy):
    client, cents = busy.client(), Counter()
    for line in client.list_history():
        cents[line.kind] += line.amount_cents
    totals = client.send(pb.ListHistoryRequest(with_totals=True, page_size=1)).totals
    assert {total.kind: total.amount_cents for total in totals} == cents
    assert {line.reference for line in client.list_history(reference_part="ut-")} == {"OUT-1"}


def test_after_a_default_an_applied_call_stays_paid_and_a_replenishment_is_owed_once(servers):
    server = servers().start()
    client = open_fund(server.client())
    approver = server.client(server.add_principal("bob", "committee"))

    def override(**kind):
        proposal = client.propose_override(override=kind, reason="Made up").proposal
        approver.approve_override(proposal_id=proposal.proposal_id)

    report(client, ABC="6.4bn")
    client.record_deposit(call_id="ABC-1", amount_cents=usd("400m"))
    override(increase_fund={"amount_cents": usd("1bn")})
    advance(client, "2014-11-05 10:00 CST")
    override(declare_default={"member_id": "ABC"})
    override(set_loss={"member_id": "ABC", "loss_cents": usd("4bn")})

    query = pb.ListCallsRequest(state=pb.CALL_STATE_APPLIED, with_totals=True)
    paid = pb.CallTotals(count=1, amount_cents=usd("400m"), paid_cents=usd("400m"))
    assert client.send(query).totals == paid
    status = client.get_status()
    kinds = [item.collection.kind for item in status.open_collections]
    assert kinds == [pb.COLLECTION_KIND_INCREASE, pb.COLLECTION_KIND_REPLENISHMENT]
    needed = Counter()
    for item in status.open_collections:
        lines = client.get_collection(collection_id=item.collection.collection_id).members
        needed |= Counter({line.member_id: line.shortfall_cents for line in lines})
    assert needed.total() < sum(item.shortfall_cents for item in status.open_collections)
    assert sum(group.amount_cents for group in status.debt_groups) == needed.total()
    assert sum(client.send(pb.ListCollectionsRequest()).owed_cents.values()) == needed.total()

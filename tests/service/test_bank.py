"""The bank's rules through a real server, which forgets each settled line and payment."""

from ledger import api as pb
from tests.support.stories import advance, refused, report
from tests.support.world import usd

CASH = usd("7.8bn")


def line(amount, text="", reference="", direction=pb.DIRECTION_CREDIT, **more):
    fields = {"amount_cents": usd(amount), "text": [text], "reference": reference, **more}
    return pb.StatementLine(booking_date="2014-11-04", direction=direction, **fields)


def send(client, opening, *lines, **more):
    net = sum(x.amount_cents * (1 if x.direction == pb.DIRECTION_CREDIT else -1) for x in lines)
    balances = {"opening_cents": opening, "closing_cents": opening + net}
    return client.submit_statement(
        account_id="000 111", statement_date="2014-11-04", lines=lines, **balances, **more
    )


def test_what_was_forgotten_is_recalled_and_the_log_verifies(server, client):
    approver = server.client(server.add_principal("bob", "committee"))
    call = report(client, ABC="6.4bn", JKL="6.1bn").calls[0]
    by_hand = client.record_deposit(call_id="JKL-1", amount_cents=usd("100m"), reference="W0")
    client.add_bank_account(account_id="000111")
    lines = [line("100m", reference="W0"), line("401m", call.payment_reference, "W1")]
    preview, reply = (send(client, CASH, *lines, validate_only=flag) for flag in (True, False))
    assert [(x.basis, x.amount_cents) for x in reply.outcomes] == [
        (pb.BASIS_SAME_REFERENCE, usd("100m")),
        (pb.BASIS_NAMED, usd("400m")),
        (pb.BASIS_EXCESS, usd("1m")),
    ]
    assert (preview.outcomes, send(client, CASH, *lines).changed) == (reply.outcomes, False)
    first, second = (outcome.line_id for outcome in reply.outcomes[:2])
    proof = next(client.list_history(call_id="JKL-1", kinds=[pb.MOVEMENT_KIND_CONFIRMATION]))
    assert (proof.reason, proof.payment_position) == (first, by_hand.entry_position)
    assert (
        "more than its call could take" in client.explain(line_id=second).explanations[0].steps[-1]
    )

    reversals = [{"payment_position": by_hand.entry_position}]
    reversals.append({"payment_position": reply.entry_position, "part": second})
    send(client, CASH + usd("501m"), line("401m", "", "W1", pb.DIRECTION_DEBIT, reversal=True))
    assert [hold.member_id for hold in client.get_status().holds] == ["ABC"]
    for reversal in reversals:
        client.propose_override(override={"reverse_payment": reversal}, reason="Recalled")
    server.stop()
    server.start()
    for proposal in client.list_proposals():
        is_taken_back = proposal.override.reverse_payment.part == second  # in suspense already
        assert any("goes to suspense" in effect for effect in proposal.effects) != is_taken_back
        approver.approve_override(proposal_id=proposal.proposal_id)
    items = list(client.list_suspense(page_size=1))
    assert [item.line.suspense_cents for item in items] == [usd("100m"), usd("401m"), usd("401m")]
    client.pair_line(line_id=second, other_line_id=items[1].suggestions[0].other_line_id)

    advance(client, "2014-11-07 10:00 CST")
    totals = client.get_reconciliation().reconciliation
    assert (totals.suspense_cents, totals.unexplained_cents) == (usd("100m"), 0)
    assert totals.stale_account_ids == ["000111"]
    assert [(x.line_id, x.age_days) for x in client.list_reconciling_items(page_size=1)] == [
        (first, 3)
    ]
    past = client.get_reconciliation(as_of={"entry_position": reply.entry_position}).reconciliation
    assert (past.suspense_cents, past.ledger_cents) == (usd("1m"), CASH + usd("500m"))
    server.ok("verify", *server.place[2:])


def test_a_member_has_its_references_and_sees_no_bank_line(server, client):
    report(client, ABC="6.4bn")
    member = server.client(server.add_principal("desk", "member", member_ids=["ABC"]))
    quote = member.get_call(call_id="ABC-1").call.payment_reference
    assert quote == next(member.list_notices()).payment_reference
    assert quote in next(member.list_notices()).text
    fund = member.get_position(member_id="ABC").position.fund_payment_reference
    client.add_bank_account(account_id="000111")
    reply = send(client, CASH, line("9m", "from JKL", "THEIRS"), line("5m", fund, "OURS"))
    allocation = client.allocate_line(
        line_id=reply.outcomes[0].line_id, member_id="ABC", amount_cents=1
    )
    payout = member.withdraw_surplus(member_id="ABC", amount_cents=usd("5m"))
    assert payout.payment_reference == list(member.list_history())[-1].payment_reference != ""
    assert {movement.member_id for movement in member.list_history()} == {"ABC"}
    for position in (reply.entry_position, allocation.entry_position):
        for ask in (member.get_receipt, member.explain):
            assert refused(ask, entry_position=position).reason == "PERMISSION_DENIED"
    assert refused(member.explain, line_id=reply.outcomes[0].line_id).reason == "PERMISSION_DENIED"

"""What must hold after a run of faults."""

from collections import Counter
from datetime import UTC

from ledger import api as pb
from ledger.client import RefusedError
from ledger.wire.codec import held
from tests.support.postgres import wait_until

_WITHDRAWALS = (pb.WithdrawMarginResponse, pb.WithdrawSurplusResponse)


def cash_held(client):
    positions = client.list_positions()
    return {
        p.member_id: p.fund_balance_cents + p.barred_cents + p.withdrawable_cents for p in positions
    }


def check(harness):
    clients, load = [server.client() for server in harness.servers], harness.load
    (opening, start), answers = harness.opening, dict(load.answers)
    for client in clients:  # a turn to write, after which nothing is in doubt
        client.put_members(members=[{"member_id": "IDLE"}], validate_only=True)
    log = [pb.Entry.FromString(item.data) for item in clients[0].list_entries()]
    assert [entry.position for entry in log] == list(range(len(log))), "a gap in the positions"
    each_request_is_in_the_log_once(answers, log, start)
    sent = each_payout_is_sent_once([reply for _, reply in answers.values()], clients[0])
    assert log[-1].entry_time.ToDatetime(UTC) <= harness.true_time(), "a wrong clock was followed"

    for client in clients:
        assert cash_held(client) == {key: cents + load.cash[key] for key, cents in opening.items()}
        # A server answers the present from its memory, and the past from the log.
        end = pb.AsOf(entry_position=len(log) - 1)
        lists = client.list_positions, client.list_calls, client.list_collections
        for ask in (*lists, client.list_payouts):
            assert list(ask()) == list(ask(as_of=end)), "a server's memory disagrees with the log"
    wait_until(lambda: len(load.watched) >= len(log))
    assert load.watched[: len(log)] == list(range(len(log))), "the stream missed an entry"

    server = harness.servers[0]
    server.ok("verify", *server.place[2:])
    return {
        "requests": len(answers),
        "entries": len(log),
        "payouts_sent": sent,
        "deadlines": sum(entry.command.HasField("pass_deadline") for entry in log),
    }


def each_request_is_in_the_log_once(answers, log, start):
    told = Counter()
    for request_id, (request, reply) in answers.items():
        refused = isinstance(reply, RefusedError)
        position = int(reply.metadata["entry_position"]) if refused else reply.entry_position
        found = log[position].request_id if position < len(log) else None
        assert found == request_id, f"{request_id} was acknowledged, and is lost"
        parts = () if refused else getattr(request, "commands", ())
        told.update([request_id, *(held(part).request_id for part in parts)])
    stored = Counter(entry.request_id for entry in log[start:] if entry.request_id)
    assert stored == told, f"doubled or half applied: {(stored - told) + (told - stored)}"


def each_payout_is_sent_once(replies, client):
    """Treasury wires whatever a reply says is sent. Gives how many wires that makes."""
    payouts = list(client.list_payouts())
    requested = [x.payout.payout_id for x in replies if isinstance(x, _WITHDRAWALS)]
    assert sorted(requested) == sorted(x.payout_id for x in payouts), "a payout is lost or doubled"
    sendings = (x for x in replies if isinstance(x, pb.SendPayoutsResponse))
    wires = Counter(payout.payout_id for reply in sendings for payout in reply.payouts)
    assert set(wires.values()) <= {1}, f"sent twice: {wires.most_common(1)}"
    gone = (pb.PAYOUT_STATE_SENT, pb.PAYOUT_STATE_RETURNED)
    assert wires.keys() == {x.payout_id for x in payouts if x.state in gone}, "a wire is lost"
    return len(wires)

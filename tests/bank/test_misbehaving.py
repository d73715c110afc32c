"""Weeks of a bank that misbehaves. For more: python -m tests.bank.misbehaving 2000"""

import pytest

from ledger import api as pb
from ledger.client import RefusedError
from ledger.wire.codec import encode_kind, held
from statemachine.decide import CLOCK
from statemachine.rules.bank import likeness, sorting, takebacks
from statemachine.words import verdict
from tests.bank.misbehaving.history import History
from tests.support.banking import ACCOUNT
from tests.support.stories import open_fund

SEEDS = range(48)


@pytest.mark.parametrize("first", SEEDS[::12])
def test_each_wire_is_credited_once_and_the_verdict_is_true(first, tmp_path):
    for seed in range(first, first + 12):
        History(seed, tmp_path).run()


FAULTS = {
    "a line is known only by its reference": (
        (likeness, "ids_of", lambda *told: {x.reference.upper() for x in told} - {""}),
        "credited more than once",
    ),
    "a line with another date is another line": (
        (likeness.Lookout, "has_one_near", lambda self, line: False),
        "credited more than once|amiss",
    ),
    "a reversal takes nothing back": (
        (takebacks._Credits, "take", lambda self, reversal, by_id: None),
        "exactly once",
    ),
    "a corrected statement is all new": (
        (sorting, "_before_a_restatement", lambda *_: None),
        "credited more than once",
    ),
    "statements never stop": ((verdict, "stale_account_ids", lambda *_: []), "green"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_it_catches_a_planted_fault(fault, tmp_path, monkeypatch):
    patch, complaint = FAULTS[fault]
    monkeypatch.setattr(*patch)

    def run_them_all():
        for seed in SEEDS:
            History(seed, tmp_path).run()

    with pytest.raises(AssertionError, match=complaint):
        run_them_all()


@pytest.mark.parametrize("seed", [4, 7, 69])
def test_a_server_that_forgets_and_restarts_decides_the_same(seed, servers, tmp_path):
    server = servers().start()
    client = open_fund(server.client())
    bob = server.client(server.add_principal("bob", "committee"))
    start = client.add_bank_account(account_id=ACCOUNT).entry_position + 1
    history = History(seed, tmp_path, first_position=start).run()
    commands = [x for x in history.world.commands if x[0] >= start and x[1] != CLOCK]
    for number, (position, principal, command, refusal) in enumerate(commands):
        if number in (len(commands) // 3, len(commands) * 2 // 3):
            server.kill()
            server.start()
        request = held(pb.Command(**encode_kind(command)))
        try:
            reply = (bob if principal == "bob" else client).send(request)
        except RefusedError as error:
            outcome = error.reason
        else:
            outcome = reply.entry_position
        assert outcome == (refusal.reason if refusal else position)
    theirs, ours = client.get_reconciliation().reconciliation, history.world.totals
    assert theirs.ledger_cents == ours.ledger_cents
    assert theirs.suspense_cents == ours.suspense_cents
    assert theirs.break_count == ours.break_count
    server.ok("verify")

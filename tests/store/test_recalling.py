"""A payment that is recalled from the log is the one that an auditor's replay never forgot."""

import tracemalloc
from datetime import date, datetime

import pytest

from ledger.audit.database_check import check_database
from ledger.audit.replay import Replay
from ledger.store import entries, recall, snapshots
from ledger.wire.codec import decode_event
from ledger.wire.tokens import hash_token
from statemachine.model import references
from statemachine.model.values import Account
from tests.support.desk import Desk
from tests.support.world import calendar, usd


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.setattr(snapshots, "MIN_INTERVAL", 3)
    desk = Desk(tmp_path / "desk")
    yield desk
    desk.database.close()


def advance(desk, time):
    desk.write("AdvanceClock", to_time=datetime.fromisoformat(time))


def pay(desk):
    reply = desk.write("RecordContribution", member_id="ABC", amount_cents=100, reference="W1")
    return reply.entry_position


def first_statement(desk):
    """That of Thursday 6 November, with a line that quotes the payment."""
    day = "2014-11-06"
    line = {"booking_date": day, "direction": 1, "amount_cents": 100, "reference": "W1"}
    balances = {"opening_cents": 0, "closing_cents": 100}
    return desk.request(
        "SubmitStatement", account_id="111", statement_date=day, lines=[line], **balances
    )


def awaited(accepted):
    return [booking.entry_position for booking in accepted.entry.events[0].bank_started.added]


def verify(desk):
    with desk.database.reading() as reader:
        list(check_database(reader, Replay(keep_rows=True)))


def test_a_closure_in_the_same_commit_makes_a_first_statement_await_an_earlier_payment(desk):
    position = pay(desk)
    desk.write("AddBankAccount", account_id="111")
    advance(desk, "2014-11-06T10:00-06:00")
    closure = desk.request("AddClosure", date="2014-11-05", reason="A storm")
    _, accepted = desk.committer.write([closure, first_statement(desk)])
    verify(desk)
    assert awaited(accepted) == [position]


@pytest.mark.parametrize(
    ("time", "offset_hours", "is_awaited"),
    [("2014-11-04T23:30-06:00", -5, False), ("2014-11-05T00:30-06:00", -7, True)],
)
def test_new_zone_rules_leave_a_payment_on_its_day(desk, time, offset_hours, is_awaited):
    advance(desk, time)
    position = pay(desk)
    change = {"time": datetime.fromisoformat(time), "offset_seconds": offset_hours * 3_600}
    desk.write("RecordZoneRules", changes=[change])
    desk.write("AddBankAccount", account_id="111")
    advance(desk, "2014-11-06T10:00-06:00")
    desk.contribute(snapshots.MIN_INTERVAL)
    desk.reopen()
    (accepted,) = desk.committer.write([first_statement(desk)])
    verify(desk)
    assert awaited(accepted) == [position] * is_awaited


@pytest.fixture
def paid(desk):
    """The reply to a withdrawal that ended five calls."""
    for number in range(1, 6):
        draws = [{"party_id": "ABC", "amount_cents": usd("6bn") + number}]
        desk.write("SubmitStressReport", business_date="2014-11-04", draws=draws)
        desk.write("RecordDeposit", call_id=f"ABC-{number}", amount_cents=1)
    advance(desk, "2014-12-01T09:00-06:00")
    for day in calendar().business_days(date(2014, 9, 1), date(2014, 11, 30)):
        desk.write(
            "SubmitStressReport", business_date=str(day), minor_systemic_cents=usd("6bn") + 5
        )
    desk.write("SizeFund", month="2014-12")
    desk.write("RecordContribution", member_id="ABC", amount_cents=usd("1m"))
    return desk.write("WithdrawMargin", member_id="ABC", amount_cents=5)


def test_a_call_is_found_after_its_payout_is_recovered_from_another_account(desk, paid):
    override = {"reverse_payment": {"payment_position": paid.calls[0].entry_position + 1}}
    proposal = desk.write("ProposeOverride", override=override, reason="It never came").proposal
    desk.write("AddPrincipal", name="bob", roles=["ROLE_COMMITTEE"], token_hash=hash_token("bob"))
    desk.token_hash = hash_token("bob")
    desk.write("ApproveOverride", proposal_id=proposal.proposal_id)
    assert desk.committer.state.calls["ABC-1"].withdrawn_cents == 1


def test_a_withdrawal_that_ended_many_calls_is_read_once_to_reverse_it(desk, paid, monkeypatch):
    read, real = [], entries._open
    monkeypatch.setattr(entries, "_open", lambda row: read.append(row.position) or real(row))
    override = {"reverse_withdrawal": {"withdrawal_position": paid.entry_position}}
    desk.write("ProposeOverride", override=override, reason="It bounced")
    assert (len(paid.calls), read.count(paid.entry_position)) == (5, 2)  # and once to recall it


def booked_by_one_statement(desk, count, **line):
    """Gives the entry in which a statement books this many contributions of a cent."""
    desk.write("AddBankAccount", account_id="111")
    text = [references.of_account("ABC", Account.CLEARING_FUND)]
    line = {"booking_date": "2014-11-04", "direction": 1, "amount_cents": 1, "text": text, **line}
    balances = {"opening_cents": 0, "closing_cents": count}
    return desk.write(
        "SubmitStatement",
        account_id="111",
        statement_date="2014-11-04",
        lines=[line] * count,
        **balances,
    ).entry_position


def test_each_reversal_recalls_only_its_own_payment_of_a_statement(desk, monkeypatch):
    position, decoded, read = booked_by_one_statement(desk, 100), [], []
    monkeypatch.setattr(snapshots, "MIN_INTERVAL", 10_000)
    monkeypatch.setattr(recall, "decode_event", lambda x: decoded.append(x) or decode_event(x))
    monkeypatch.setattr(recall, "read_entry", lambda *x: read.append(x) or entries.read_entry(*x))
    for number in range(1, 21):
        reversal = {"payment_position": position, "part": f"LINE-{position}-{number}"}
        desk.write("ProposeOverride", override={"reverse_payment": reversal}, reason="Recalled")
    desk.reopen()
    assert len(desk.committer.state.disputed_proofs) == 20
    assert len(decoded) <= 2 * 20 * 2  # the payment and its proof, when proposed and at the start
    assert len(read) == 1


def test_credits_with_one_reference_take_no_more_memory_than_with_their_own(tmp_path):
    def peak_bytes(name, reference):
        desk = Desk(tmp_path / name)
        tracemalloc.start()
        try:
            booked_by_one_statement(desk, 1_500, reference=reference)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
            desk.database.close()

    assert peak_bytes("one", "W") < 1.5 * peak_bytes("none", "")

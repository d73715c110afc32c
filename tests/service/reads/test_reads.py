from datetime import UTC, timedelta
from functools import cache
from itertools import islice

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ledger import api as pb
from ledger.wire.codec import decode, decode_command, encode, to_instant
from statemachine.decide import Decision, begin_entry, decide, refuse
from statemachine.model import references
from statemachine.model.refusals import Refusal
from statemachine.state import State
from tests.support.stories import HOSTILE_REFERENCE, refused, report
from tests.support.world import EXAMPLE_MEMBERS, usd

MEMBERS = [member[0] for member in EXAMPLE_MEMBERS]


@cache
def scan(server):
    """The log, its movements, and the calls, balances and fund after each entry, with no index."""
    entries = [pb.Entry.FromString(item.data) for item in server.client().list_entries()]
    state, movements, moments = State(), [], []
    for entry in entries:
        time = to_instant(entry.entry_time)
        if entry.command.HasField("submit_batch"):
            begin_entry(state, entry.principal, time)
            decision = Decision()
            for part in entry.command.submit_batch.commands[-1:]:  # the story's is refused there
                decision = refuse(state, decode_command(part), decode(Refusal, entry.refusal))
        else:
            decision = decide(state, decode_command(entry.command), entry.principal, time)
        movements += [pb.Movement(**encode(line)) for line in decision.movements]
        calls = [
            pb.Call(**encode(call), payment_reference=references.of_call(key))
            for key, call in state.calls.items()
        ]
        fund = pb.Fund(**encode(state.fund)) if state.head.fund else pb.Fund()
        moments.append((calls, {key: state.balance_cents(key) for key in state.members}, fund))
    for line in movements:
        if line.kind == pb.MOVEMENT_KIND_WITHDRAWAL:
            line.payment_reference = references.of_withdrawal(line.entry_position)
    return entries, movements, moments


def instants(entries):
    times = sorted({entry.entry_time.ToDatetime(UTC) for entry in entries})
    near = [time + timedelta(microseconds=step) for time in times for step in (-1, 0, 1)]
    return st.sampled_from([time for time in near if times[0] <= time <= times[-1]])


def draw_as_of(data, entries):
    """An AsOf, and the last position that it covers."""
    point = data.draw(st.none() | st.integers(0, len(entries) - 1) | instants(entries))
    if point is None:
        return None, len(entries) - 1
    if isinstance(point, int):
        return pb.AsOf(entry_position=point), point
    last = max(entry.position for entry in entries if entry.entry_time.ToDatetime(UTC) <= point)
    return pb.AsOf(time=point), last


def maybe(data, *values):
    return data.draw(st.one_of(st.none(), st.none(), st.sampled_from(values)))


def within(time, start, end):
    return (not start or start <= time.ToDatetime(UTC)) and (not end or time.ToDatetime(UTC) < end)


@pytest.fixture(scope="module")
def reader(busy):
    return busy.client()


@given(st.data())
@settings(max_examples=150)
def test_history_under_any_filters_and_page_size_is_a_plain_scan(busy, reader, data):
    entries, movements, _ = scan(busy)
    as_of, last = draw_as_of(data, entries)
    exact = {
        "member_id": maybe(data, *MEMBERS),
        "group_id": maybe(data, "DEF", "GHI"),
        "call_id": maybe(data, "ABC-1", "DEF1-1", "GHI1-1"),
        "period": maybe(data, 0, 1, 2),
    }
    kinds = data.draw(st.just([]) | st.lists(st.integers(1, 14), max_size=8))
    references = maybe(data, ["W2"], [HOSTILE_REFERENCE, "INCREASE-1"])
    start, end = (data.draw(st.none() | instants(entries)) for _ in range(2))
    backward = data.draw(st.booleans())
    found = reader.list_history(
        **exact,
        kinds=kinds,
        references=references,
        start_time=start,
        end_time=end,
        as_of=as_of,
        newest_first=backward,
        page_size=data.draw(st.integers(1, 30)),
    )
    expected = [
        line
        for line in movements
        if all(value in (None, getattr(line, name)) for name, value in exact.items())
        and (not kinds or line.kind in kinds)
        and (not references or line.reference in references)
        and within(line.entry_time, start, end)
        and line.entry_position <= last
    ]
    assert list(found) == (expected[::-1] if backward else expected)


@given(st.data())
def test_calls_positions_and_the_fund_as_of_any_point_are_a_plain_scan(busy, reader, data):
    entries, _, moments = scan(busy)
    as_of, last = draw_as_of(data, entries)
    calls, balances, fund = moments[last]
    member_id = maybe(data, *balances) if balances else None
    state, period, overdue = maybe(data, 1, 3, 4, 5, 6), maybe(data, 1, 2), maybe(data, True)
    filters = {"member_id": member_id, "state": state, "period": period, "overdue_only": overdue}
    found = reader.list_calls(**filters, as_of=as_of, page_size=data.draw(st.integers(1, 5)))
    assert list(found) == [
        call
        for call in calls
        if member_id in (None, call.member_id)
        and state in (None, call.state)
        and period in (None, call.period)
        and overdue in (None, call.overdue)
    ]
    assert reader.get_fund(as_of=as_of).fund == fund
    positions = list(reader.list_positions(as_of=as_of, page_size=4))
    assert {line.member_id: line.fund_balance_cents for line in positions} == balances
    for line in positions:
        held = [call for call in calls if call.member_id == line.member_id and call.state <= 3]
        assert line.barred_cents == sum(call.paid_cents for call in held)


@given(st.data())
@settings(max_examples=60)
def test_entries_under_any_filters_are_a_plain_scan(busy, reader, data):
    entries = scan(busy)[0]
    principal, command = (
        maybe(data, "admin", "(clock)"),
        maybe(data, "record_deposit", "submit_batch"),
    )
    refusals, backward = maybe(data, True), data.draw(st.booleans())
    start, end = (data.draw(st.none() | instants(entries)) for _ in range(2))
    found = reader.list_entries(
        principal=principal,
        command=command,
        refused_only=refusals,
        start_time=start,
        end_time=end,
        newest_first=backward,
        page_size=data.draw(st.integers(3, 50)),
    )
    expected = [
        entry.position
        for entry in entries
        if principal in (None, entry.principal)
        and command in (None, entry.command.WhichOneof("kind"))
        and refusals in (None, entry.HasField("refusal"))
        and within(entry.entry_time, start, end)
    ]
    assert [item.position for item in found] == sorted(expected, reverse=backward)


def test_a_reversed_payment_reopens_its_call_with_all_its_history_in_place(reader):
    lines = list(reader.list_history(call_id="ABC-1"))
    told = [(pb.MovementKind.Name(x.kind)[14:], x.amount_cents, x.barred_cents) for x in lines]
    assert told == [
        ("CALL", usd("400m"), 0),
        ("DEPOSIT", usd("150m"), usd("150m")),
        ("DEPOSIT", usd("250m"), usd("400m")),
        ("LOCK", usd("400m"), usd("400m")),
        ("REVERSAL", usd("250m"), usd("150m")),
        ("OVERDUE", usd("250m"), usd("150m")),
        ("DEPOSIT", usd("250m"), usd("400m")),
        ("LOCK", usd("400m"), usd("400m")),
        ("RELEASE", usd("400m"), 0),
        ("WITHDRAWAL", usd("400m"), 0),
    ]
    reversal, again = lines[4], lines[6]
    assert (reversal.payment_position, reversal.principal) == (lines[2].entry_position, "bob")
    assert (again.late, again.received_time.seconds < again.entry_time.seconds) == (True, True)
    (refusal,) = reader.list_history(member_id="ABC", kinds=["MOVEMENT_KIND_REFUSED_WITHDRAWAL"])
    assert refusal.reason == "RULE_608_BAR"


def test_a_page_token_is_good_only_with_its_own_filters(reader):
    token = reader.send(pb.ListHistoryRequest(member_id="ABC", page_size=1)).next_page_token
    for request in (
        pb.ListHistoryRequest(member_id="JKL", page_token=token),
        pb.ListCallsRequest(member_id="ABC", page_token=token),
        pb.ListCallsRequest(page_token="é!"),
    ):
        assert refused(reader.send, request).metadata == {"field": "page_token"}


def test_a_query_about_nothing_says_so(reader):
    cases = {
        "UNKNOWN_MEMBER": pb.ListHistoryRequest(member_id="NOBODY"),
        "UNKNOWN_CALL": pb.GetCallRequest(call_id="ABC-1", as_of={"entry_position": 0}),
        "UNKNOWN_COLLECTION": pb.ExplainRequest(collection_id="MONTHLY-9"),
        "UNKNOWN_ENTRY": pb.GetFundRequest(as_of={"entry_position": 10**6}),
        "INVALID_FIELD": pb.GetFundRequest(as_of={"time": {"seconds": 4 * 10**9}}),
    }
    assert [refused(reader.send, request).reason for request in cases.values()] == list(cases)


def test_a_collection_shows_what_it_waits_for(client):
    report(client, JKL="10bn")
    client.record_deposit(call_id="JKL-1", amount_cents=usd("500m"))
    client.record_contribution(member_id="DEF1", amount_cents=usd("400m"))
    lines = client.get_collection(collection_id="increase-1").members
    assert {line.member_id: line.shortfall_cents for line in lines}["DEF1"] == usd("25m")
    (brief,) = client.get_status().open_collections
    assert (brief.shortfall_cents, brief.largest[0].member_id) == (usd("1.725bn"), "JKL")


def test_a_stream_resumes_across_a_restart_with_no_gap_or_repeat(server, client):
    stream, positions = client.watch_entries(1), []
    for round_ in range(3):
        for _ in range(5):
            last = client.record_contribution(member_id="ABC", amount_cents=1).entry_position
        positions += [entry.position for entry in islice(stream, last - len(positions))]
        server.kill() if round_ else server.stop()
        server.start()
    assert positions == list(range(1, 18))
    assert refused(next, client.watch_entries(99)).reason == "INVALID_FIELD"


def test_a_reader_that_has_stalled_holds_up_no_write(server, client):
    stream = server.client().watch_entries()
    next(stream)
    part = {"record_contribution": {"member_id": "ABC", "amount_cents": 1}}
    for number in range(8):  # about 20 MB, far more than the stream's buffers hold
        parts = [
            {k: v | {"reference": f"{number}.{n}".ljust(1_000, "x")} for k, v in part.items()}
            for n in range(1_000)
        ]
        last = client.submit_batch(commands=parts).entry_position
    assert [entry.position for entry in islice(stream, last)] == list(range(1, last + 1))


def test_notices_are_watched_as_they_happen(client):
    stream = client.watch_notices(member_id="ghi2")
    report(client, GHI="6.8bn")
    text = "Margin call GHI2-1 for $200,000,000.00 is due at 2014-11-04 11:00:00 CST."
    assert next(stream).text.startswith(f"{text} Quote {references.of_call('GHI2-1')} in the")
    (capped,) = client.list_notices(recipient=pb.RECIPIENT_RISK_COMMITTEE, page_size=1)
    assert capped.text == "The 500/100 Limitation cut $100,000,000.00 from the call on GHI1."

"""The books and the bank at the end of a day, as they are known later.

Friday's statement is read on Monday. So this takes the state at Friday's midnight, and adds to it
the statements of Friday or before, and the postings dated Friday or before, that came afterwards.
The reconciliation then reads that state as it reads any other. Nothing else may read it.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date, timedelta

from msgspec.structs import replace

from ledger.service.reads.dated import Dated, Months
from ledger.service.reads.log_view import LogView
from ledger.store.entries import read_entries
from ledger.store.schema import entries
from ledger.wire.codec import decode_event, to_instant
from ledger.wire.errors import invalid_field
from statemachine.basics.calendar import month_of
from statemachine.books.accounts import CASH, SUSPENSE, Book, Posting, house
from statemachine.books.dating import Dater
from statemachine.model import events as e
from statemachine.model.bank_values import BankLine, Basis, Booking, Direction, place_of
from statemachine.model.values import Account, MovementKind
from statemachine.state import State
from statemachine.state.bank import HouseMoney

_OF_THE_BANK = entries.c.command.in_(
    ["submit_statement", "allocate_line", "pair_line", "write_off_line", "approve_override"]
)


def state_at_end_of(view: LogView, day: date) -> tuple[State, int]:
    """With the last entry that was looked at. Nothing after its month was closed counts."""
    months = Months(view)
    if day > (today := months.calendar.date_of(view.now)):
        raise invalid_field("date", f"must not be after today, {today}")
    end = (months.closing_position(month_of(day)) or view.size - 1) + 1
    midnight = months.calendar.at_hour(day + timedelta(1), 0)
    start = max(1, min(view.count_before(midnight), end))

    def catch_up(state: State) -> None:
        day_end, stop = _DayEnd(state, day), min(months.span(month_of(day)).stop, end)
        for dated in months.postings(range(start, stop)):
            day_end.take_posting(dated)
        for entry, _ in read_entries(view.reader, start, end, _OF_THE_BANK):
            if entry.position >= stop and day_end.has_every_statement:
                break
            events = list(map(decode_event, entry.events))
            entry_day = months.calendar.date_of(to_instant(entry.entry_time))
            day_end.take_entry(
                entry.position, events, months.dater(entry.position, entry_day, events)
            )
        day_end.finish()

    return view.past.altered(view.reader, start, (day, end), catch_up), end - 1


class _DayEnd:
    """A line counts only if a final statement of the day, or of an earlier one, shows it."""

    def __init__(self, state: State, day: date) -> None:
        self._state, self._day = state, day
        self._lines = dict(state.lines)  # each with what it had in suspense that day
        self._shown = {key for key, line in state.lines.items() if line.final}
        self._moved_on = set[str]()  # the accounts with a statement of a later day
        self._proofs = defaultdict[str, list[Booking]](list)  # by line
        self._written_off = Counter[str]()  # by line
        self._awaited: dict[tuple[int, str], Booking] = {}
        for booking in state.unconfirmed.values():
            self._await(booking, booking.amount_cents)
        for line_id, bookings in state.intraday_matches.items():
            self._proofs[line_id] += bookings
            for booking in bookings:
                self._await(replace(booking, is_break=False), booking.amount_cents)

    @property
    def has_every_statement(self) -> bool:
        return bool(self._moved_on) and self._moved_on >= self._state.bank_accounts.keys()

    def take_posting(self, dated: Dated) -> None:
        """Only a payment, or a line's posting, is dated before its entry. Suspense follows from
        the lines, in `finish`."""
        day, purpose, x = dated
        if day > self._day or x.kind is MovementKind.SUSPENSE or not x.credit:
            return
        if x.kind is MovementKind.WRITE_OFF:
            cents = x.amount_cents if x.credit is Account.HOUSE else -x.amount_cents
            self._post(house(purpose), cents)
            self._state.house_money.put(
                (x.entry_position, purpose), HouseMoney(day, cents, x.reason)
            )
            return
        self._post(Book(x.member_id, x.credit), x.amount_cents)
        whose = x.member_id, x.call_id, x.credit
        booking = Booking(x.entry_position, "", Direction.CREDIT, *whose, 0, x.reference, day)
        self._await(booking, x.amount_cents)

    def take_entry(self, position: int, events: Sequence[e.Event], dater: Dater) -> None:
        state, is_of_the_day = self._state, False
        for event in events:
            match event:
                case e.StatementRecorded(account=account):
                    is_of_the_day = (account.statement_date or date.min) <= self._day
                    if is_of_the_day:
                        state.bank_accounts.put(account.account_id, account)
                        state.last_bank_dates.put(account.account_id, event.last_date)
                        self._shown.update(event.line_ids)
                    else:
                        self._moved_on.add(account.account_id)
                case e.BankStarted():
                    for booking in event.added:
                        if booking.date <= self._day:
                            self._awaited[_key(booking)] = booking
                    for booking in event.dropped:
                        self._awaited.pop(_key(booking), None)
                case e.BreakFound() if is_of_the_day and _key(event.booking) in self._awaited:
                    self._await(event.booking, 0)
                case e.LineMissed(line=line) if is_of_the_day:
                    self._lines.pop(line.line_id, None)
                    if not event.bookings:
                        state.missing_lines.put(line.line_id, line)
                case e.MissingLineCleared() if is_of_the_day:
                    state.missing_lines.put(event.line_id, None)
                case e.LinesPaired():
                    self._pair(event)
                case (
                    e.LineMatched(line=line) | e.LineSuspended(line=line) | e.WrittenOff(line=line)
                ) if line:
                    is_new = place_of(line.line_id)[0] == position
                    if is_new and is_of_the_day:
                        self._shown.add(line.line_id)
                    day = dater.date_of(MovementKind.SUSPENSE, "", None, line.line_id)
                    if is_new or day <= self._day:
                        self._place(line, event)

    def finish(self) -> None:
        state = self._state
        for line_id in self._shown:
            for booking in self._proofs[line_id]:
                # Below zero if the bank had it on the day, and the ledger dates it later.
                self._await(replace(booking, is_break=False), -booking.amount_cents)
        for table in (state.unconfirmed, state.intraday_matches, state.lines):
            table.clear()
        state.unconfirmed.update((k, x) for k, x in self._awaited.items() if x.amount_cents)
        for key, line in self._lines.items():
            # House money that the bank has yet to show is set against its line.
            cents = line.suspense_cents if key in self._shown else -self._written_off[key]
            if cents:
                state.lines.put(key, replace(line, final=True, suspense_cents=cents))
        cents = sum(x.stated.direction.signed(x.suspense_cents) for x in state.lines.values())
        self._post(SUSPENSE, cents - state.books.balance_cents(*SUSPENSE))

    def _place(self, line: BankLine, event: e.Event) -> None:
        if isinstance(event, e.LineSuspended):
            self._suspend(line, event.amount_cents)
        elif isinstance(event, e.LineMatched):
            self._proofs[line.line_id].append(event.booking)
            if event.basis in (Basis.ALLOCATED, Basis.PAIRED):
                self._suspend(line, -event.booking.amount_cents)
        elif isinstance(event, e.WrittenOff):
            self._written_off[line.line_id] += line.stated.direction.signed(event.amount_cents)
            self._suspend(line, -line.stated.direction.signed(event.amount_cents))

    def _pair(self, event: e.LinesPaired) -> None:
        both = [self._lines.get(line.line_id) for line in (event.line, event.other)]
        if all(
            x and x.line_id in self._shown and x.suspense_cents >= event.amount_cents for x in both
        ):
            self._suspend(event.line, -event.amount_cents)
            self._suspend(event.other, -event.amount_cents)

    def _suspend(self, line: BankLine, cents: int) -> None:
        cents += old.suspense_cents if (old := self._lines.get(line.line_id)) else 0
        self._lines[line.line_id] = replace(line, suspense_cents=cents)

    def _await(self, booking: Booking, cents: int) -> None:
        old = self._awaited.get(_key(booking)) or replace(booking, amount_cents=0)
        is_break = old.is_break or booking.is_break
        new = replace(old, amount_cents=old.amount_cents + cents, is_break=is_break)
        self._awaited[_key(booking)] = new

    def _post(self, book: Book, cents: int) -> None:
        debit, credit = (CASH, book) if cents > 0 else (book, CASH)
        self._state.books.post(Posting(MovementKind.SUSPENSE, debit, credit, abs(cents)))


def _key(booking: Booking) -> tuple[int, str]:
    """A movement does not name its booking's part, so one entry's payments go by whose they are."""
    if booking.direction is Direction.DEBIT:
        return booking.key
    return booking.entry_position, f"{booking.member_id} {booking.call_id}"

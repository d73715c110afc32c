"""The true wires, and the files that the bank makes of them.

It stays within what the rules can know:

- Any two intraday files that give a wire an id have one of its ids in common. A final statement may
  change them all, unless the wire names nothing and is reversed. A batch keeps its reference.
- No other payee's wire has both the reference and the amount of a payment that is typed in.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from itertools import count
from uuid import UUID

from statemachine.model import references
from statemachine.model.values import Account
from tests.bank.misbehaving import files
from tests.bank.misbehaving.files import Entry
from tests.support.world import calendar

MAIN, SWEPT = "000111222", "000555666"
_SPELLINGS = {MAIN: (MAIN, MAIN, "111222", "000-111-222"), SWEPT: (SWEPT, "555666")}
_IDS = ("reference", "uetr", "imad")

# Each is a member, and its call or else its fund account.
PAYEES = (("ABC", "ABC-1"), ("ABC", ""), ("JKL", "JKL-1"), ("JKL", ""))


@dataclass(eq=False)
class Wire:
    """Money that moved. Its entry has every id, and the day of its final statement."""

    entry: Entry
    payee: tuple[str, str] | None = None  # of a member's payment
    lasting_id: str = "reference"  # the one that intraday files agree on
    renamed: bool = False  # final statements give it a new reference, and no other id
    first_day: date | None = None  # on which intraday files had it, before its date rolled
    items: tuple["Wire", ...] = ()
    reversed: bool = False
    is_real: bool = True  # or else no final statement ever has it

    @property
    def key(self):
        """What the ledger's payment for it would have. Only twins share it."""
        return *self.payee, self.entry.cents

    @property
    def payments(self):
        return self.items or ((self,) if self.payee else ())


@dataclass(frozen=True)
class File:
    text: str
    wires: tuple[Wire, ...]
    is_final: bool
    account: str


@dataclass
class Day:
    """What one final statement covers."""

    day: date
    opening: int
    account: str = MAIN
    wires: list[Wire] = field(default_factory=list)

    @property
    def closing(self):
        return self.opening + sum(wire.entry.cents for wire in self.wires)


class Bank:
    def __init__(self, random, today, opening):
        self.random, self.wires, self.days = random, [], [Day(today, opening)]
        self._numbers, self._rolled, self._shown_only = count(1), [], []
        self._reuses_references = random.random() < 0.5
        self._used_today, self._of_one_payee = Counter(), set()

    @property
    def today(self):
        return self.days[-1].day

    def chance(self, share):
        return self.random.random() < share

    def receive(self):
        """A payment, which may be the twin of an earlier one, down to the bank's reference."""
        wire = self._payment()
        singles = [x for x in self.wires if x.payee and x.is_real and x.entry.text != "THANKS"]
        if singles and self.chance(0.35):
            twin = self.random.choice(singles)
            is_same = self.chance(0.7) or twin.entry.cents in self._of_one_payee
            payee = twin.payee if is_same else wire.payee
            reference = (twin if self.chance(0.5) else wire).entry.reference
            wire.payee, changes = payee, {"cents": twin.entry.cents, "reference": reference}
            wire.entry = replace(wire.entry, text=self._quote(payee), **changes)
        if self.chance(0.2):
            tomorrow = calendar().business_day_after(self.today)
            wire.first_day, wire.entry = self.today, replace(wire.entry, day=tomorrow)
            self._rolled.append(wire)
            self.wires.append(wire)
            return wire
        return self._post(wire)

    def keep_to_one_payee(self, wire):
        """Whether every wire of its amount has its payee, as all that are to come then will."""
        self._of_one_payee.add(wire.entry.cents)
        return all(x.payee == wire.payee for x in self.wires if x.entry.cents == wire.entry.cents)

    def show_a_wire_that_never_comes(self):
        wire = self._payment()
        wire.is_real = False
        self._shown_only.append(wire)
        self.wires.append(wire)
        return wire

    def receive_a_batch(self):
        items = [self._payment() for _ in range(self.random.randint(2, 3))]
        if self.chance(0.25):
            items[0].entry = replace(items[0].entry, charge=2500)
        total = Entry(sum(x.entry.cents for x in items), self.today, f"B{next(self._numbers)}")
        return self._post(Wire(total, items=tuple(items)))

    def reverse_a_payment(self):
        standing = [x for x in self.wires if x.payee and x.is_real and not x.reversed]
        traceable = [x for x in standing if not (x.renamed and x.entry.text == "THANKS")]
        if not (standing := [x for x in traceable if x.entry.day <= self.today]):
            return
        credit = self.random.choice(standing)
        credit.reversed = True
        entry = replace(credit.entry, cents=-credit.entry.cents, day=self.today, reversal=True)
        if entry.text != "THANKS" and self.chance(0.5):  # it only names the same thing
            entry = replace(entry, reference=f"R{next(self._numbers)}", uetr="", imad="")
            self._post(Wire(entry))
        else:
            self._post(Wire(entry, lasting_id=credit.lasting_id))

    def debit(self, cents, text, dated_ahead=False):
        day = calendar().business_day_after(self.today) if dated_ahead else self.today
        return self._post(Wire(Entry(-cents, day, f"D{next(self._numbers)}", text)))

    def sweep(self):
        """The second account's statements. Each takes one payment in, and sweeps it out."""
        days, cents = [], self._amount()
        for _ in range(self.random.randint(0, 2)):
            wire = self._payment()
            wire.entry, wire.renamed = replace(wire.entry, cents=cents, text="THANKS"), False
            wire.payee = days[0].wires[0].payee if days else wire.payee
            out = Entry(-cents, self.today, f"S{next(self._numbers)}", "SWEEP")
            days.append(Day(self.today, 0, SWEPT, [wire, Wire(out)]))
            self.wires.append(Wire(replace(wire.entry, cents=0), items=(wire,)))
            self._post(Wire(replace(out, cents=cents)))
        return days or [Day(self.today, 0, SWEPT)]

    def close_the_day(self):
        closed = self.days[-1]
        self.days.append(Day(calendar().business_day_after(closed.day), closed.closing))
        self.days[-1].wires, self._rolled, self._shown_only = self._rolled, [], []
        return closed

    def intraday_file(self):
        wires = [x for x in self.days[-1].wires if x.entry.day == self.today]
        wires = [x for x in (*wires, *self._rolled, *self._shown_only) if self.chance(0.7)]
        self.random.shuffle(wires)
        entries = [replace(self._told(x, is_final=False), day=self.today) for x in wires]
        return self._file(entries, wires, None, self.today, MAIN)

    def final_file(self, day, dated_ahead=False):
        wires = self.random.sample(day.wires, len(day.wires))
        entries = [self._told(wire, is_final=True) for wire in wires]
        if dated_ahead:  # as some banks date an MT940's closing balance
            text = files.mt940(entries, day.opening, day.day + timedelta(1), day.account)
            return File(text, tuple(wires), True, day.account)
        return self._file(entries, wires, day.opening, day.day, day.account)

    def _file(self, entries, wires, opening, day, account):
        write, spelling = map(self.random.choice, (files.FORMATS, _SPELLINGS[account]))
        text = write(entries, opening, day, spelling)
        return File(text, tuple(wires), opening is not None, account)

    def _told(self, wire, is_final):
        entry = wire.entry
        if wire.items:
            items = tuple(item.entry for item in wire.items)
            return replace(entry, items=items) if self.chance(0.8) else entry
        if is_final and wire.renamed:
            return replace(entry, reference=f"F{entry.reference}", uetr="", imad="")
        if not is_final and self.chance(0.1):
            return replace(entry, reference="", uetr="", imad="")
        dropped = {key: "" for key in _IDS if key != wire.lasting_id and self.chance(0.5)}
        if "reference" in dropped and self.chance(0.5):
            dropped["reference"] = f"N{next(self._numbers)}"
        return replace(entry, **dropped)

    def _payment(self):
        random, number = self.random, next(self._numbers)
        self._used_today[self.today] += 1
        payee = random.choice(PAYEES)
        entry = Entry(
            self._amount(),
            self.today,
            f"W{self._used_today[self.today] if self._reuses_references else number}",
            self._quote(payee) if self.chance(0.8) else "THANKS",
            str(UUID(int=random.getrandbits(128), version=4)),
            f"{self.today:%Y%m%d}B1QDRCQR{number:06}",
            in_the_evening=self.chance(0.2),
        )
        return Wire(entry, payee, random.choice(_IDS), renamed=self.chance(0.2))

    def _amount(self):
        return self.random.randrange(100_000_000, 500_000_000)

    def _quote(self, payee):
        member_id, call_id = payee
        if call_id:
            return self.random.choice((call_id, references.of_call(call_id)))
        return references.of_account(member_id, Account.CLEARING_FUND)

    def _post(self, wire):
        self.days[-1].wires.append(wire)
        self.wires.append(wire)
        return wire

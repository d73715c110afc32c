"""A careful treasurer, who can ask the bank whose a line is, and not whether it is booked."""

from statemachine.model import commands as c
from statemachine.model.bank_values import Direction


class Treasurer:
    def __init__(self, world, bank):
        self._world, self._state, self._bank = world, world.state, bank
        self._done = set()  # the wires whose payments have been reversed

    def type_in(self, key, reference):
        """Whether the ledger took it."""
        member_id, call_id, cents = key
        command = c.RecordDeposit if call_id else c.RecordContribution
        return not self._world.refusal(command(call_id or member_id, cents, reference))

    def clear_suspense(self, share=1):
        for line_id in list(self._world.suspense):
            line = self._state.lines.get(line_id)
            if line and line.suspense_cents and self._bank.chance(share):
                self._clear(line)

    def pair_off(self, line_ids):
        """Lines that net to nothing."""
        for line_id in line_ids:
            for other in line_ids:
                suspense = self._world.suspense
                if suspense.get(line_id, 0) > 0 > suspense.get(other, 0):
                    self._world.attempt(c.PairLine(line_id, other))

    def _clear(self, line):
        stated = line.stated
        if stated.reversal:
            self._undo(line)
        elif "SWEEP" in "".join(stated.text):
            self.pair_off(
                [x.line_id for x in self._like(line) if "SWEEP" in "".join(x.stated.text)]
            )
        elif "FEE" in "".join(stated.text):
            self._world.attempt(c.WriteOffLine(line.line_id, "A fee"))
        elif stated.direction is Direction.CREDIT:
            proved = [] if line.suspense_cents == stated.amount_cents else self._proved_by(line)
            for wire in self._wires_of(line):
                if wire.entry.cents not in proved:
                    self._place(line.line_id, wire.key)

    def _proved_by(self, line):
        return [x.amount_cents for x in self._state.held_lines[line.line_id].bookings]

    def _wires_of(self, line):
        cents, text = line.stated.amount_cents, "".join(line.stated.text)
        for wire in self._bank.wires:
            if wire.items and wire.entry.cents == cents:
                return wire.items
        wires = [x for wire in self._bank.wires for x in wire.payments if x.entry.cents == cents]
        return [x for x in wires if x.entry.text in text][:1]

    def _place(self, line_id, key):
        member_id, call_id, cents = key
        if awaited := self._awaited(key):
            command = c.PairLine(line_id, "", *awaited[0].key)
        else:
            command = c.AllocateLine(line_id, cents, call_id, "" if call_id else member_id)
        self._world.attempt(command)

    def _undo(self, reversal):
        """Reverse the payment that the bank took back, if there is one, and pair the two lines."""
        credit = self._state.lines.get(self._state.takebacks.get(reversal.line_id))
        alike = [x for x in self._like(reversal) if x.stated.direction is Direction.CREDIT]
        credit = credit or next(iter(alike), None)
        if credit and credit.final and reversal.final:
            self._world.attempt(c.PairLine(reversal.line_id, credit.line_id))

    def reverse_what_was_taken_back(self):
        """Once every statement is in: for each reversal, at most one payment that is a break."""
        for wire in self._bank.wires:
            if wire.reversed and wire not in self._done:
                self._reverse(wire)

    def give_up_on_what_never_came(self):
        for wire in self._bank.wires:
            if not wire.is_real:
                self._reverse(wire)
        for line_id, line in list(self._state.missing_lines.items()):
            same = (x for x in self._bank.wires if abs(x.entry.cents) == line.stated.amount_cents)
            # A line whose ids all changed is missing too, for all that the ledger can tell.
            if any(x.renamed or not x.is_real for x in same):
                self._world.override(c.WriteOff(line_id))

    def _reverse(self, wire):
        if (awaited := self._awaited(wire.key)) and awaited[0].is_break:
            self._world.override(c.ReversePayment(*awaited[0].key))
            self._done.add(wire)

    def _awaited(self, key):
        payments = (x for x in self._state.unconfirmed.values() if x.direction is Direction.CREDIT)
        return [x for x in payments if (x.member_id, x.call_id, x.amount_cents) == key]

    def _like(self, line):
        lines = self._state.lines.values()
        return [x for x in lines if x.suspense_cents == line.stated.amount_cents]

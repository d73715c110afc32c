"""Recalling: reading past payments back from the log, for the commands that could run into them.

A server keeps no payments in memory. An auditor's replay keeps them all, and both must decide
alike, so whatever a rule could look up is put back first. A deposit with the bank reference W9,
say, needs each earlier payment with that reference.
"""

from collections.abc import Sequence

from ledger.service.writes.parsing import ParsedWrite
from ledger.store.recall import recall, recall_disputed
from ledger.store.writer import ReferenceKey, RequestKey, Writer
from statemachine.basics.zone import earliest_start
from statemachine.model import commands as c
from statemachine.rules.bank.statements import earliest_awaited
from statemachine.state import State
from statemachine.state.calls import member_of


def recall_for(
    writer: Writer, state: State, writes: Sequence[ParsedWrite], size: int
) -> dict[RequestKey, int]:
    """Gives the entry of each request id that has been used.

    `size` entries are stored. The state has not forgotten those that follow them.
    """
    references, positions, overrides = set[ReferenceKey](), set[int](), list[c.Override]()
    reversed_ids = set[str]()
    for write in writes:
        match write.command:
            case c.RecordDeposit(call_id=call_id, reference=reference) if reference:
                references.add((member_of(call_id), call_id, reference))
            case c.RecordContribution(member_id=member_id, reference=reference) if reference:
                references.add((member_id, "", reference))
            case c.ProposeOverride(override=override):
                overrides.append(override)
            case c.SubmitStatement(lines=lines):
                ids = {key for line in lines if line.reversal for key in line.ids}
                positions |= writer.confirmations_with(ids)
                reversed_ids |= ids
    used, paying = writer.look_up([(x.principal, x.request_id) for x in writes], references)
    recall(writer, state, positions | paying, reversed_ids.union(key[2] for key in references))
    recall_disputed(writer, state, overrides, size)
    return used


def recall_awaited(writer: Writer, state: State, command: c.Command) -> None:
    """The recent bookings, which a first statement may or may not have in its opening balance.

    Ask just before it is decided: an earlier command of the commit may have changed the calendar.
    """
    if isinstance(command, c.SubmitStatement) and not state.has_final_statement:
        since = earliest_start(earliest_awaited(state, command))
        recall(writer, state, writer.bookings_since(since))

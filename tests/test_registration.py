"""A command or an event that lacks one of its parts fails here, by name."""

from datetime import UTC, date, datetime
from enum import Enum
from types import NoneType
from typing import get_args, get_origin, get_type_hints

import pytest

from ledger import api as pb
from ledger.client import Client
from ledger.service.writes.replies import BUILDERS
from ledger.wire.access import Scope
from ledger.wire.errors import RefusedError
from ledger.wire.methods import METHODS, SUBMIT_BATCH, WITHDRAW_MARGIN, WRITES_BY_KIND
from statemachine.basics.fields import Value
from statemachine.books import postings
from statemachine.books.accounts import Posting
from statemachine.decide import RULES
from statemachine.evolve import EVENTS, lines_of
from statemachine.model import commands as c
from statemachine.model import events as e
from statemachine.model.values import NoticeKind, Principal, Role
from statemachine.words import explain, notices
from statemachine.words.effects import describe_events

_SAMPLES = {str: "A-1", int: 1, bool: False, bytes: b"", date: date(2014, 11, 4)}
_SAMPLES[datetime] = datetime(2014, 11, 4, tzinfo=UTC)
# These state an amount that another event posts, or one that stays within a book.
_POST_NOTHING = {e.LinesPaired, e.IncreaseTested, e.MarginCallEventDeclared, e.StatementRecorded}
_POST_NOTHING |= {e.LossStated, e.InterestShared}
# Their own commands say what they are.
_ORDINARY = {e.DepositRecorded, e.ContributionRecorded, e.MarginWithdrawn, e.SurplusWithdrawn}
_ORDINARY |= {e.CallReleased, e.FundOpened}


def leaves(base):
    below = [kind for kind in base.__subclasses__() if kind.__module__ == base.__module__]
    return [leaf for kind in below for leaf in leaves(kind)] if below else [base]


def sample(hint):
    """A value of this type, which need not make sense."""
    if get_origin(hint) in (tuple, frozenset):
        return get_origin(hint)([sample(get_args(hint)[0])])
    if get_args(hint):
        return sample(next(arg for arg in get_args(hint) if arg is not NoneType))
    if issubclass(hint, Value):
        hints = get_type_hints(hint)
        return hint(*(sample(hints[name]) for name in hint.__struct_fields__))
    return next(iter(hint)) if issubclass(hint, Enum) else _SAMPLES[hint]


@pytest.mark.parametrize("kind", leaves(e.Event), ids=lambda kind: kind.__name__)
def test_an_event_has_its_message_handler_postings_and_words(kind):
    assert kind.__name__ in {field.message_type.name for field in pb.Event.DESCRIPTOR.fields}
    assert kind in EVENTS
    if any(name.endswith("_cents") for name in kind.__struct_fields__):
        assert (EVENTS[kind][1] is postings.nothing) == (kind in _POST_NOTHING)
    event = sample(kind)
    assert all(describe_events([event]))  # it raises for an event that it does not know
    lines = lines_of(event, {"A-1": sample(e.CallIssued).call})
    if any(isinstance(line, Posting) for line in lines) and kind not in _ORDINARY:
        assert explain.explain_events([event])


@pytest.mark.parametrize("kind", leaves(c.Command), ids=lambda kind: kind.__name__)
def test_a_command_has_a_rule_or_is_an_override(kind):
    assert kind in RULES or kind in get_args(c.Override)


@pytest.mark.parametrize("method", WRITES_BY_KIND.values(), ids=lambda method: method.name)
def test_a_write_has_its_rule_reply_client_method_and_member_scope(method):
    assert hasattr(Client, method.kind)
    if method is not SUBMIT_BATCH:
        kind = getattr(c, method.name)
        assert kind in RULES
        is_scoped = issubclass(kind, c.MemberCommand | c.CancelPayout | c.RotateToken)
        assert is_scoped == (Role.MEMBER in method.roles)
        own_fields = set(method.response.DESCRIPTOR.fields_by_name) - {"entry_position", "warnings"}
        assert (method.kind in BUILDERS) == bool(own_fields)


def test_every_method_is_in_the_table():
    services = {x.descriptor.containing_service for x in METHODS.values()}
    assert {method.name for service in services for method in service.methods} == set(METHODS)


def test_a_member_is_denied_a_command_that_does_not_say_whose_it_is():
    scope = Scope(Principal("desk", (Role.MEMBER,), ("ABC",), b""), WITHDRAW_MARGIN)
    scope.require_command(c.WithdrawMargin("ABC", 1))
    with pytest.raises(RefusedError, match="only what concerns its own members"):
        scope.require_command(c.RecordContribution("ABC", 1))


def test_every_kind_of_notice_has_words():
    assert set(notices.WORDING) == set(NoticeKind)

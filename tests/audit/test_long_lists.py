"""A list of records is decoded field by field, which must give what item by item gives."""

import pytest

from ledger import api as pb
from ledger.wire.codec import decode
from statemachine.basics.fields import InvalidFieldError
from statemachine.model.commands import PutMembers, SubmitPositions
from statemachine.model.values import SecurityPosition

ROW = {"security_id": " s1", "issuer_id": "abc", "asset_class": 1, "market_value_cents": -5}


def report(*changes):
    rows = [ROW | change for change in changes]
    return pb.SubmitPositionsRequest(business_date="2015-01-02", member_id="A", positions=rows)


def test_each_record_is_what_it_would_be_alone():
    message = report({}, {"security_id": "s2", "market_value_cents": 0}, {"asset_class": 2})
    alone = tuple(decode(SecurityPosition, row) for row in message.positions)
    assert decode(SubmitPositions, message).positions == alone


@pytest.mark.parametrize("later", [{}, {"security_id": ""}])
@pytest.mark.parametrize("change", [{"asset_class": 0}, {"issuer_id": "\x00"}])
def test_the_first_wrong_record_is_named(change, later):
    with pytest.raises(InvalidFieldError) as caught:
        decode(SubmitPositions, report({}, change, later))
    assert caught.value.field == f"positions[1].{next(iter(change))}"


def test_an_absent_number_is_not_taken_for_zero():
    whole = {"name": "A", "group_id": "", "net_capital_cents": 1, "total_risk_cents": 1}
    members = [whole | {"member_id": "A", "volume": 0}, whole | {"member_id": "B"}]
    decoded = decode(PutMembers, pb.PutMembersRequest(members=members))
    assert [member.volume for member in decoded.members] == [0, None]

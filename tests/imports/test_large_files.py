"""The short cuts that a large file of positions takes change nothing of what is read or booked."""

import re
import tracemalloc

import pytest

from ledger import api as pb
from ledger.imports.columns import Hints
from ledger.imports.inputs import read_positions
from ledger.imports.numbers import bare_hundredths, parse_number
from ledger.service.writes.parsing import parse_write
from ledger.wire.codec import decode_command
from ledger.wire.errors import RefusedError, SetupError
from ledger.wire.methods import SUBMIT_POSITIONS
from statemachine.basics.fields import InvalidFieldError
from statemachine.basics.money import MAX_CENTS
from statemachine.model.values import Principal, Role
from tests.imports.test_imports import POSITIONS

ROW = {"security_id": "S1", "issuer_id": "P", "asset_class": 1, "market_value_cents": 5}


def lines(count):
    """Three members' rows, in turn. Line n is row n + 2 of the file."""
    return [f"2014-11-04,M{n % 3},S{n // 3},I{n % 7},equity,{n}.5\n" for n in range(count)]


def read(folder, rows):
    (folder / "file.csv").write_text(POSITIONS + "".join(rows))
    return read_positions(folder / "file.csv", Hints(), [])


def test_each_row_reaches_its_report_and_is_kept_compactly(tmp_path):
    rows = lines(6_000)
    rows[4_000] = "\n" + rows[4_000].replace("4000.5", '"$4,000.50"')
    tracemalloc.start()
    try:
        file = read(tmp_path, rows)
        assert tracemalloc.get_traced_memory()[0] < 120 * len(rows)
    finally:
        tracemalloc.stop()
    assert [row for row, _ in file.items] == [2, 3, 4]
    for first, (_, report) in enumerate(file.items):
        held = [(x.security_id, x.issuer_id, x.market_value_cents) for x in report.positions]
        assert held == [(f"S{n // 3}", f"I{n % 7}", n * 100 + 50) for n in range(first, 6_000, 3)]


def test_faults_and_doubts_far_down_a_file_name_their_rows(tmp_path):
    rows = lines(1_500)
    (warning,) = read(tmp_path, [*rows, rows[700]]).problems.warnings
    assert "row 1502: repeats row 702" in warning
    with pytest.raises(SetupError, match="row 1502, issuer_id: row 702 gives S233 another"):
        read(tmp_path, [*rows, rows[700].replace(",I", ",J")])
    rows[600] = rows[600].replace("equity", "gold")
    rows[1_499] = rows[1_499].replace(".5", ".505")
    with pytest.raises(SetupError, match=r"row 602, asset_class.*\n.*row 1501, market_value"):
        read(tmp_path, rows)


@pytest.mark.parametrize("mark", ".,")
def test_bare_amounts_are_read_as_any_other(mark):
    bare = ["0", "-0.05", "007.5", "-12", "1.20", "-9999999999999.99"]
    cells = [text.replace(".", mark) for text in bare]
    assert bare_hundredths(cells, mark) == [parse_number(cell, mark) * 100 for cell in cells]
    for other in ("1.234", "1,234", "1_0", "", "-", " 1", "1\n", "\u0665", 5, "1" * 14):
        assert bare_hundredths([*cells, other], mark) is None


@pytest.mark.parametrize(
    "change",
    [
        {},
        *({"security_id": text} for text in ("", "s1", " S1", "S\n", "S\x00", "É", "S" * 129)),
        *({"issuer_id": text} for text in ("", "p")),
        *({"asset_class": number} for number in (0, 2, 9)),
        *({"market_value_cents": n} for n in (MAX_CENTS, MAX_CENTS + 1, -MAX_CENTS - 1)),
    ],
    ids=range(16),
)
def test_the_server_takes_a_report_as_the_codec_would(change):
    request = pb.SubmitPositionsRequest(
        request_id="a", business_date="2014-11-04", member_id="abc", positions=[ROW, ROW | change]
    )
    risk = Principal("ann", (Role.RISK,), (), bytes(32))
    try:
        expected = decode_command(pb.Command(submit_positions=request))
    except InvalidFieldError as error:
        with pytest.raises(RefusedError, match=re.escape(str(error))):
            parse_write(risk, SUBMIT_POSITIONS, request)
    else:
        assert repr(parse_write(risk, SUBMIT_POSITIONS, request).command) == repr(expected)


def test_var_positions_can_be_declined_and_a_retry_may_ask_either_way(servers):
    client = servers().start().client()
    client.put_members(members=[{"member_id": "ABC", "credit_rating": 6, "issuer_ids": ["P"]}])
    other = ROW | {"security_id": "S2", "issuer_id": "Q"}
    report = {"business_date": "2014-11-04", "member_id": "ABC", "positions": [ROW, other]}
    alone = pb.SubmitPositionsRequest(request_id="a", **report)
    brief, full = client.send(alone, var_positions=False), client.send(alone)
    assert (brief.var_positions, full.var_positions) == ([], [pb.SecurityPosition(**other)])
    full.ClearField("var_positions")
    assert (full, brief.charge_cents) == (brief, 5)

    batch = pb.SubmitBatchRequest(request_id="b", commands=[{"submit_positions": report}])
    full, brief = client.send(batch), client.send(batch, var_positions=False)
    assert full.replies[0].submit_positions.var_positions == [pb.SecurityPosition(**other)]
    full.replies[0].submit_positions.ClearField("var_positions")
    assert full == brief

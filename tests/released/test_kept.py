import pytest

from tests.released.kept import losses


@pytest.mark.parametrize(
    ("then", "now"),
    [
        ({"cents": "1"}, {"cents": "1", "more": "2"}),
        ({"text": "Pay $1.00."}, {"text": "$1.00 is due."}),
        ({"suggestions": ["a", "c"]}, {"suggestions": ["a", "b", "c"]}),
        ({"latest_edition": "2"}, {"latest_edition": "3"}),
    ],
)
def test_an_answer_may_grow_or_be_reworded(then, now):
    assert list(losses(then, now, "Read")) == []


@pytest.mark.parametrize(
    ("then", "now"),
    [
        ({"cents": "1"}, {"cents": "2"}),
        ({"call": {"cents": "1"}}, {}),
        ({"text": "Pay $1.00."}, {"text": "Pay $1.01."}),
        ({"movements": ["a"]}, {"movements": ["a", "b"]}),
        ({"suggestions": ["a", "c"]}, {"suggestions": ["c", "b", "a"]}),
        ({"suggestions": ["a", "c"]}, {"suggestions": ["a"]}),
        ({"latest_edition": "2"}, {"latest_edition": "1"}),
    ],
)
def test_any_other_change_is_a_loss(then, now):
    assert len(list(losses(then, now, "Read"))) == 1

import pytest
from stdnum import iso11649

from statemachine.model import references
from statemachine.model.values import Account


def test_a_reference_is_valid_the_same_for_good_and_of_one_length():
    made = [
        references.of_call("ABC-1"),
        references.of_call("A LONG & ODD-ID." * 4 + "-1234567"),
        references.of_account("ABC", Account.CLEARING_FUND),
        references.of_account("ABC", Account.FAMILY_ISSUED),
        references.of_withdrawal(153),
    ]
    assert [(iso11649.is_valid(text), len(text)) for text in made] == [(True, 20)] * 5
    assert (len(set(made)), made[0][4:]) == (5, "CWXKAIXB70000001")


def test_a_reference_is_found_wherever_it_is_wrapped_and_never_with_a_wrong_digit():
    text = references.of_call("ABC-12")
    found = [("C", references.member_code("ABC"), 12)]
    for cut in range(len(text)):
        assert (
            list(references.quoted([f"/ROC/{text[:cut]} ", text[cut:].lower() + "THANKS"])) == found
        )
    assert list(references.quoted([text[:-1] + "3"])) == []


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (["Margin call abc-1, thanks"], "ABC-1"),
        (["MARGIN CALL", "ABC-1", "THANKS"], "ABC-1"),
        (["CALL AB", "C-1"], "ABC-1"),
        (["ABC-", "1."], "ABC-1"),
        (["ABC-1", "", "0"], "ABC-1"),
        (["BIG CO-2/ABC-10"], "ABC-10,BIG CO-2"),
        (["MARGIN CALL ABC-1", "0"], ""),
        (["CALL", "ABC-1", "0"], ""),
        (["XABC-1"], ""),
        (["ABC-1X"], ""),
        (["ABC-1.50"], ""),
        (["ABC-1-2"], ""),
    ],
)
def test_a_call_is_named_only_by_a_whole_word_that_reads_one_way(text, named):
    assert ",".join(sorted(references.call_ids_in(text, {"ABC", "BIG CO"}))) == named

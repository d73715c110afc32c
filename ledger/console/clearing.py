"""The actions that clear a line from suspense. One that takes two becomes a proposal."""

from functools import partial
from typing import Any

from flask import abort, render_template, request
from flask.typing import ResponseReturnValue

from ledger import api as pb
from ledger.console import effects
from ledger.console.asking import BOTH, Question, actions, amount, ask, proposing, require_role
from ledger.console.effects import Link
from ledger.console.pages import POSITION
from ledger.console.treasury import find_in_suspense
from ledger.console.viewer import argument, link, number, viewer
from ledger.imports.typed_values import parse_enum
from ledger.wire.codec import decode
from statemachine.model.editions import edition_of
from statemachine.model.policy import Policy


@actions.route("/suspense/<line_id>/allocate", methods=BOTH)
def allocate(line_id: str) -> ResponseReturnValue:
    def write(_: str = "") -> pb.AllocateLineRequest:
        return pb.AllocateLineRequest(
            line_id=line_id,
            amount_cents=amount(),
            call_id=argument("call_id", str),
            member_id=argument("member_id", str),
            account=argument("account", _account),
        )

    def override() -> pb.Override:
        return pb.Override(allocate_line=write())

    def describe(reply: pb.AllocateLineResponse) -> effects.Effect:
        is_preview = not reply.HasField("entry_position")
        return effects.allocation(reply, _waiting(line_id).line if is_preview else None)

    def choose(problem: str) -> str:
        calls = list(viewer().client.list_calls(state=pb.CALL_STATE_CALLED))
        members = list(viewer().client.list_members())
        return _choose("allocate.html", line_id, problem, calls=calls, members=members)

    require_role("AllocateLine")
    if not _is_given("call_id", "member_id"):
        return choose("")
    return ask(Question("Allocate", line_id, write, describe, _suspense(), "", choose, override))


@actions.route("/suspense/<line_id>/pair", methods=BOTH)
def pair(line_id: str) -> ResponseReturnValue:
    def write(_: str = "") -> pb.PairLineRequest:
        return pb.PairLineRequest(
            line_id=line_id,
            other_line_id=argument("other_line_id", str),
            entry_position=argument("entry", number),
            part=argument("part", str),
        )

    def override() -> pb.Override:
        return pb.Override(pair_line=write())

    require_role("PairLine")
    choose = partial(_choose, "pair.html", line_id)
    if not _is_given("other_line_id", "entry"):
        return choose("")
    return ask(Question("Pair", line_id, write, effects.pairing, _suspense(), "", choose, override))


@actions.route("/suspense/<line_id>/write-off", methods=BOTH)
def write_off(line_id: str) -> ResponseReturnValue:
    purpose = request.args.get("purpose", "")

    def write(reason: str) -> pb.WriteOffLineRequest:
        return pb.WriteOffLineRequest(line_id=line_id, reason=reason, purpose=purpose)

    def override() -> pb.Override:
        return pb.Override(write_off=pb.WriteOff(line_id=line_id, purpose=purpose))

    def choose(problem: str) -> str:
        return _choose("write_off.html", line_id, problem, purposes=_purposes())

    require_role("ProposeOverride")
    if not purpose:
        return choose("")
    if not viewer().may("WriteOffLine"):
        return ask(proposing(f"to write off {line_id}", override, _suspense(), choose))
    describe = partial(effects.write_off, line_id)
    return ask(
        Question("Write off", line_id, write, describe, _suspense(), "reason", choose, override)
    )


@actions.route(f"/ledger/{POSITION}/reverse-payment", methods=BOTH)
def reverse_payment(position: int) -> ResponseReturnValue:
    reversal = pb.ReversePayment(payment_position=position, part=request.args.get("part"))
    subject = f"to reverse the payment of entry {position}"
    return ask(proposing(subject, lambda: pb.Override(reverse_payment=reversal), _suspense()))


@actions.route(f"/ledger/{POSITION}/reverse-withdrawal", methods=BOTH)
def reverse_withdrawal(position: int) -> ResponseReturnValue:
    reversal = pb.ReverseWithdrawal(withdrawal_position=position)
    subject = f"to put back the withdrawal of entry {position}"
    return ask(proposing(subject, lambda: pb.Override(reverse_withdrawal=reversal), _suspense()))


def _suspense() -> Link:
    return Link("suspense", link("bank", _anchor="suspense"))


def _is_given(*names: str) -> bool:
    return any(request.args.get(name, "").strip() for name in names)


def _waiting(line_id: str) -> pb.SuspenseItem:
    if not (item := find_in_suspense(line_id)):
        abort(404, f"{line_id} is not in suspense.")
    return item


def _choose(template: str, line_id: str, problem: str, **context: object) -> str:
    item = _waiting(line_id)
    facts = effects.line_facts(item.line)
    return render_template(template, item=item, facts=facts, problem=problem, **context)


def _purposes() -> list[str]:
    client = viewer().client
    if not edition_of(decode(Policy, client.get_policy().policy)).has_purposes:
        return ["other"]
    defaults = (x.default_id for x in client.list_defaults())
    return ["fees", "interest", *defaults, "other"]


def _account(text: str) -> Any:
    return parse_enum(pb.Account.DESCRIPTOR, text)

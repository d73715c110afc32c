"""The state machines of calls, collections, proposals and payouts. States change only by them."""

from collections.abc import Sequence
from enum import Enum
from threading import Lock
from types import SimpleNamespace
from typing import Generic, TypeVar

from transitions import Machine

from statemachine.model.values import CallState, CollectionState, PayoutState, ProposalState

S = TypeVar("S", bound=Enum)


class Lifecycle(Generic[S]):
    def __init__(self, initial: S, transitions: Sequence[tuple[S, str, S]]) -> None:
        self.initial = initial
        self.machine = Machine(
            model=None,
            states=type(initial),
            initial=initial,
            transitions=[[trigger, old.name, new.name] for old, trigger, new in transitions],
            auto_transitions=False,
        )
        self._answers: dict[tuple[S, str], S] = {}
        self._lock = Lock()  # a Machine is not thread-safe

    def after(self, state: S, trigger: str) -> S:
        """The state that the trigger leads to. An illegal step is a bug, and raises."""
        # The machine has no conditions or callbacks, so each step need be run only once.
        if (state, trigger) not in self._answers:
            with self._lock:
                model = SimpleNamespace()
                self.machine.add_model(model, initial=state)
                try:
                    model.trigger(trigger)
                finally:
                    self.machine.remove_model(model)
                self._answers[state, trigger] = model.state
        return self._answers[state, trigger]

    def allows(self, old: S, new: S) -> bool:
        return bool(self.machine.get_transitions(source=old.name, dest=new.name))

    def diagram(self) -> str:
        """The machine as a Mermaid state diagram."""
        lines = ["stateDiagram-v2", f"[*] --> {self.initial.name}"]
        for trigger, event in self.machine.events.items():
            for steps in event.transitions.values():
                label = trigger.replace("_", " ")
                lines += [f"{step.source} --> {step.dest}: {label}" for step in steps]
        return "\n    ".join(lines)


CALL = Lifecycle(
    CallState.CALLED,
    [
        (CallState.CALLED, "pay_part", CallState.CALLED),
        (CallState.CALLED, "pay_in_full", CallState.DEPOSITED),
        (CallState.DEPOSITED, "lock", CallState.WITHDRAWAL_LOCKED),
        (CallState.WITHDRAWAL_LOCKED, "release", CallState.RELEASED),
        (CallState.RELEASED, "withdraw_part", CallState.RELEASED),
        (CallState.RELEASED, "withdraw_all", CallState.WITHDRAWN),
        (CallState.CALLED, "cancel", CallState.CANCELLED),
        (CallState.CALLED, "cut", CallState.DEPOSITED),
        (CallState.CALLED, "reverse", CallState.CALLED),
        (CallState.WITHDRAWAL_LOCKED, "reverse", CallState.CALLED),
        (CallState.RELEASED, "reverse", CallState.CALLED),
        (CallState.RELEASED, "put_back", CallState.RELEASED),
        (CallState.WITHDRAWN, "put_back", CallState.RELEASED),
        # The rest come only of a default. Barred money that is "recovered" was never really paid.
        (CallState.WITHDRAWAL_LOCKED, "recover_part", CallState.WITHDRAWAL_LOCKED),
        (CallState.WITHDRAWAL_LOCKED, "recover_all", CallState.WITHDRAWN),
        (CallState.WITHDRAWAL_LOCKED, "apply_part", CallState.WITHDRAWAL_LOCKED),
        (CallState.WITHDRAWAL_LOCKED, "apply_all", CallState.APPLIED),
        (CallState.RELEASED, "apply_part", CallState.RELEASED),
        (CallState.RELEASED, "apply_all", CallState.APPLIED),
        (CallState.APPLIED, "put_back", CallState.RELEASED),
        (CallState.WITHDRAWAL_LOCKED, "bar_again", CallState.WITHDRAWAL_LOCKED),
        (CallState.WITHDRAWN, "bar_again", CallState.WITHDRAWAL_LOCKED),
        (CallState.APPLIED, "bar_again", CallState.WITHDRAWAL_LOCKED),
    ],
)

COLLECTION = Lifecycle(
    CollectionState.OPEN,
    [
        (CollectionState.OPEN, "collect", CollectionState.COLLECTED),
        (CollectionState.OPEN, "lapse", CollectionState.LAPSED),
        (CollectionState.OPEN, "void", CollectionState.VOIDED),
        (CollectionState.COLLECTED, "void", CollectionState.VOIDED),
    ],
)

PROPOSAL = Lifecycle(
    ProposalState.PENDING,
    [
        (ProposalState.PENDING, "approve", ProposalState.APPROVED),
        (ProposalState.PENDING, "reject", ProposalState.REJECTED),
    ],
)

PAYOUT = Lifecycle(
    PayoutState.REQUESTED,
    [
        (PayoutState.REQUESTED, "approve", PayoutState.APPROVED),
        (PayoutState.APPROVED, "send", PayoutState.SENT),
        (PayoutState.APPROVED, "confirm", PayoutState.PAID),
        (PayoutState.SENT, "confirm", PayoutState.PAID),
        (PayoutState.REQUESTED, "cancel", PayoutState.CANCELLED),
        (PayoutState.APPROVED, "cancel", PayoutState.CANCELLED),
        (PayoutState.SENT, "put_back", PayoutState.RETURNED),
        (PayoutState.PAID, "put_back", PayoutState.RETURNED),
    ],
)

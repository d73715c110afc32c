"""Who a token belongs to, and which members that principal may reach."""

from datetime import datetime

from ledger.wire.errors import RefusedError
from ledger.wire.methods import SUBMIT_BATCH, AnyMethod
from statemachine.model import commands as c
from statemachine.model.commands import Command, MemberCommand
from statemachine.model.editions import edition_of
from statemachine.model.values import Principal, Role
from statemachine.rules.principals import is_valid
from statemachine.state import State

NOBODY = ""  # no member has this id, so only a principal that reaches everyone covers it
_MEMBER_ALONE = {Role.MEMBER}
_TREASURYS_OWN = (
    c.ReversePayment
    | c.ReverseWithdrawal
    | c.WriteOff
    | c.ReverseWriteOff
    | c.RestateBankBalance
    | c.SetPayee
    | c.ShareInterest
    | c.ChargeFee
    | c.AllocateLine
    | c.PairLine
)


class Scope:
    """The members that a principal may reach through one method. None is all of them."""

    def __init__(self, principal: Principal, method: AnyMethod) -> None:
        granted = _require_role(principal, method.roles, method.name)
        self.principal = principal
        self.member_ids = frozenset(principal.member_ids) if granted == _MEMBER_ALONE else None

    def covers(self, member_id: str) -> bool:
        return self.member_ids is None or member_id in self.member_ids

    def require(self, member_id: str) -> None:
        """The answer is the same whether or not the member exists."""
        if not self.covers(member_id):
            raise denied(f"{self.principal.name} can reach only what concerns its own members.")

    def require_command(self, command: Command, state: State | None = None) -> None:
        """A command that does not say whose it is belongs to no member, and is denied to all.

        Whose a payout is can be known only from the state, so without one that check waits.
        """
        if type(command) is c.RotateToken:
            if command.name != self.principal.name or command.expire_time:
                act = "Replacing another's token, or changing an expiry,"
                _require_role(self.principal, {Role.ADMIN}, act)
        elif self.member_ids is None:
            return
        elif not isinstance(command, c.CancelPayout):
            self.require(command.member_id if isinstance(command, MemberCommand) else NOBODY)
        elif state and not state.is_settled(command.payout_id):  # which the rule refuses to all
            payout = state.payouts.get(command.payout_id)
            self.require(payout.member_id if payout else NOBODY)


_last_scope: tuple[AnyMethod, Scope] | None = None


def scope_of(principal: Principal, method: AnyMethod) -> Scope:
    """A batch asks for the same one a thousand times."""
    global _last_scope
    last = _last_scope
    if not (last and last[0] is method and last[1].principal is principal):
        last = _last_scope = method, Scope(principal, method)
    return last[1]


def authenticate(state: State, token_hash: bytes, now: datetime) -> Principal:
    principal = state.principals.get(state.tokens.get(token_hash, ""))
    if not principal or principal.token_hash != token_hash or not is_valid(principal, now):
        message = "The token is unknown, replaced, revoked or expired. Ask an admin for a new one."
        raise RefusedError("UNAUTHENTICATED", message)
    return principal


def authorize(state: State, name: str, method: AnyMethod, command: Command, now: datetime) -> None:
    """The check made just before a command is decided, by the server and again by an auditor."""
    principal = state.principals.get(name)
    if not principal or not is_valid(principal, now):
        raise denied(f"{name} is unknown, revoked or expired.")
    scope = scope_of(principal, method)
    if method is not SUBMIT_BATCH:  # each of its commands is checked by itself
        scope.require_command(command, state)
    if isinstance(command, c.ProposeOverride):
        _require_role(principal, proposers_of(state, command.override), "Proposing this")
    elif isinstance(command, (c.ApproveOverride, c.RejectOverride)):
        proposal = state.proposals.get(command.proposal_id)
        _require_role(
            principal, deciders_of(proposal.override if proposal else None), "Deciding this"
        )


def proposers_of(state: State, override: c.Override) -> set[Role]:
    if isinstance(override, c.AddPrincipal | c.RotateToken):
        return {Role.ADMIN}
    roles = {Role.RISK, Role.COMMITTEE}
    if isinstance(override, _TREASURYS_OWN) and edition_of(state.policy).treasury_corrects:
        roles.add(Role.TREASURY)
    return roles


def deciders_of(override: c.Override | None) -> set[Role]:
    is_treasurys = isinstance(override, c.AllocateLine | c.PairLine)
    return {Role.COMMITTEE, Role.TREASURY} if is_treasurys else {Role.COMMITTEE}


def _require_role(principal: Principal, roles: set[Role], act: str) -> set[Role]:
    """Gives those of the roles that the principal has."""
    if not (granted := roles.intersection(principal.roles)):
        names = " or ".join(sorted(role.name.lower() for role in roles))
        raise denied(f"{act} needs the role {names}, which {principal.name} does not have.")
    return granted


def denied(message: str) -> RefusedError:
    return RefusedError("PERMISSION_DENIED", message)

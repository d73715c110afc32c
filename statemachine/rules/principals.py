"""Principals and their tokens: granting, replacing, revoking and recovering them."""

from datetime import datetime

from msgspec.structs import replace

from statemachine.basics.calendar import chicago_time
from statemachine.model import commands as c
from statemachine.model import events as e
from statemachine.model import frozen_words
from statemachine.model.editions import edition_of
from statemachine.model.refusals import Reason, RefusedError, invalid
from statemachine.model.values import NoticeKind, Principal, Role
from statemachine.rules.checks import require_approval_if, require_edition
from statemachine.rules.notices import COMMITTEE, notify
from statemachine.state import State

FIRST_PRINCIPAL = "admin"


def add_principal(state: State, command: c.AddPrincipal, proposer: str = "") -> e.Events:
    if command.name in state.principals:
        message = f"The name {command.name} is taken, and a name is never used twice."
        raise RefusedError(Reason.PRINCIPAL_EXISTS, message, name=command.name)
    for member_id in command.member_ids:
        state.member(member_id)
    _require_usable_token(state, command.token_hash, command.expire_time)
    others = (x for x in state.principals.values() if x.name != FIRST_PRINCIPAL)
    is_first_approver = Role.COMMITTEE in command.roles and not any(
        Role.COMMITTEE in x.roles for x in others
    )
    needed = state.policy.dual_control and not is_first_approver
    require_approval_if(needed, bool(proposer), "Under dual control a grant takes two principals.")
    roles, member_ids = tuple(sorted(set(command.roles))), tuple(sorted(set(command.member_ids)))
    yield e.PrincipalChanged(
        Principal(command.name, roles, member_ids, command.token_hash, command.expire_time)
    )
    if edition_of(state.policy).tells_of_grants:
        names = ", ".join(role.name.lower() for role in roles)
        by = proposer or state.stamp.principal
        subject = frozen_words.GRANT.format(name=command.name, roles=names, by=by)
        yield notify(state, COMMITTEE, NoticeKind.PRINCIPAL_ADDED, subject)


def rotate_token(state: State, command: c.RotateToken, proposer: str = "") -> e.Events:
    principal, by = _principal(state, command.name), proposer or state.stamp.principal
    expire_time = command.expire_time or principal.expire_time
    _require_usable_token(state, command.token_hash, expire_time)
    is_own = command.name == by and expire_time == principal.expire_time
    why = "Under dual control it takes two to replace another's token, or to change an expiry."
    require_approval_if(state.policy.dual_control and not is_own, bool(proposer), why)
    yield e.PrincipalChanged(
        replace(principal, token_hash=command.token_hash, expire_time=expire_time)
    )
    yield from _tell_of_token(state, command.name, by)


def _tell_of_token(state: State, name: str, by: str) -> e.Events:
    if name != by and edition_of(state.policy).tells_of_grants:
        subject = frozen_words.TOKEN.format(name=name, by=by)
        yield notify(state, COMMITTEE, NoticeKind.TOKEN_REPLACED, subject)


def revoke_principal(state: State, command: c.RevokePrincipal) -> e.Events:
    principal = _principal(state, command.name)
    yield e.PrincipalChanged(replace(principal, revoked=True))
    if not any(Role.ADMIN in p.roles and is_valid(p, state.now) for p in state.principals.values()):
        message = f"{command.name} is the last admin. Add another first."
        raise RefusedError(Reason.LAST_ADMIN, message)
    approvers = (
        p for p in state.principals.values() if Role.COMMITTEE in p.roles and not p.revoked
    )
    if state.policy.dual_control and Role.COMMITTEE in principal.roles and not any(approvers):
        message = f"{command.name} is the last principal of the committee. Add another first."
        raise RefusedError(Reason.LAST_COMMITTEE, message)


def recover_admin(state: State, command: c.RecoverAdmin) -> e.Events:
    """A first principal that was revoked comes back with the admin role alone."""
    old = state.principals[FIRST_PRINCIPAL]
    roles = (Role.ADMIN,) if old.revoked else old.roles
    yield e.PrincipalChanged(Principal(FIRST_PRINCIPAL, roles, (), command.token_hash))
    yield from _tell_of_token(state, FIRST_PRINCIPAL, state.stamp.principal)


def recover_token(state: State, command: c.RecoverToken) -> e.Events:
    """Under dual control nobody else could, if the committee's tokens were lost or had expired."""
    require_edition(edition_of(state.policy).has_payouts, state, "recovery of a committee's token")
    principal = _principal(state, command.name)
    if Role.COMMITTEE not in principal.roles:
        raise invalid("name", "must be of the committee. An admin replaces any other's token")
    _require_usable_token(state, command.token_hash, None)
    expire_time = principal.expire_time if is_valid(principal, state.now) else None
    yield e.PrincipalChanged(
        replace(principal, token_hash=command.token_hash, expire_time=expire_time)
    )
    yield from _tell_of_token(state, command.name, state.stamp.principal)


def is_valid(principal: Principal, now: datetime) -> bool:
    return not principal.revoked and not (principal.expire_time and principal.expire_time <= now)


def _principal(state: State, name: str) -> Principal:
    principal = state.principals.get(name)
    if not principal or principal.revoked:
        message = f"There is no principal {name}, or it has been revoked."
        raise RefusedError(Reason.UNKNOWN_PRINCIPAL, message, name=name)
    return principal


def _require_usable_token(state: State, token_hash: bytes, expire_time: datetime | None) -> None:
    if token_hash in state.tokens:
        raise invalid("token_hash", "has been used before")
    if expire_time and expire_time <= state.now:
        raise invalid("expire_time", f"must be after now, {chicago_time(state.now)}")

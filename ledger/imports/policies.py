"""A policy as TOML. Amounts are dollars and rates are percentages, so their keys have no unit."""

import difflib
import tomllib
from pathlib import Path
from typing import Any

from ledger import api as pb
from ledger.imports.text import read_text
from ledger.wire.codec import decode
from ledger.wire.errors import SetupError
from statemachine.basics.fields import InvalidFieldError
from statemachine.basics.money import parse_dollars, parse_percent
from statemachine.model.commands import ChangePolicy
from statemachine.model.policy import NEW_LEDGER_POLICY, Policy, key_of

_FIELDS = {key_of(field): field for field in Policy.__struct_fields__}


def read_changes(path: Path) -> pb.ChangePolicy:
    """The figures that the file sets, each within its range."""
    try:
        table = tomllib.loads(read_text(path))
        values = {_field(key): _value(key, value) for key, value in table.items()}
        changes = pb.ChangePolicy(policy=pb.Policy(**values), fields=values)
        decode(Policy, changes.policy)
    except InvalidFieldError as error:
        raise SetupError(f"{path}: {key_of(error.field)} {error.problem}.") from None
    except ValueError as error:
        raise SetupError(f"{path}: {error}.") from None
    return changes


def read_policy(path: Path) -> ChangePolicy:
    """The same, for a new ledger or a back-test, where the rest are the defaults."""
    message = read_changes(path)
    changes = ChangePolicy(decode(Policy, message.policy), tuple(message.fields))
    try:
        changes.applied_to(NEW_LEDGER_POLICY).require_whole_weights()
    except InvalidFieldError as error:
        raise SetupError(f"{path}: the {error}.") from None
    return changes


def _field(key: str) -> str:
    if key not in _FIELDS:
        near = difflib.get_close_matches(key_of(key), _FIELDS, n=1)
        raise ValueError(f"{key!r} is no policy figure" + (f"; try {near[0]}" if near else ""))
    return _FIELDS[key]


def _value(key: str, value: object) -> Any:
    field = _FIELDS[key]
    if field.endswith(("_cents", "_bps")):
        parse, example = (
            (parse_percent, "75%") if field.endswith("_bps") else (parse_dollars, "500m")
        )
        if not isinstance(value, str):
            raise ValueError(f'write {key} in quotes, like "{example}"')
        try:
            return parse(value)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    kind = type(getattr(Policy(), field))
    if type(value) is not kind:
        raise ValueError(f"{key} must be {'true or false' if kind is bool else 'a whole number'}")
    return value

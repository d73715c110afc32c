"""A policy as TOML, in the form that `imports.policies` reads back."""

from ledger import api as pb
from statemachine.model.policy import key_of, show_figure


def to_toml(policy: pb.Policy) -> str:
    def line(field: str, value: int) -> str:
        quote = '"' if field.endswith(("_cents", "_bps")) else ""
        return f"{key_of(field)} = {quote}{show_figure(field, value)}{quote}"

    return "\n".join(line(field.name, value) for field, value in policy.ListFields())

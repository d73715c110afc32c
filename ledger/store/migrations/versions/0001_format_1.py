"""Format 1: the log, its guards and its indexes."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_FLAG = sa.Boolean().with_variant(sa.Integer(), "sqlite")
_TYPES: dict[str, Any] = {"n": _NUMBER, "f": _FLAG, "t": sa.Text(), "b": sa.LargeBinary()}

# name:type, where the type is number, flag, text or bytes, * marks the key, and ? allows NULL
_TABLES = {
    "entries": """position:n* entry_time:n principal:t request_id:t? command:t refused:f hash:b
        data:b""",
    "movements": """entry_position:n* line:n* entry_time:n principal:t period:n member_id:t
        group_id:t outstanding_cents:n barred_cents:n withdrawable_cents:n fund_balance_cents:n
        family_issued_balance_cents:n kind:n amount_cents:n debit:n? credit:n? call_id:t
        call_state:n? reference:t received_time:n? late:f reason:t payment_position:n?""",
    "notices": """notice_id:n* issue_time:n entry_position:n kind:n recipient:n member_id:t
        subject:t amount_cents:n due_time:n?""",
    "nodes": "entry_position:n* level:n* hash:b",
    "snapshots": "entry_position:n* layout:n data:b",
    "deliveries": "recipient:t* notice_id:n",
}

_REFUSE = "BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END"
_SQLITE_GUARDS = (
    f"CREATE TRIGGER entries_no_update BEFORE UPDATE ON entries {_REFUSE}",
    f"CREATE TRIGGER entries_no_delete BEFORE DELETE ON entries {_REFUSE}",
    # INSERT OR REPLACE deletes without firing the delete trigger.
    f"""CREATE TRIGGER entries_append_only BEFORE INSERT ON entries
        WHEN NEW.position IS NOT (SELECT coalesce(max(position) + 1, 0) FROM entries)
          OR EXISTS (SELECT 1 FROM entries
                     WHERE principal = NEW.principal AND request_id = NEW.request_id)
        {_REFUSE}""",
)
_POSTGRESQL_GUARDS = (
    """CREATE FUNCTION entries_refuse() RETURNS trigger LANGUAGE plpgsql AS
       $$ BEGIN RAISE EXCEPTION 'the log is append-only'; END $$""",
    """CREATE TRIGGER entries_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON entries
       FOR EACH STATEMENT EXECUTE FUNCTION entries_refuse()""",
    "ALTER TABLE entries ENABLE ALWAYS TRIGGER entries_append_only",
)


def upgrade() -> None:
    for table, text in _TABLES.items():
        columns = [
            sa.Column(
                name,
                _TYPES[kind[0]],
                primary_key="*" in kind,
                nullable="?" in kind,
                autoincrement=False,
            )
            for name, kind in (column.split(":") for column in text.split())
        ]
        compound_key = text.count("*") > 1
        op.create_table(table, *columns, sqlite_strict=True, sqlite_with_rowid=not compound_key)

    def where(condition: str) -> dict[str, Any]:
        return {"sqlite_where": sa.text(condition), "postgresql_where": sa.text(condition)}

    in_order = ["entry_position", "line"]
    op.create_index("entries_request", "entries", ["principal", "request_id"], unique=True)
    op.create_index("movements_member", "movements", ["member_id", *in_order])
    op.create_index("movements_call", "movements", ["call_id", *in_order], **where("call_id <> ''"))
    # A hash index, because a reference can be longer than a PostgreSQL B-tree allows.
    op.create_index(
        "movements_reference",
        "movements",
        ["reference"],
        postgresql_using="hash",
        **where("reference <> ''"),
    )
    op.create_index("notices_recipient", "notices", ["recipient", "member_id", "notice_id"])
    on_sqlite = op.get_bind().dialect.name == "sqlite"
    for statement in _SQLITE_GUARDS if on_sqlite else _POSTGRESQL_GUARDS:
        op.execute(statement)

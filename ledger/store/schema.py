"""The tables as they stand today. `migrations/` creates them; a test holds the two together.

Times are microseconds since 1970, UTC. Enums are the numbers in the proto files.
"""

from sqlalchemy import BigInteger, Boolean, Column, Integer, LargeBinary, MetaData, Table, Text

from statemachine.model.values import Movement, Notice

_Type = type[BigInteger | Boolean | Integer | LargeBinary | Text]

metadata = MetaData()


def _table(name: str, key: int, **columns: _Type) -> Table:
    """The first `key` columns are the primary key."""
    made = (Column(n, t, primary_key=i < key) for i, (n, t) in enumerate(columns.items()))
    return Table(name, metadata, *made)


def _columns(names: tuple[str, ...], *texts: str) -> dict[str, _Type]:
    return {
        name: Text if name in texts else Boolean if name == "late" else BigInteger for name in names
    }


# The log. Every column but `data` repeats something in it, for look-up.
entries = _table(
    "entries",
    1,
    position=BigInteger,
    entry_time=BigInteger,
    principal=Text,
    request_id=Text,
    command=Text,
    refused=Boolean,
    hash=LargeBinary,
    data=LargeBinary,
)
movements = _table(
    "movements",
    2,
    **_columns(
        Movement.__struct_fields__,
        *("principal", "member_id", "group_id", "call_id", "reference", "reason"),
    ),
)
notices = _table("notices", 1, **_columns(Notice.__struct_fields__, "member_id", "subject"))
# A node of the Merkle tree is known by the last entry under it, and its height.
nodes = _table("nodes", 2, entry_position=BigInteger, level=Integer, hash=LargeBinary)
snapshots = _table("snapshots", 1, entry_position=BigInteger, layout=Integer, data=LargeBinary)
# How far each webhook has got. Losing a row only sends notices again.
deliveries = _table("deliveries", 1, recipient=Text, notice_id=BigInteger)

INDEXES = (movements, notices, nodes, snapshots)

"""Ways back for whoever has the data folder and the database."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Annotated

from ledger import api as pb
from ledger.cli.declaring import Family, Users
from ledger.cli.shared import options
from ledger.cli.shared.databases import forget_longer_log, open_database, say
from ledger.cli.shared.session import print_json
from ledger.reports.labels import to_json
from ledger.service import recovery
from ledger.service.writes.committer import Committer
from ledger.store.database import Database
from ledger.wire.codec import encode_kind, to_timestamp
from ledger.wire.data_folder import DataFolder
from ledger.wire.errors import SetupError
from statemachine.basics.calendar import chicago_time
from statemachine.model import events as e

recover = Family(
    "recover",
    Users.ADMINISTRATORS,
    110,
    "Replace a lost token or key, or undo a wrong clock.",
    examples=["recover admin-token"],
)


@recover.verb("admin-token", examples=["recover admin-token"])
def admin_token(
    data: options.Data = None, database: options.DatabaseUrl = None, as_json: options.Json = False
) -> None:
    """Give the principal `admin` a new token. On SQLite, stop the server first."""
    folder = DataFolder.at(data)
    with open_database(data, database) as target:
        recovery.recover_admin(_committer(target, folder), folder)
    say(as_json, f"The new token is in {folder.admin_token}.", out=str(folder.admin_token))


@recover.verb("token", examples=["recover token carol"])
def committee_token(
    name: Annotated[str, options.argument("NAME", "A principal of the committee.")],
    data: options.Data = None,
    database: options.DatabaseUrl = None,
    as_json: options.Json = False,
) -> None:
    """Give a principal of the committee a new token. On SQLite, stop the server first."""
    with open_database(data, database) as target:
        token = recovery.recover_token(_committer(target, DataFolder.at(data)), name.lower())
    say(as_json, f"The committee is told. Token, shown only now: {token}", token=token)


@recover.verb("signing-key", examples=["recover signing-key"])
def signing_key(
    data: options.Data = None, database: options.DatabaseUrl = None, as_json: options.Json = False
) -> None:
    """Replace the key that signs checkpoints. On SQLite, stop the server first."""
    folder = DataFolder.at(data)
    with open_database(data, database) as target:
        key = recovery.replace_signing_key(_committer(target, folder), folder)
    say(as_json, f"Give auditors the new verifier key: {key}", verifier_key=key)


@recover.verb("clock", examples=["recover clock"])
def clock(
    dry_run: options.DryRun = False,
    data: options.Data = None,
    database: options.DatabaseUrl = None,
    as_json: options.Json = False,
) -> None:
    """Bring a ledger that is ahead back to this machine's time. Stop the servers first."""
    with open_database(data, database) as target:
        committer, now = _committer(target, DataFolder.at(data)), datetime.now(UTC)
        events = recovery.recover_clock(committer, now, dry_run)
    position = None if dry_run else committer.state.stamp.position
    if as_json:
        stored = [to_json(pb.Event(**encode_kind(event))) for event in events]
        to_time = to_timestamp(now).ToJsonString()
        print_json({"entry_position": position, "to_time": to_time, "events": stored})
    else:
        print(*_describe_recovery(events, now), sep="\n")
        print("Dry run: nothing was recorded." if dry_run else f"Entry {position}.")


@recover.verb("restored", examples=["recover restored"])
def restored(
    data: options.Data = None, database: options.DatabaseUrl = None, as_json: options.Json = False
) -> None:
    """Let this folder's server serve a log that is shorter than the one it last served."""
    with open_database(data, database) as target, target.reading() as reader:
        size = reader.size()
    served_size = forget_longer_log(DataFolder.at(data), size)
    if as_json:
        print_json({"size": size, "served_size": served_size})
    else:
        print(f"The server can start, on the {size:,} entries that {target.name} holds.")


def _describe_recovery(events: Sequence[e.Event], now: datetime) -> Iterator[str]:
    for event in events:
        match event:
            case e.ClockRecovered(from_time, days, calls, collections, members):
                yield f"The clock goes back from {chicago_time(from_time)} to {chicago_time(now)}."
                lists = {
                    "Stress reports that no longer count, as their days have not come": days,
                    "Calls issued under the wrong clock": calls,
                    "Collections opened under the wrong clock": collections,
                    "Family-issued charges set under the wrong clock": members,
                }
                for title, items in lists.items():
                    if items:
                        yield f"{title}: {', '.join(map(str, items))}."
            case e.CallRescheduled(call) if call.outstanding_cents:
                yield f"{call.call_id} is due at {chicago_time(call.due_time)}."
            case e.CollectionRescheduled(collection):
                yield f"{collection.collection_id} is due at {chicago_time(collection.due_time)}."
            case e.FamilyIssuedRescheduled(member_id, _, instalments):
                due = chicago_time(instalments[-1].due_time)
                yield f"The family-issued charge of {member_id} is due in full at {due}."
    yield "Send the latest stress report again: under the wrong clock it may have called nobody."


def _committer(database: Database, folder: DataFolder) -> Committer:
    folder.create()
    committer = Committer(database)
    if not committer.state.size:
        raise SetupError(f"{database.name} holds no ledger.")
    return committer

"""The write path in this process, for tests that reach into the database or the clock."""

import uuid

from ledger.imports.typed_values import parse_instant
from ledger.service import creation
from ledger.service.writes.committer import Committer, Request, wall_clock
from ledger.service.writes.replies import Accepted, reply_to
from ledger.store import guards, schema, upgrades
from ledger.store.database import Database
from ledger.wire.data_folder import DataFolder
from ledger.wire.methods import METHODS
from ledger.wire.tokens import hash_token
from tests.support.server import START, run


class Desk:
    """A ledger with one member, ABC, and an open fund."""

    def __init__(self, folder, url=None, clock=None):
        folder.mkdir()
        self.folder = DataFolder(folder)
        self._clock = clock or wall_clock
        self.url = url or self.folder.database_url
        self.database = Database(self.url, writable=True)
        upgrades.migrate(self.database)
        self.committer = Committer(self.database, self._clock)
        creation.open_ledger(self.committer, self.folder, None if clock else parse_instant(START))
        self.committer.signer = creation.load_signer(self.committer, self.folder)
        self.token_hash = hash_token(self.folder.admin_token.read_text().strip())
        self.write("PutMembers", members=[{"member_id": "ABC", "net_capital_cents": 10**12}])
        self.write("OpenFund", base_amount_cents=600_000_000_000)

    def request(self, method, **fields):
        fields.setdefault("request_id", str(uuid.uuid4()))
        return Request(self.token_hash, METHODS[method].request(**fields))

    def write(self, method, **fields):
        (outcome,) = self.committer.write([self.request(method, **fields)])
        assert isinstance(outcome, Accepted), outcome
        return reply_to(outcome)

    def report(self):
        """A report that makes a call on ABC, and so a notice."""
        draws = [{"party_id": "ABC", "amount_cents": 640_000_000_000}]
        self.write("SubmitStressReport", business_date="2014-11-04", draws=draws)

    def reopen(self):
        """Start again from what is stored, as after a restart."""
        self.database.close()
        self.database = Database(self.url, writable=True)
        self.committer = Committer(self.database, self._clock)
        self.committer.signer = creation.load_signer(self.committer, self.folder)

    def contribute(self, count):
        for _ in range(count):
            self.write("RecordContribution", member_id="ABC", amount_cents=1)

    def sql(self, *statements):
        with self.database.writing() as writer:
            for statement in statements:
                writer.connection.exec_driver_sql(statement)
            writer.commit()

    def tamper(self, *statements):
        """As the database's owner could: lift the guards, change a table, and put them back."""
        with self.database.writing() as writer:
            with guards.lifted(writer.connection, (schema.entries, *schema.INDEXES)):
                for statement in statements:
                    writer.connection.exec_driver_sql(statement)
            writer.commit()

    def run(self, *arguments):
        return run(*arguments, "--database", self.url, "--data", self.folder.path)

"""What a database must be, and how one can be named and reached."""

import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest

from ledger.store.database import Database
from tests.support.links import PGBOUNCER, Pooler
from tests.support.server import run
from tests.support.stories import open_fund


def test_a_latin_1_database_is_refused_by_cause(servers, cluster):
    cluster.sql("CREATE DATABASE latin TEMPLATE template0 ENCODING 'LATIN1'")
    code, message = servers(database=cluster.url("latin")).refusal_to_start()
    assert (code, "is LATIN1" in message) == (2, True)


def test_an_old_sqlite_is_refused_by_cause(monkeypatch, tmp_path):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 36, 0))
    result = run("migrate", "--data", tmp_path)
    assert (result.code, "needs 3.37" in result.err) == (2, True)


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://postgres@127.0.0.1:{port},127.0.0.1:{port}/postgres",
        "postgres://postgres:a%40b%2F@127.0.0.1:{port}/postgres?application_name=x%20y",
        "postgresql:///postgres?host=127.0.0.1,127.0.0.1&port={port},{port}&user=postgres",
        "postgresql://?host=127.0.0.1&port={port}&user=postgres&dbname=postgres",
        "postgresql+psycopg://postgres@/postgres?host=127.0.0.1:{port}&host=127.0.0.1:{port}",
        "host=127.0.0.1 port={port} user=postgres dbname='postgres'",
    ],
)
def test_each_form_of_url_reaches_the_database(cluster, form):
    with closing(Database(form.format(port=cluster.port), writable=True)) as database:
        assert (database.name, bool(database.clock())) == ("the PostgreSQL database postgres", True)


@pytest.mark.skipif(not PGBOUNCER, reason="PgBouncer is not installed")
def test_it_all_works_through_pgbouncer_in_transaction_mode(servers, cluster, tmp_path):
    with closing(Pooler(cluster)) as pooler:
        server = servers(database=pooler.url(cluster.new_database().rpartition("/")[2])).start()
        client = open_fund(server.client(retry_seconds=0))

        def pay_and_look(number):
            client.record_contribution(member_id="ABC", amount_cents=1, reference=f"W{number}")
            return len(list(client.list_history(references=[f"W{number}"])))

        with ThreadPoolExecutor(8) as pool:
            assert sum(pool.map(pay_and_look, range(80))) == 80
        server.ok("backup", "--out", tmp_path / "backup", *server.place[2:])
        assert server.ok("verify", "--json", *server.place[2:]).json["size"] == 83


def test_verify_needs_no_fcntl(busy):
    program = "import sys; sys.modules['fcntl'] = None; from ledger.cli.main import main; main()"
    arguments = map(str, ["verify", *busy.place])
    done = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True)
    assert done.returncode == 0, done.stderr


def test_a_tool_lifts_every_time_out_that_the_database_sets(cluster):
    """`transaction_timeout` is among them from PostgreSQL 17."""
    url = cluster.new_database()
    wanted = ["statement_timeout", "idle_in_transaction_session_timeout", "transaction_timeout"]
    with psycopg.connect(url, autocommit=True) as owner:
        known = owner.execute("SELECT name FROM pg_settings WHERE name = ANY(%s)", [wanted])
        names = [name for (name,) in known]
        for name in names:
            owner.execute(f"ALTER DATABASE {owner.info.dbname} SET {name} = '1min'")
    with closing(Database(url, writable=True)) as database, database.writing() as writer:
        for name in names:
            assert writer.connection.exec_driver_sql(f"SHOW {name}").scalar() == "0", name

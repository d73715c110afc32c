"""The ledgers that each release wrote, laid out on either database as that release left them."""

import json
import lzma
import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

RELEASES = ("1.0.0", "1.1.0")


def folder_of(release):
    return Path(__file__).parents[1] / "released" / release


def unpacked(release, name):
    return lzma.decompress((folder_of(release) / f"{name}.xz").read_bytes())


def answers(release):
    return [json.loads(line) for line in unpacked(release, "answers.jsonl").splitlines()]


def token_of(name):
    return f"made-up token of {name}, for tests only"


def install(server, release="1.0.0", ledger="ledger.db"):
    """Give a server that has not started the release's data folder and database."""
    server.data.mkdir()
    (server.data / "admin.token").write_text(token_of("admin"))
    (server.data / "signing.key").write_bytes(
        Ed25519PrivateKey.from_private_bytes(bytes(32)).private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
    )
    file = server.data / "ledger.db"
    file.write_bytes(unpacked(release, ledger))
    if server.database:
        _copy_to_postgresql(release, file, server.database)
        file.unlink()
    return server


def _copy_to_postgresql(release, file, url):
    with closing(sqlite3.connect(file)) as source, psycopg.connect(url) as target:
        target.execute((folder_of(release) / "postgresql.sql").read_text())
        for (table,) in source.execute("SELECT name FROM sqlite_master WHERE type = 'table'"):
            with target.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                for row in source.execute(f"SELECT * FROM {table}"):
                    copy.write_row(row)

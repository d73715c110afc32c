import asyncio
import os
import shutil
import sqlite3
import threading
import time
from base64 import b64encode
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from standardwebhooks import Webhook

from ledger import api as pb
from ledger.client import SetupError
from ledger.service import webhook_http
from ledger.service.webhooks import WebhookSender, read_webhooks
from ledger.service.writes.committer import Committer
from ledger.service.writes.request_queue import RequestQueue
from ledger.store.database import Database
from tests.support.postgres import wait_until
from tests.support.stories import advance, open_fund, report

SECRET = "whsec_" + b64encode(b"a made-up secret for one test run").decode()
OLD_SECRET = "whsec_" + b64encode(b"the made-up secret that came before").decode()


class Receiver(HTTPServer):
    """It holds its port from the start, and refuses connections until `open`."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler, bind_and_activate=False)
        self.server_bind()
        self.statuses, self.paths, self.taken, self.is_open = [], set(), [], False
        self.posts, self.retry_after, self.drips = [], "0", False
        self.url = f"http://127.0.0.1:{self.server_port}/"

    def open(self):
        self.server_activate()
        self.is_open = True
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def ids(self, path):
        return [int(notice["notice_id"]) for where, notice in self.taken if where == path]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        payload = Webhook(SECRET).verify(body, dict(self.headers))
        self.server.posts.append((time.monotonic(), dict(self.headers), body))
        if self.server.drips:
            with suppress(OSError):
                self.wfile.write(b"HTTP/1.1 200 OK\r\nx: ")
                while self.server.drips:
                    self.wfile.write(b"x")
                    time.sleep(0.05)
            return
        status = self.server.statuses.pop(0) if self.server.statuses else 204
        self.server.paths.add(self.path)
        if status == 204:
            self.server.taken.append((self.path, payload["data"]))
        self.send_response(status)
        self.send_header("location", "/elsewhere")
        self.send_header("retry-after", self.server.retry_after)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver
        receiver.drips = False
        if receiver.is_open:
            receiver.shutdown()


def configure(path, more="", **urls):
    tables = (
        f'[[webhook]]\nrecipient = "{recipient}"\nurl = "{url}"\nsecret = "{SECRET}"\n{more}\n'
        for recipient, url in urls.items()
    )
    path.write_text("".join(tables))
    return path


def test_a_receiver_that_is_down_at_first_gets_every_notice_in_order_after_a_restart(
    servers, database, receiver, tmp_path
):
    urls = {"risk-committee": f"{receiver.url}committee", "member:jkl": f"{receiver.url}jkl"}
    server = servers("--webhooks", configure(tmp_path / "hooks.toml", **urls), database=database)
    client = open_fund(server.start().client())
    report(client, JKL="10bn", GHI="6.8bn")
    advance(client, "2014-12-05 10:00 CST")
    committee = [n.notice_id for n in client.list_notices(recipient=pb.RECIPIENT_RISK_COMMITTEE)]
    own = [n.notice_id for n in client.list_notices(member_id="JKL")]
    assert min(len(committee), len(own)) >= 4
    wait_until(lambda: f"{len(own)} to member:JKL (Connection refused)" in server.ok("status").out)

    server.kill()
    receiver.statuses = [500, 307]
    receiver.open()
    server.start()
    wait_until(lambda: len(receiver.taken) == len(committee) + len(own))
    assert (receiver.ids("/committee"), receiver.ids("/jkl")) == (committee, own)
    assert receiver.paths == {"/committee", "/jkl"}

    wait_until(lambda: not client.get_status().undelivered)
    server.stop()
    server.start()
    advance(client, "2015-01-05 10:00 CST")
    wait_until(lambda: len(receiver.ids("/committee")) > len(committee))
    assert receiver.ids("/committee")[: len(committee)] == committee
    assert len(set(ids := receiver.ids("/committee"))) == len(ids)
    assert SECRET not in server.log


def test_treasury_gets_the_notices_of_payouts_and_no_others(servers, receiver, tmp_path):
    (tmp_path / "policy.toml").write_text("dual_control = true\n")
    hooks = configure(tmp_path / "hooks.toml", treasury=f"{receiver.url}treasury")
    receiver.open()
    server = servers("--webhooks", hooks, "--policy", tmp_path / "policy.toml").start()
    report(open_fund(server.client()), ABC="6.4bn")
    server.ok("override", "restate-fund", "5bn", "--reason", "Mistyped")
    approver = server.client(server.add_principal("bob", "committee"))
    approver.approve_override(proposal_id="PROPOSAL-1")
    server.ok("withdraw-surplus", "JKL", "1m")
    wait_until(lambda: receiver.taken)
    assert [notice["kind"] for _, notice in receiver.taken] == ["NOTICE_KIND_PAYOUT_REQUESTED"]


@pytest.mark.parametrize(
    ("urls", "words"),
    [
        ({"everyone": "https://hooks.example/"}, "a recipient is"),
        ({"regulators": "http://hooks.example/private"}, "must be https"),
        ({"regulators": "file:///private"}, "must be https"),
        (
            {"member:a": "https://hooks.example/", "member:A": "https://hooks.example/"},
            "more than once",
        ),
    ],
)
def test_a_bad_configuration_is_refused_without_repeating_it(tmp_path, urls, words):
    with pytest.raises(SetupError, match=words) as caught:
        read_webhooks(configure(tmp_path / "hooks.toml", **urls))
    assert "private" not in str(caught.value)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ('proxy = "socks5://private.example"', "an http or https URL"),
        ('proxy = "http://private.example"', "must be https to go through"),
        ('old_secret = "private"', "the old_secret of regulators"),
    ],
)
def test_a_bad_proxy_or_old_secret_is_refused_without_repeating_it(tmp_path, more, words):
    with pytest.raises(SetupError, match=words) as caught:
        read_webhooks(configure(tmp_path / "hooks.toml", more, regulators="http://127.0.0.1/"))
    assert "private" not in str(caught.value)


@pytest.fixture
def hooked(servers, receiver, tmp_path):
    """Starts a server that posts ABC's notices to the receiver."""
    receiver.open()

    def start(more="", **options):
        hooks = configure(tmp_path / "hooks.toml", more, **{"member:ABC": receiver.url})
        return servers("--webhooks", hooks, **options).start()

    return start


def test_a_notice_id_used_again_after_a_restore_has_a_new_webhook_id(hooked, receiver, tmp_path):
    first = hooked()
    open_fund(first.client())
    first.stop()
    shutil.copytree(first.data, tmp_path / "restored")
    report(first.start().client(), ABC="6.4bn")
    wait_until(lambda: receiver.taken)
    report(hooked(data=tmp_path / "restored").client(), ABC="6.45bn")
    wait_until(lambda: len(receiver.taken) == 2)
    assert len(set(receiver.ids("/"))) == 1
    assert len({headers["webhook-id"] for _, headers, _ in receiver.posts}) == 2


def test_a_post_is_signed_with_both_secrets_and_waits_as_it_is_asked(hooked, receiver):
    receiver.statuses, receiver.retry_after = [429], "1"
    unasked = {**os.environ, "http_proxy": receiver.url, "no_proxy": ""}
    report(open_fund(hooked(f'old_secret = "{OLD_SECRET}"', env=unasked).client()), ABC="6.4bn")
    wait_until(lambda: receiver.taken)
    (before, first, _), (after, headers, body) = receiver.posts
    assert after - before >= 1
    assert Webhook(OLD_SECRET).verify(body, headers)["type"] == "notice.margin_call"
    assert (headers["user-agent"], headers["webhook-id"]) == ("margin-ledger", first["webhook-id"])
    assert receiver.paths == {"/"}


def test_a_configured_proxy_is_used(hooked, receiver):
    report(open_fund(hooked(f'proxy = "{receiver.url}"').client()), ABC="6.4bn")
    wait_until(lambda: receiver.taken)
    assert receiver.paths == {receiver.url}  # only a proxy is sent the whole URL


def test_a_dripping_reply_does_not_delay_shutdown(hooked, receiver):
    receiver.drips, server = True, hooked()
    report(open_fund(server.client()), ABC="6.4bn")
    wait_until(lambda: receiver.posts)
    server.process.terminate()
    assert server.process.wait(8) == 0


@pytest.fixture
def send(servers, receiver, tmp_path):
    """Runs a story beside a sender in this process, on a ledger with one notice for ABC."""
    server = servers().start()
    report(open_fund(server.client()), ABC="6.4bn")
    server.stop()
    receiver.open()
    (webhook,) = read_webhooks(configure(tmp_path / "hooks.toml", **{"member:ABC": receiver.url}))

    async def run(story, database):
        committer = Committer(database)
        committer.refresh()
        requests = RequestQueue(committer)
        sender = WebhookSender(webhook, "made-up", requests, database)
        task = asyncio.create_task(sender.run())
        try:
            await story(sender, requests)
        finally:
            task.cancel()
            await requests.stop()

    def send(story):
        with closing(Database(f"sqlite:///{send.path}", writable=True)) as database:
            asyncio.run(run(story, database))

    send.path = server.data / "ledger.db"
    return send


async def until(condition):
    await asyncio.to_thread(wait_until, condition, 10)


def test_an_attempt_has_a_deadline_and_retry_after_a_limit(send, receiver, monkeypatch):
    monkeypatch.setattr(webhook_http, "_ATTEMPT_SECONDS", 0.5)
    monkeypatch.setattr(webhook_http, "_LONGEST_WAIT_SECONDS", 1)
    receiver.drips, receiver.statuses = True, [503]
    receiver.retry_after = "Fri, 31 Dec 9999 23:59:59 GMT"

    async def story(sender, _):
        await until(lambda: receiver.posts and "no reply within" in sender.backlog.last_error)
        receiver.drips = False
        await until(lambda: receiver.taken)

    send(story)
    assert receiver.posts[-1][0] - receiver.posts[-2][0] >= 1


def test_a_notice_waits_until_the_queue_counts_its_entry(send, receiver, monkeypatch):
    async def story(_, requests):
        with monkeypatch.context() as patch:
            lagging = property(lambda _: 1, lambda *_: None)
            patch.setattr(RequestQueue, "size", lagging, raising=False)
            await asyncio.sleep(0.6)
            assert not receiver.posts
        requests.size = 1  # its next look at the log wakes the sender
        await until(lambda: receiver.taken)

    send(story)


def test_a_mark_that_fails_is_tried_again_without_another_post(send, receiver):
    def execute(sql):
        with closing(sqlite3.connect(send.path)) as connection:
            return connection.execute(sql).fetchall()

    async def story(*_):
        await until(lambda: receiver.taken)
        await asyncio.sleep(0.8)
        execute("DROP TRIGGER full")
        await until(lambda: execute("SELECT * FROM deliveries"))

    execute("CREATE TRIGGER full BEFORE INSERT ON deliveries BEGIN SELECT raise(FAIL, 'no'); END")
    send(story)
    assert len(receiver.posts) == 1


def test_an_unexpected_error_is_logged_and_delivery_goes_on(send, receiver, monkeypatch, caplog):
    async def story(sender, _):
        with monkeypatch.context() as patch:
            patch.setattr("ledger.service.webhooks.show_notice", lambda _: 1 / 0)
            await until(lambda: "logged why" in sender.backlog.last_error)
        await until(lambda: receiver.taken)

    send(story)
    assert "ZeroDivisionError" in caplog.text

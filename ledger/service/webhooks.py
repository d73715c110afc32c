"""Delivers notices to webhooks: in order, at least once, signed as Standard Webhooks."""

import asyncio
import hmac
import json
import logging
import time
import tomllib
from base64 import b64decode, b64encode
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from hashlib import sha256
from pathlib import Path
from urllib.parse import SplitResult, urlsplit

from google.protobuf.json_format import MessageToDict

from ledger import api as pb
from ledger.imports.text import read_text
from ledger.service import metrics
from ledger.service.reads.notices import show_notice
from ledger.service.webhook_http import Failure, post
from ledger.service.writes.committer import Committer
from ledger.service.writes.request_queue import RequestQueue
from ledger.store.database import Database
from ledger.store.entries import read_notices
from ledger.store.schema import notices
from ledger.wire.addresses import is_loopback
from ledger.wire.errors import DatabaseError, SetupError, UnavailableError
from statemachine.basics import fields
from statemachine.model.values import Notice, Recipient

_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 0.25, 60
_NAMED = {
    "risk-committee": Recipient.RISK_COMMITTEE,
    "regulators": Recipient.REGULATORS,
    "treasury": Recipient.TREASURY,
}

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Webhook:
    recipient: str  # risk-committee, regulators, treasury or member:ID
    url: str = field(repr=False)
    secrets: tuple[bytes, ...] = field(repr=False)  # two while one replaces the other
    proxy: str | None = field(default=None, repr=False)


def read_webhooks(path: Path) -> list[Webhook]:
    try:
        tables = tomllib.loads(read_text(path))
        if set(tables) != {"webhook"} or not isinstance(tables["webhook"], list):
            raise ValueError("it must hold [[webhook]] tables and nothing else")
        webhooks = [_webhook(table) for table in tables["webhook"]]
        fields.require_distinct("it", (webhook.recipient for webhook in webhooks))
    except (ValueError, fields.InvalidFieldError) as error:
        raise SetupError(f"{path}: {error}.") from None
    return webhooks


def _webhook(table: object) -> Webhook:
    """The errors repeat no URL and no secret."""
    needed = {"recipient", "url", "secret"}
    if (
        not isinstance(table, dict)
        or not needed <= set(table) <= {*needed, "old_secret", "proxy"}
        or set(map(type, table.values())) != {str}
    ):
        raise ValueError(
            "each webhook needs a recipient, a url and a secret, "
            "and may have an old_secret and a proxy, all as text"
        )
    recipient = table["recipient"]
    if recipient.startswith("member:"):
        recipient = "member:" + fields.identifier(recipient.removeprefix("member:"))
    elif recipient not in _NAMED:
        raise ValueError("a recipient is risk-committee, regulators, treasury or member:ID")
    url = _http_url(table["url"])
    if not url or url.username or not (url.scheme == "https" or is_loopback(url.hostname or "")):
        raise ValueError(f"the url of {recipient} must be https (http on loopback), with no login")
    if "proxy" in table:
        if not (proxy := _http_url(table["proxy"])):
            raise ValueError(f"the proxy of {recipient} must be an http or https URL")
        if url.scheme == "http" and not is_loopback(proxy.hostname or ""):
            raise ValueError(f"the url of {recipient} must be https to go through that proxy")
    keys = [key for key in ("secret", "old_secret") if key in table]
    secrets = tuple(_secret(f"the {key} of {recipient}", table[key]) for key in keys)
    return Webhook(recipient, url.geturl(), secrets, table.get("proxy"))


def _http_url(text: str) -> SplitResult | None:
    try:
        url = urlsplit(text)
        usable = url.scheme in ("http", "https") and url.hostname and url.port != 0
    except ValueError:
        return None
    return url if usable and text.isascii() else None


def _secret(name: str, text: str) -> bytes:
    try:
        secret = b64decode(text.removeprefix("whsec_"), validate=True)
    except ValueError:
        secret = b""
    if len(secret) < 24:
        raise ValueError(f"{name} must be whsec_ and 24 or more bytes in base64")
    return secret


class WebhookSender:
    """One recipient's deliveries. It reads on a thread of its own, so none waits for another."""

    def __init__(
        self, webhook: Webhook, origin: str, requests: RequestQueue, database: Database
    ) -> None:
        self._webhook = webhook
        self._origin = origin
        self._requests = requests
        self._database = database
        self._thread = ThreadPoolExecutor(1, "webhook")
        name = webhook.recipient
        self._addressed = [
            notices.c.recipient == int(_NAMED.get(name, Recipient.MEMBER)),
            notices.c.member_id == name.partition(":")[2],
        ]
        self._unmarked: Notice | None = None  # taken by the receiver, and not yet recorded as such
        self._pause, self._retry_time = _FIRST_RETRY_SECONDS, 0.0
        self.backlog = pb.Backlog(recipient=name)

    async def run(self) -> None:
        while True:
            try:
                await self._step()
            except (DatabaseError, UnavailableError):  # the queue reports it
                await asyncio.sleep(_FIRST_RETRY_SECONDS)
            except Exception:
                _log.exception("a webhook failed", extra={"recipient": self.backlog.recipient})
                await asyncio.sleep(self._back_off(Failure("the server failed, and logged why")))

    async def _step(self) -> None:
        if self._unmarked:
            await self._requests.read(partial(self._mark, self._unmarked))
            self._unmarked = None
        size = self._requests.size
        notice = await asyncio.get_running_loop().run_in_executor(self._thread, self._next, size)
        if not notice:
            await self._requests.changed(size, timeout_seconds=5)
        elif time.monotonic() >= self._retry_time:
            if not (failure := await self._post(notice)):
                self._unmarked, self._pause = notice, _FIRST_RETRY_SECONDS
                self.backlog.last_error = ""
                return
            details = {"recipient": self.backlog.recipient, "cause": failure.cause}
            _log.warning("a notice was not delivered", extra=details)
            self._back_off(failure)
        await asyncio.sleep(_FIRST_RETRY_SECONDS)

    def _back_off(self, failure: Failure) -> float:
        wait = max(self._pause, failure.wait_seconds)
        self._pause = min(self._pause * 2, _LAST_RETRY_SECONDS)
        self._retry_time, self.backlog.last_error = time.monotonic() + wait, failure.cause
        return wait

    def _next(self, size: int) -> Notice | None:
        """Read afresh each time, because another server may have delivered some.

        The database may hold entries beyond `size`, but a failover could still lose those.
        """
        name = self._webhook.recipient
        with self._database.reading() as reader:
            waiting = [
                *self._addressed,
                notices.c.notice_id > reader.delivered(name),
                notices.c.entry_position < size,
            ]
            self.backlog.notice_count = reader.count_notices(waiting)
            metrics.UNDELIVERED.labels(name).set(self.backlog.notice_count)
            return next(iter(read_notices(reader, waiting, 1)), None)

    def _mark(self, notice: Notice, committer: Committer) -> None:
        with committer.database.writing() as writer:
            writer.mark_delivered(self._webhook.recipient, notice.notice_id)
            writer.commit()

    async def _post(self, notice: Notice) -> Failure | None:
        shown = show_notice(notice)
        data = MessageToDict(shown, preserving_proto_field_name=True)
        kind = f"notice.{notice.kind.name.lower()}"
        payload = {"type": kind, "timestamp": data["issue_time"], "origin": self._origin}
        body = json.dumps(payload | {"data": data}).encode()
        identity = f"msg_{sha256(self._origin.encode()).hexdigest()[:12]}_{shown.uid}"
        sent = str(int(time.time()))
        signed = f"{identity}.{sent}.".encode() + body
        digests = (hmac.digest(secret, signed, "sha256") for secret in self._webhook.secrets)
        headers = {
            "content-type": "application/json",
            "webhook-id": identity,
            "webhook-timestamp": sent,
            "webhook-signature": " ".join(f"v1,{b64encode(d).decode()}" for d in digests),
        }
        return await post(self._webhook.url, self._webhook.proxy, headers, body)

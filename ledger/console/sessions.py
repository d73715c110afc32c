"""Who is signed in. A token stays in this process, and the browser holds only a random key."""

import secrets
import time
from collections import deque
from dataclasses import dataclass, field
from threading import Lock

from ledger.client import Client
from ledger.console.effects import Done

IDLE_SECONDS = 3_600
MAX_SESSIONS_EACH = 20
_REMEMBERED = 50


@dataclass
class Session:
    client: Client
    principal: str
    used: float
    csrf: str = field(default_factory=lambda: secrets.token_urlsafe(32))
    done: dict[int, Done] = field(default_factory=dict)  # by entry
    sent: deque[str] = field(default_factory=lambda: deque(maxlen=_REMEMBERED))  # request ids
    confirming: Lock = field(default_factory=Lock)  # one form at a time

    def remember(self, position: int, done: Done) -> None:
        """For the page that says what was done. A repeat keeps the first answer's words."""
        self.done.setdefault(position, done)
        for old in list(self.done)[:-_REMEMBERED]:
            self.done.pop(old, None)


class Sessions:
    def __init__(self) -> None:
        self._open: dict[str, Session] = {}
        self._lock = Lock()

    def start(self, client: Client, principal: str) -> str:
        """A principal's oldest session makes way, so that nobody can crowd out another."""
        key = secrets.token_urlsafe(32)
        with self._lock:
            own = [old for old, session in self._open.items() if session.principal == principal]
            if len(own) >= MAX_SESSIONS_EACH:
                del self._open[own[0]]
            self._open[key] = Session(client, principal, time.monotonic())
        return key

    def find(self, key: str, touch: bool = True) -> Session | None:
        now = time.monotonic()
        with self._lock:
            self._open = {k: s for k, s in self._open.items() if now - s.used < IDLE_SECONDS}
            if not (session := self._open.get(key)):
                return None
            if touch:
                session.used = now
            return session

    def end(self, key: str) -> None:
        with self._lock:
            self._open.pop(key, None)

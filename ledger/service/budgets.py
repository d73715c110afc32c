"""What one member's token may ask of a server, so that it can fill neither the log nor the queue.

Each budget is a bucket that refills at a steady rate. The figures are far above honest use.
"""

import logging
import math
import time
from collections.abc import Callable
from typing import NamedTuple

from ledger.service import metrics
from ledger.wire.errors import UnavailableError


class Budget(NamedTuple):
    what: str
    most: int
    each_second: int


READS = Budget("reads", 20_000, 200)
COMMANDS = Budget("commands", 5_000, 1)  # each command of a batch counts
BYTES = Budget("bytes of writes", 5_000_000, 1_000)

_QUIET_SECONDS = 60
_log = logging.getLogger(__name__)


class Budgets:
    """Use it on the event loop."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._left: dict[tuple[str, Budget], tuple[float, float]] = {}  # how much, and when
        self._told: dict[str, float] = {}

    def spend(self, principal: str, costs: dict[Budget, int]) -> None:
        """All of the costs, or none."""
        now, after = self._clock(), {}
        for budget, cost in costs.items():
            left, then = self._left.get((principal, budget), (budget.most, now))
            left = min(budget.most, left + (now - then) * budget.each_second) - cost
            if left < 0:
                raise self._refusal(principal, budget, math.ceil(-left / budget.each_second))
            after[principal, budget] = left, now
        self._left |= after

    def _refusal(self, principal: str, budget: Budget, seconds: int) -> UnavailableError:
        metrics.OVER_BUDGET.labels(principal).inc()
        if self._clock() - self._told.get(principal, -math.inf) > _QUIET_SECONDS:
            self._told[principal] = self._clock()
            details = {"principal": principal, "budget": budget.what}
            _log.warning("a member's token is over its budget", extra=details)
        message = f"{principal} has used up its budget of {budget.what}. Try again in {seconds:,} s"
        if budget is not READS:
            message += (
                ", with the same request id: "
                "this attempt stored nothing, but an earlier one may have"
            )
        return UnavailableError("OVERLOADED", f"{message}.", {"retry_after_seconds": str(seconds)})

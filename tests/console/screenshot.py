"""Makes the README's picture: `python -m tests.console.screenshot docs/console.png`."""

import math
import random
import sys
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from ledger import api as pb
from statemachine.basics.calendar import at_hour
from tests.support.browser import chromium, console_of, sign_in
from tests.support.lifelike import START, Lifelike
from tests.support.server import Server
from tests.support.world import calendar, usd


class Market(Lifelike):
    """Made-up draws that follow one market, which drifts, jumps on bad news and slowly calms."""

    def __init__(self, client, approver):
        self._dice, self._trend, self._fear, self._own = random.Random(7), 0.0, 0.0, {}
        super().__init__(client, approver, member_count=30)

    def report(self, day, is_stressed):
        dice = self._dice
        self._fear = 0.88 * self._fear + (dice.uniform(0.06, 0.2) if dice.random() < 0.025 else 0)
        self._trend = 0.985 * self._trend + dice.gauss(0, 0.012 + 0.08 * self._fear)
        level, draws = usd("4.7bn") * math.exp(self._trend + self._fear), []
        for rank, party in enumerate(self.parties):
            self._own[party] = 0.85 * self._own.get(party, 0) + dice.gauss(0, 0.02)
            cents = round(level * 0.94**rank * math.exp(self._own[party]))
            draws.append({"party_id": party, "amount_cents": cents})
        return pb.SubmitStressReportRequest(
            business_date=str(day), draws=draws, minor_systemic_cents=round(level * 0.8)
        )

    def live(self, day):
        super().live(day)
        for item in self._client.list_collections(state=pb.COLLECTION_STATE_OPEN):
            owing = self._client.get_collection(collection_id=item.collection_id).members
            self._contribute({line.member_id: line.shortfall_cents for line in owing})
            if item.awaiting_review:
                self._approver.review_increase(collection_id=item.collection_id)

    def have_a_bad_day(self):
        client, day = self._client, calendar().business_day_after(self.today)

        def go_to(minutes):
            client.advance_clock(to_time=at_hour(day, 8) + timedelta(minutes=minutes))

        def call(member_id, amount):
            return {"issue_call": {"member_id": member_id, "amount_cents": usd(amount)}}

        go_to(12)
        self._wire(pb.DIRECTION_CREDIT, usd("25,617,664.82"), "MARGIN")
        self._send_statement(self.today)
        base_cents = client.get_fund().fund.base_amount_cents
        stressed = self.report(day, True)
        stressed.draws[3].amount_cents = round(base_cents * 1.06)
        stressed.draws[4].amount_cents = round(base_cents * 1.04)
        late = client.send(stressed).calls[0]
        go_to(59)
        self.override("Intraday losses", **call("CM0012", "87m"))
        self.override("The market is falling", increase_fund={"amount_cents": usd("1bn")})
        go_to(107)
        client.place_hold(member_id=late.member_id, reason="Missed its call")
        client.propose_override(override=call("CM0021", "150m"), reason="Intraday losses")


def take(path, folder):
    server = Server(folder / "data", simulate=START)
    try:
        client = server.start().client()
        token = server.add_principal("committee", "committee")
        market = Market(client, server.client(token))
        market.run_until(2016)
        for _ in range(8):
            market.live(calendar().business_day_after(market.today))
        market.have_a_bad_day()
        with console_of(server) as (url, _), chromium() as browser:
            page = browser.new_page(viewport={"width": 1280, "height": 800})
            sign_in(page, url, token)
            page.screenshot(path=path, full_page=True)
    finally:
        server.close()


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        take(sys.argv[1], Path(scratch))

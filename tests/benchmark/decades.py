"""One lifelike ledger at the end of its first year and of its last, side by side."""

import random
import shutil
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import partial
from itertools import count
from statistics import median

from ledger import api as pb
from ledger.wire.tokens import hash_token, new_token
from statemachine.basics.calendar import at_hour
from tests.benchmark.bench import peak_megabytes, run, timed
from tests.support.lifelike import START, Lifelike
from tests.support.server import COMMAND
from tests.support.world import calendar, usd

_FIRST_YEAR = int(START[:4])
_APPROVER_TOKEN = "approver.token"


def decades(bench):
    young, old = (_Aged(bench, years) for years in (1, bench.options.years))
    print(f"  {old.size:,} entries in year {bench.options.years}, and {young.size:,} in year 1")

    def compare(title, measure, most, rounds):
        before, after = bench.medians({x: partial(measure, x) for x in (young, old)}, rounds)
        bench.judge(f"{title} ({after * 1e3:,.1f} ms)", after / before, most=most)

    for title, measure in {
        "a write": _Aged.write,
        "status": lambda x: timed(x.client.get_status),
        "open calls": lambda x: timed(list, x.client.list_calls(state=pb.CALL_STATE_CALLED)),
        "a member's statement for a month": _Aged.statement,
        "the overview page": _Aged.overview,
    }.items():
        compare(title, measure, most=1.5, rounds=8 * bench.options.rounds)
    compare("every document of a closed month", _Aged.month_end, most=1.5, rounds=1)
    compare("the slowest of 20 as-of queries", _Aged.slowest_as_of, most=2, rounds=1)
    bench.judge("the server's peak memory", peak_megabytes(old.server), most=250, unit=" MB")
    idle, busy = old.notice(readers=0), old.notice(readers=12)
    bench.judge(f"a call's notice beside 12 as-of reads ({busy:.2f} s)", busy / idle, most=3)
    print(f"  the server's peak memory after those reads: {peak_megabytes(old.server):.0f} MB")
    compare("start-up", _Aged.restart, most=2, rounds=3)


class _Aged:
    """A copy of the ledger just after its last year, with a tenth of its parties called."""

    def __init__(self, bench, years):
        self.server, self._chance = _open_copy(bench, years), random.Random(1)
        self.client, self._year = self.server.client(), _FIRST_YEAR + years - 1
        self.size, self._today = self.client.get_ledger().entry_count, date(self._year, 12, 31)
        members = list(self.client.list_members())
        self._parties = sorted({member.group_id or member.member_id for member in members})
        self._alone = [member.member_id for member in members if not member.group_id]
        self._calls = self.client.send(self._report(self._parties[::10])).calls
        self._numbers = count()
        called = {x.member_id for x in self.client.list_positions() if x.barred_cents}
        called |= {call.member_id for call in self._calls}
        self._uncalled = (key for key in self._alone if key not in called)
        console = [*COMMAND, "console", "--listen", "127.0.0.1:0", "--data", self.server.data]
        self._url = bench.spawn(*console).split()[-1]
        self._browser = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor()
        )
        self._browser.open(f"{self._url}sign-in", f"token={self.server.token}".encode()).close()

    def write(self):
        call_id, reference = self._chance.choice(self._calls).call_id, f"B{next(self._numbers)}"
        return timed(
            self.client.record_deposit, call_id=call_id, amount_cents=1, reference=reference
        )

    def statement(self):
        start, end = (at_hour(date(self._year, month, 1), 0) for month in (11, 12))
        member_id = self._chance.choice(self._alone)
        return timed(self.client.get_statement, member_id=member_id, start_time=start, end_time=end)

    def month_end(self):
        folder = self.server.data.with_name(f"{self.server.data.name}-books-{next(self._numbers)}")
        return timed(self.server.ok, "month-end", folder, f"{self._year}-11")

    def overview(self):
        def fetch():
            with self._browser.open(self._url) as page:
                page.read()
            assert page.url == self._url, "it must not be the sign-in page"

        return timed(fetch)

    def slowest_as_of(self):
        return max(timed(self._read_the_past, self.client) for _ in range(20))

    def restart(self):
        self.server.stop()
        return timed(self.server.start)

    def notice(self, readers):
        """From sending the day's report until the called member's watch has the notice."""
        stop = threading.Event()
        token = self._member_token(f"reader-{readers}")

        def keep_reading(client):
            while not stop.is_set():
                self._read_the_past(client)

        with ThreadPoolExecutor(readers + 1) as pool:
            reading = [pool.submit(keep_reading, self.server.client(token)) for _ in range(readers)]
            try:
                seconds = [self._time_notice(pool, next(self._uncalled)) for _ in range(7)]
            finally:
                stop.set()
            for reader in reading:
                reader.result()
        return median(seconds)

    def _member_token(self, name):
        """The ledger is under dual control, so a grant takes two."""
        token, approver = new_token(), (self.server.data / _APPROVER_TOKEN).read_text()
        grant = {"name": name, "roles": [pb.ROLE_MEMBER], "member_ids": [self._alone[-1]]}
        override = {"add_principal": {"token_hash": hash_token(token), **grant}}
        proposal = self.client.propose_override(override=override, reason="A reader").proposal
        self.server.client(approver).approve_override(proposal_id=proposal.proposal_id)
        return token

    def _time_notice(self, pool, member_id):
        report = self._report([member_id])
        last = next(self.client.list_notices(newest_first=True, page_size=1)).notice_id
        with self.server.client() as watcher:
            notices = watcher.watch_notices(last, member_id=member_id)
            kinds = (pb.NOTICE_KIND_MARGIN_CALL, pb.NOTICE_KIND_CALL_AMENDED)
            heard = pool.submit(next, (time.perf_counter() for x in notices if x.kind in kinds))
            time.sleep(0.3)  # for the watch to open
            sent = time.perf_counter()
            assert self.client.send(report).calls
            return heard.result(60) - sent

    def _read_the_past(self, client):
        point = {"entry_position": self._chance.randrange(self.size // 10, self.size)}
        client.get_position(member_id=self._alone[-1], as_of=point)

    def _report(self, stressed):
        """Moves to the next business day, and gives its report."""
        self._today = calendar().business_day_after(self._today)
        self.client.advance_clock(to_time=at_hour(self._today, 8))
        draws = dict.fromkeys(self._parties, usd("1bn")) | dict.fromkeys(stressed, usd("5.9bn"))
        return pb.SubmitStressReportRequest(
            business_date=str(self._today),
            draws=[{"party_id": key, "amount_cents": cents} for key, cents in draws.items()],
        )


def _open_copy(bench, years):
    """PostgreSQL gets the same ledger as SQLite, through `restore`."""
    kept = _kept(bench, years)
    if not kept.exists():
        _build(bench)
    server = bench.ledger(kept.name, simulate=None)
    skipped = shutil.ignore_patterns("ledger.db*") if bench.cluster else None
    shutil.copytree(kept, server.data, ignore=skipped)
    if bench.cluster:
        run(*COMMAND, "restore", kept / "ledger.db", *server.place)
        bench.cluster.sql("ANALYZE", server.database.rpartition("/")[2])
    return server.start()


def _kept(bench, years):
    return bench.options.keep / f"{bench.options.members}-members-year-{years}"


def _build(bench):
    server = bench.ledger("building", database=None, simulate=START).start()
    token = server.add_principal("approver", "committee")
    (server.data / _APPROVER_TOKEN).write_text(token)
    house = Lifelike(server.client(), server.client(token), bench.options.members, in_full=True)
    for years in sorted({1, bench.options.years}):
        house.run_until(_FIRST_YEAR + years)
        server.stop()
        shutil.rmtree(_kept(bench, years), ignore_errors=True)
        shutil.copytree(server.data, _kept(bench, years))
        server.start()
    server.close()

"""Space-Track, with the operator's own login: the newest elements, and their history once.

It allows an account under 30 requests a minute and 300 an hour, and the newest elements once an
hour. It wants lists of objects rather than a request for each, a session that is reused, no
routine request at the top or the bottom of the hour, and a history that is kept once it is fetched.
"""

import asyncio
import base64
import math
import zlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import structlog

from thermocast.config.settings import ShardSettings, SpaceTrackSettings
from thermocast.errors import InputError
from thermocast.feeds.feed import FeedHealth, Status
from thermocast.feeds.http import Client, FetchError, Reply
from thermocast.feeds.ledger import UPDATE_S, Ledger, PollMemory, QueryOutcome, RequestBudget
from thermocast.feeds.sources import elements
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S
from thermocast_models.orbits.elements import ElementSet

NAME = "space_track"
LOGIN_PATH = "ajaxauth/login"
QUERY_PATH = "basicspacedata/query/class"
MAX_HISTORIES = 1000  # objects for each purpose; more is bulk, for which Space-Track has files

# Under 30 for all the shards in two hours, so that no minute can hold too many.
_BUDGET = RequestBudget(
    "Space-Track", requests_per_update=24, refusals_per_update=8, bytes_per_day=200e6
)
_LOGIN, _NEWEST, _HISTORY = "login", "gp", "gp_history"
_COLUMNS = (
    "NORAD_CAT_ID,OBJECT_NAME,OBJECT_ID,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,"
    "RA_OF_ASC_NODE,ARG_OF_PERICENTER,MEAN_ANOMALY,BSTAR,EPHEMERIS_TYPE"
)
_LISTED_OBJECTS = 500  # more would pass the 4 to 8 KB that servers allow a URL
_HISTORIES_AT_ONCE = 100
_REMEMBERED = 10 * MAX_HISTORIES
_KEPT_REPLIES = 2 * MAX_HISTORIES // _HISTORIES_AT_ONCE
_SESSION_S = 1.5 * HOUR_S  # its cookie lasts about two hours
_NEW_SESSION_WAIT_S = HOUR_S
_WRONG_LOGIN_WAIT_S = 6 * HOUR_S
_RUSH_S = 5 * MINUTE_S

log = structlog.get_logger()


class WantsHistory(Protocol):
    """A consumer of element histories. Called from worker threads."""

    history_s: float

    def lacking_history(self, now_s: float) -> Sequence[int]:
        """Catalogue numbers, the most useful first."""

    def receive_history(self, sets: list[ElementSet], now_s: float) -> None: ...


class SpaceTrack:
    """Makes one request at a time, and records each before it is sent."""

    def __init__(
        self,
        settings: SpaceTrackSettings,
        client: Client,
        memory: PollMemory,
        *,
        shard: ShardSettings,
        catalogue_numbers: Iterable[int],
        on_elements: Callable[[str, list[ElementSet]], object],
        histories: Mapping[str, WantsHistory],
        retry_s: float,
        now_s: Callable[[], float],
    ) -> None:
        self._settings = settings
        self._client = client
        self._memory = memory
        self._ledger = Ledger(memory, client.host, now_s(), budget=_BUDGET, shard=shard)
        self._numbers = frozenset(catalogue_numbers)
        self._on_elements = on_elements
        self._histories = histories
        self._history_key = f"space-track/{client.host}/histories"
        self._replies_key = f"space-track/{client.host}/history-replies"
        self._retry_s = retry_s
        self._now_s = now_s
        self._status = Status(NAME, elements.STALE_AFTER_S if self._numbers else math.inf)
        self._logged_in_s = -math.inf
        self._wrong_login: tuple[str, float] | None = None
        self._login_problem: str | None = None

    def covered(self) -> Collection[int]:
        """The objects that need not be asked of CelesTrak."""
        newest = self._ledger.entry(_NEWEST)
        held_up = self._newest_is_due() and self._hold()
        if self._login_problem or held_up or (newest and newest.error):
            return ()
        return self._numbers if newest is None else newest.members

    async def poll_due(self, *, prove_login: bool = False) -> None:
        """Makes every request that is due and allowed."""
        await asyncio.to_thread(self._ledger.follow_clock, self._now_s())
        if prove_login:
            await self._log_in()
        if self._newest_is_due() and await self._log_in():
            await self._ask(_NEWEST, self._newest_path(), self._accept_newest)
        await asyncio.to_thread(self._forget_old_replies)
        for purpose, wanting in self._histories.items():
            while await self._ask_history(purpose, wanting):
                pass

    def health(self) -> FeedHealth:
        entries = {name: e for name in (_NEWEST, _HISTORY) if (e := self._ledger.entry(name))}
        if not self._numbers:
            entries.pop(_NEWEST, None)
        problems = [self._login_problem, self._hold() if self._newest_is_due() else None]
        problems += [f"{name}: {entry.error}" for name, entry in entries.items() if entry.error]
        epochs_s = [entry.newest_s for entry in entries.values() if entry.newest_s is not None]
        error = "; ".join(filter(None, problems)) or None
        status = replace(self._status, newest_s=max(epochs_s, default=None), error=error)
        health = status.health(self._now_s())
        is_idle = health.state == "waiting" and not self._numbers
        return replace(health, state="ok") if is_idle else health

    def _hold(self) -> str | None:
        return self._ledger.hold(self._now_s())

    def _newest_is_due(self) -> bool:
        ledger, now_s = self._ledger, self._now_s()
        if not self._numbers or not ledger.is_due(_NEWEST, now_s):
            return False
        in_rush = (now_s + _RUSH_S) % (HOUR_S / 2) < 2 * _RUSH_S
        return ledger.entry(_NEWEST) is None or (ledger.is_turn(_NEWEST, now_s) and not in_rush)

    def _newest_path(self) -> str:
        numbers = sorted(self._numbers)
        many = len(numbers) > _LISTED_OBJECTS
        chosen = f"{numbers[0]}--{numbers[-1]}" if many else ",".join(map(str, numbers))
        return f"{_NEWEST}/NORAD_CAT_ID/{chosen}/DECAY_DATE/null-val/EPOCH/>now-30"

    def _accept_newest(self, sets: list[ElementSet], entry: QueryOutcome, _body: bytes) -> None:
        ours = {each.norad_id: each for each in sets if each.norad_id in self._numbers}
        for number, each in ours.items():
            self._on_elements(f"CATNR={number}", [each])
        entry.members = sorted(ours)

    async def _ask_history(self, purpose: str, wanting: WantsHistory) -> bool:
        """Returns whether a batch of histories was delivered."""
        now_s, key = self._now_s(), f"{self._history_key}/{purpose}"
        if not self._ledger.is_due(_HISTORY, now_s) or self._hold():
            return False
        fetched = await asyncio.to_thread(self._memory.get, key) or []
        known = set(fetched)
        lacking = [
            n for n in await asyncio.to_thread(wanting.lacking_history, now_s) if n not in known
        ]
        if lacking and (shared := await asyncio.to_thread(self._share, wanting, lacking)):
            await asyncio.to_thread(self._memory.put, key, [*fetched, *shared][-_REMEMBERED:])
            return True
        batch = lacking[:_HISTORIES_AT_ONCE]
        # Only recent downloads count against the limit, so that new launches get a history.
        count_key = f"{key}/lately"
        since_s, count = await asyncio.to_thread(self._memory.get, count_key) or (now_s, 0)
        if now_s - since_s > wanting.history_s:
            since_s, count = now_s, 0
        batch = sorted(batch[: max(0, MAX_HISTORIES - count)])
        if not batch or not await self._log_in():
            return False

        def accept(sets: list[ElementSet], entry: QueryOutcome, body: bytes) -> None:
            wanting.receive_history([each for each in sets if each.norad_id in batch], now_s)
            self._memory.put(key, [*fetched, *batch][-_REMEMBERED:])
            if len(self._histories) > 1:
                self._keep_reply(batch, body, now_s + span_s)
            self._memory.put(count_key, (since_s, count + len(batch)))
            entry.wait_s = 0.0

        span_s = max(each.history_s for each in self._histories.values())
        days = math.ceil(span_s / DAY_S)
        path = f"{_HISTORY}/NORAD_CAT_ID/{','.join(map(str, batch))}/EPOCH/>now-{days}"
        return await self._ask(_HISTORY, path, accept)

    def _share(self, wanting: WantsHistory, lacking: Sequence[int]) -> list[int]:
        """Delivers the histories that are stored already. Returns the objects not to request."""
        lists = (self._memory.get(f"{self._history_key}/{each}") or () for each in self._histories)
        shared = set(lacking) & set().union(*lists)
        for numbers, packed in self._memory.get(self._replies_key) or () if shared else ():
            if not shared.isdisjoint(numbers):
                sets = _sets(zlib.decompress(base64.b64decode(packed)), _HISTORY)
                wanting.receive_history([e for e in sets if e.norad_id in shared], self._now_s())
        return sorted(shared)

    def _keep_reply(self, numbers: list[int], body: bytes, until_s: float) -> None:
        """Stores a reply, since the fleet and the calibrators may need the same history later."""
        kept = [*(self._memory.get(self._replies_key) or ())][-_KEPT_REPLIES:]
        packed = base64.b64encode(zlib.compress(body)).decode()
        self._memory.put(self._replies_key, [*kept, (numbers, packed)])
        self._memory.put(f"{self._replies_key}/until", until_s)

    def _forget_old_replies(self) -> None:
        if 0 < (self._memory.get(f"{self._replies_key}/until") or 0) < self._now_s():
            self._memory.put(self._replies_key, [])
            self._memory.put(f"{self._replies_key}/until", 0)

    async def _log_in(self) -> bool:
        """Returns whether we are logged in and the rate limit allows a request."""
        now_s = self._now_s()
        if self._hold():
            return False
        if 0 <= now_s - self._logged_in_s < _SESSION_S:
            return True
        try:
            password = await asyncio.to_thread(self._settings.resolved_password)
        except InputError as error:
            self._login_problem = str(error)
            return False
        wrong, tried_s = self._wrong_login or (None, now_s)
        if password == wrong and now_s - tried_s < _WRONG_LOGIN_WAIT_S:
            return False
        entry = await self._begin(_LOGIN)
        form = {"identity": self._settings.username or "", "password": password}
        outcome: Reply | FetchError
        try:
            outcome = await self._client.post(LOGIN_PATH, form)
        except FetchError as error:
            outcome = error
        if isinstance(outcome, Reply) and _is_wrong_login(outcome):
            # No pause is recorded, so that a corrected password can be tried at once.
            self._wrong_login = (password, now_s)
            entry.error = "Space-Track refused the username or the password"
            await asyncio.to_thread(self._finish, _LOGIN, entry, outcome)
        else:
            entry.error = _fault(outcome)
            await asyncio.to_thread(self._record, _LOGIN, entry, outcome)
        self._login_problem = entry.error
        self._note(entry.error)
        if entry.error is None:
            self._logged_in_s = now_s
        return entry.error is None and not self._hold()

    async def _ask(
        self, query: str, path: str, accept: Callable[[list[ElementSet], QueryOutcome, bytes], None]
    ) -> bool:
        entry = await self._begin(query)
        outcome: Reply | FetchError
        try:
            outcome = await self._client.get(
                f"{QUERY_PATH}/{path}/format/csv/predicates/{_COLUMNS}"
            )
        except FetchError as error:
            outcome = error
        entry.error = _fault(outcome)
        if isinstance(outcome, Reply) and entry.error is None:
            try:
                sets = await asyncio.to_thread(_sets, outcome.body, query)
                await asyncio.to_thread(accept, sets, entry, outcome.body)
                entry.newest_s = max((each.epoch_s for each in sets), default=entry.newest_s)
            except ValueError as error:
                entry.error = str(error)
        if entry.error:
            self._logged_in_s = -math.inf
            entry.wait_s = DAY_S if query == _HISTORY else UPDATE_S
        if isinstance(outcome, Reply) and outcome.status == 401:  # the session has ended early
            entry.wait_s = _NEW_SESSION_WAIT_S
            await asyncio.to_thread(self._finish, query, entry, outcome)
        else:
            await asyncio.to_thread(self._record, query, entry, outcome)
        self._note(entry.error)
        return entry.error is None

    async def _begin(self, query: str) -> QueryOutcome:
        self._status.requests += 1
        await asyncio.to_thread(self._ledger.begin, query, self._now_s())
        entry = self._ledger.entry(query)
        assert entry is not None
        return entry.model_copy()

    def _record(self, query: str, entry: QueryOutcome, outcome: Reply | FetchError) -> None:
        if isinstance(outcome, FetchError) and not outcome.sent:
            self._ledger.not_sent(query, str(outcome), self._retry_s)
        elif isinstance(outcome, FetchError):
            self._ledger.stop(query, entry, str(outcome), 15 * MINUTE_S, outcome.received_bytes)
        elif fault := _fault(outcome):
            self._ledger.stop(query, entry, fault, UPDATE_S, len(outcome.body))
        else:
            self._finish(query, entry, outcome)

    def _finish(self, query: str, entry: QueryOutcome, reply: Reply) -> None:
        refused = entry.error is not None
        self._ledger.finish(query, entry, refused=refused, received_bytes=len(reply.body))

    def _note(self, error: str | None) -> None:
        if error is None:
            self._status.succeeded()
        else:
            self._status.failed(error)


def _is_wrong_login(reply: Reply) -> bool:
    """A wrong password is answered with 200 and {"Login":"Failed"}."""
    return reply.status in (400, 401) or (reply.status == 200 and b'"Login"' in reply.body[:100])


def _fault(outcome: Reply | FetchError) -> str | None:
    if isinstance(outcome, FetchError):
        return str(outcome)
    if b"violated your query rate limit" in outcome.body[:1000]:  # with 500, or with 200
        return "Space-Track says that this account has passed its rate limit"
    return None if outcome.status in (200, 204) else f"Space-Track answered {outcome.refusal()}"


def _sets(body: bytes, query: str) -> list[ElementSet]:
    rows = body[:2000].strip().splitlines()
    is_header_alone = len(rows) == 1 and rows[0].lstrip(b'"').startswith(b"NORAD_CAT_ID")
    if is_header_alone or rows in ([], [b"[]"], [b"NO RESULTS RETURNED"]):
        return []
    return elements.parse(body, query)

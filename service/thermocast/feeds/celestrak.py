"""Everything that is asked of CelesTrak, one request at a time and within its rules."""

import asyncio
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import structlog

from thermocast.feeds.feed import FeedHealth, Status
from thermocast.feeds.http import Client, FetchError, Reply
from thermocast.feeds.ledger import UPDATE_S, Downloads, Ledger, QueryOutcome
from thermocast.feeds.reader import FeedReader
from thermocast.feeds.sources import elements
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S
from thermocast_models.orbits.elements import ElementSet

MAX_SINGLE_OBJECTS = 20  # for more, one download of every active satellite is the lighter load
CALIBRATORS = "calibrators"
_ACTIVE = "GROUP=active"
_CALIBRATORS_WAIT_S = 8 * HOUR_S  # an object gets two or three new sets a day
_CALIBRATORS_STALE_AFTER_S = 1.5 * DAY_S
_MANY_SINGLES_WAIT_S = 12 * HOUR_S
_LONGEST_UNKNOWN_WAIT_S = 8 * DAY_S
_LARGE_REPLY_BYTES = 1e6
_LARGE_REPLY_WAIT_S = 3 * UPDATE_S
_SPACING_S = 0.1

log = structlog.get_logger()


class Celestrak:
    """Elements for the wanted objects and groups, and the feeds that CelesTrak serves.

    `supplemental` holds whole queries. `covered_elsewhere` gives the objects that another provider
    serves at present. In `downloads`, the files of indices are shared with the commands.
    """

    def __init__(
        self,
        ledger: Ledger,
        readers: Iterable[FeedReader],
        *,
        catalogue_numbers: Iterable[int],
        groups: Iterable[str],
        on_elements: Callable[[str, list[ElementSet]], object],
        retry_s: float,
        now_s: Callable[[], float],
        supplemental: Iterable[str] = (),
        calibrator_groups: Iterable[str] = (),
        on_calibrators: Callable[[list[ElementSet]], object] = len,
        covered_elsewhere: Callable[[], Collection[int]] = tuple,
        downloads: Downloads | None = None,
    ) -> None:
        self._ledger, self._downloads = ledger, downloads
        self._taken: dict[str, int] = {}
        self._readers = {reader.feed.path: reader for reader in readers}
        self._singles = {number: f"CATNR={number}" for number in sorted(set(catalogue_numbers))}
        named = dict.fromkeys([*(f"GROUP={group}" for group in groups), *supplemental])
        self._wanted_groups = [query for query in named if not elements.number_asked_for(query)]
        self._supplemental_singles = [query for query in named if elements.number_asked_for(query)]
        self._calibrator_groups = list(dict.fromkeys(f"GROUP={each}" for each in calibrator_groups))
        self._on_elements = on_elements
        self._on_calibrators = on_calibrators
        self._covered_elsewhere = covered_elsewhere
        self._retry_s = retry_s
        self._now_s = now_s
        self._started_s = now_s()
        self._status = Status(elements.NAME, elements.STALE_AFTER_S)
        self._calibrator_status = Status(CALIBRATORS, _CALIBRATORS_STALE_AFTER_S)
        for path, reader in self._readers.items():
            if entry := ledger.entry(path):
                reader.status.newest_s, reader.status.error = entry.newest_s, entry.error

    async def poll_due(self, client: Client) -> None:
        """Makes every request that is due and allowed."""
        await asyncio.to_thread(self._ledger.follow_clock, self._now_s())
        await self._take_downloads()
        for query in self._queries():
            if not self._is_due(query, self._now_s()):
                continue
            if self._ledger.hold(self._now_s()):
                return
            last_wait_s = self._entry(query).wait_s
            await asyncio.to_thread(self._ledger.begin, query, self._now_s())
            entry = self._entry(query).model_copy()
            if query in self._readers:
                outcome = await self._ask_feed(client, self._readers[query], entry)
            else:
                outcome = await self._ask_elements(client, query, entry)
            await asyncio.to_thread(self._record, query, entry, outcome, last_wait_s)
            await asyncio.sleep(_SPACING_S)

    def health(self) -> dict[str, FeedHealth]:
        now_s = self._now_s()
        health = {}
        for path, reader in self._readers.items():
            own = health[reader.feed.name] = reader.status.health(now_s)
            if hold := self._hold_on([path], now_s):
                health[reader.feed.name] = replace(own, state="failing", error=hold)
        if queries := [*self._groups(), *self._uncovered()]:
            health[elements.NAME] = self._health_of(queries, self._status, now_s)
        if queries := self._calibrator_groups:
            health[CALIBRATORS] = self._health_of(queries, self._calibrator_status, now_s)
        return health

    def _health_of(self, queries: list[str], status: Status, now_s: float) -> FeedHealth:
        entries = {query: entry for query in queries if (entry := self._ledger.entry(query))}
        problems = [f"{query}: {entry.error}" for query, entry in entries.items() if entry.error]
        problems += [
            f"{query}: the last request was interrupted, and the next must wait until "
            f"{iso_time(entry.attempt_s + entry.wait_s)}"
            for query, entry in entries.items()
            if entry.newest_s is None and not entry.error and entry.attempt_s < self._started_s
            if not self._ledger.is_due(query, now_s)
        ]
        if len(problems) > 3:
            problems[3:] = [f"{len(problems) - 3} more"]
        if hold := self._hold_on(queries, now_s):
            problems.insert(0, hold)
        epochs_s = [entry.newest_s for entry in entries.values() if entry.newest_s is not None]
        error = "; ".join(problems) or None
        return replace(status, newest_s=max(epochs_s, default=None), error=error).health(now_s)

    def _hold_on(self, queries: list[str], now_s: float) -> str | None:
        """Why these requests must wait. Waiting for a turn is no error if data are stored."""
        if self._ledger.is_resting(now_s):
            queries = [query for query in queries if self._entry(query).newest_s is None]
        is_wanted = any(self._is_due(query, now_s) for query in queries)
        return self._ledger.hold(now_s) if is_wanted else None

    def _is_due(self, query: str, now_s: float) -> bool:
        is_common = query in self._readers or query in self._wanted_groups or query == _ACTIVE
        return self._ledger.is_due(query, now_s) and (
            not is_common or self._ledger.is_turn(query, now_s)
        )

    def _queries(self) -> Iterator[str]:
        # Lazily: which objects need a request of their own is known once the groups are in.
        yield from self._groups()
        others = [*self._readers, *self._calibrator_groups]
        yield from filter(
            self._ledger.entry, others
        )  # first, so that a fleet cannot use up the budget
        singles = sorted(self._uncovered(), key=lambda query: self._entry(query).attempt_s)
        first = self._ledger.budget.requests_per_update // 2
        yield from singles[:first]
        yield from others
        yield from singles[first:]

    def _groups(self) -> list[str]:
        is_many = len(self._ours()) > MAX_SINGLE_OBJECTS and _ACTIVE not in self._wanted_groups
        return [*self._wanted_groups, *[_ACTIVE] * is_many]

    def _ours(self) -> dict[int, str]:
        elsewhere = set(self._covered_elsewhere())
        return {number: query for number, query in self._singles.items() if number not in elsewhere}

    def _uncovered(self) -> list[str]:
        groups = [self._entry(query) for query in self._groups()]
        covered = {number for group in groups if not group.error for number in group.members}
        singles = [query for number, query in self._ours().items() if number not in covered]
        return singles + self._supplemental_singles

    def _entry(self, query: str) -> QueryOutcome:
        return self._ledger.entry(query) or QueryOutcome(attempt_s=0.0, wait_s=0.0)

    async def _take_downloads(self) -> None:
        """Reads what a command has downloaded, since it may not be asked for again."""
        for path, reader in self._readers.items():
            entry = self._ledger.entry(path)  # only the service notes the newest value
            if self._downloads and entry and entry.newest_s is None and not entry.error:
                body = await asyncio.to_thread(self._downloads.kept, path)
                if body and self._taken.get(path) != hash(body):
                    self._taken[path] = hash(body)
                    await reader.accept(body)

    async def _ask_feed(
        self, client: Client, reader: FeedReader, entry: QueryOutcome
    ) -> Reply | FetchError:
        outcome = await reader.poll(client)
        entry.newest_s, entry.error = reader.status.newest_s, reader.status.error
        if entry.error is None:
            entry.wait_s = max(UPDATE_S, reader.feed.cadence_s or 0.0)
            if self._downloads and isinstance(outcome, Reply) and outcome.status == 200:
                with suppress(OSError):
                    await asyncio.to_thread(self._downloads.keep, reader.feed.path, outcome.body)
        return outcome

    async def _ask_elements(
        self, client: Client, query: str, entry: QueryOutcome
    ) -> Reply | FetchError:
        is_fleets = query in self._wanted_groups or query not in self._calibrator_groups
        status = self._status if is_fleets else self._calibrator_status
        status.requests += 1
        if not is_fleets:
            entry.wait_s = _CALIBRATORS_WAIT_S
        elif elements.number_asked_for(query) and len(self._uncovered()) > MAX_SINGLE_OBJECTS:
            entry.wait_s = _MANY_SINGLES_WAIT_S
        outcome: Reply | FetchError
        try:
            outcome = await client.get(elements.path(query), elements.parameters(query))
            entry.error = await asyncio.to_thread(self._accept, query, entry, outcome)
        except FetchError as error:
            outcome, entry.error = error, str(error)
        except Exception as error:
            log.exception("a reply could not be handled", feed=status.name, query=query)
            entry.error = f"the reply could not be handled ({type(error).__name__})"
            outcome = FetchError(entry.error)
        if entry.error:
            status.failures += 1
            log.warning("feed failing", feed=status.name, query=query, reason=entry.error)
        return outcome

    def _accept(self, query: str, entry: QueryOutcome, reply: Reply) -> str | None:
        """Delivers the elements in a reply. Returns the error, if there are none."""
        if elements.is_not_updated(reply.body) and entry.newest_s is not None:
            return None
        if notice := elements.notice(reply.body):
            return notice
        if reply.status != 200:
            return reply.refusal()
        try:
            sets = elements.parse(reply.body, query)
        except ValueError as error:
            return str(error)
        if asked_for := elements.number_asked_for(query):
            sets = [one for one in sets if one.norad_id == asked_for]
            if not sets:
                return "the reply is about another object"
        if asked_for or query in self._wanted_groups:
            self._on_elements(query, sets)
        if query in self._calibrator_groups:
            self._on_calibrators(sets)
        if query in self._groups() and not query.startswith(elements.SUPPLEMENTAL):
            entry.members = self._hand_on_members(sets)
            if not entry.members and query not in (*self._wanted_groups, *self._calibrator_groups):
                entry.wait_s = DAY_S  # the whole fleet is outside `active`
        entry.newest_s = max(one.epoch_s for one in sets)
        return None

    def _hand_on_members(self, sets: list[ElementSet]) -> list[int]:
        ours = self._ours()
        members: dict[int, list[ElementSet]] = {}
        for one in sets:
            if one.norad_id in ours:
                members.setdefault(one.norad_id, []).append(one)
        for number, own in members.items():
            self._on_elements(ours[number], own)
        return sorted(members)

    def _record(
        self, query: str, entry: QueryOutcome, outcome: Reply | FetchError, last_wait_s: float
    ) -> None:
        ledger = self._ledger
        if isinstance(outcome, FetchError):
            if outcome.sent:
                ledger.stop(query, entry, str(outcome), 15 * MINUTE_S, outcome.received_bytes)
            else:
                ledger.not_sent(query, str(outcome), self._retry_s)
            return
        size = len(outcome.body)
        if outcome.status == 404 or elements.is_unknown(outcome.body):
            # A fleet may hold many objects that have decayed, but it has few groups.
            longer_s = 2 * last_wait_s if elements.number_asked_for(query) else 0.0
            entry.wait_s = min(max(DAY_S, longer_s), _LONGEST_UNKNOWN_WAIT_S)
        elif outcome.status not in (200, 304) and query in self._readers:
            # The refusal of a repeated download of such a file has no known wording. If
            # the address is blocked, the next request for elements shows it.
            entry.wait_s = min(max(UPDATE_S, 2 * last_wait_s, outcome.retry_after_s), DAY_S)
        elif outcome.status not in (200, 304) and not elements.is_not_updated(outcome.body):
            reason = f"CelesTrak refused a request ({outcome.refusal()})"
            log.error("requests to CelesTrak are paused; check the reason", reason=reason)
            ledger.stop(
                query, entry, reason, max(UPDATE_S, min(outcome.retry_after_s, DAY_S)), size
            )
            return
        elif size > _LARGE_REPLY_BYTES:
            entry.wait_s = max(entry.wait_s, _LARGE_REPLY_WAIT_S)
        refused = outcome.status not in (200, 304) or entry.error is not None
        ledger.finish(query, entry, refused=refused, received_bytes=size)

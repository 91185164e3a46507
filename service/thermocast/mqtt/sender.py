"""What goes to the broker next: changes of level first, then retained state by rank."""

import asyncio
import contextlib
import itertools
import math
import threading
import time
from collections import OrderedDict, deque
from collections.abc import Awaitable, Iterable, Mapping

import structlog

from thermocast.mqtt import rate_limit
from thermocast.mqtt.connection import Connection
from thermocast.mqtt.restrictions import PathMessage, Restrictions, kind_of
from thermocast.mqtt.topics import RetainedFleet, Topics
from thermocast.store.outbox import Outbox

# What a subscriber needs soonest goes first. Service-wide paths are few, and rank 1.
_RANKS = {"status": 0, "alert": 0, "density": 2, "forecast": 3}
_NOWCASTS = _RANKS["density"]
_OVERDUE_TURN = 4
# While alerts and nowcasts both wait, they take turns of this length. The alerts begin.
_ALERTS_TURN_S = 1.0
_NOWCASTS_TURN_S = 2.0


class Backlog:
    """Paths by rank, then by how long they have waited. Safe from any thread.

    When a rank is renewed faster than it is sent, those below it share every fourth turn.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._ranks: list[OrderedDict[str, None]] = [OrderedDict() for _ in range(4)]
        self._overdue: deque[int] = deque()
        self._turn = 0
        self._next_rank: int | None = None

    def __len__(self) -> int:
        return sum(map(len, self._ranks))

    def add(self, paths: Iterable[str]) -> int:
        """Returns how many were waiting already. Those keep their place in the queue."""
        superseded, behind = 0, len(self._ranks)
        with self._lock:
            for path in paths:
                rank = _rank(path)
                if path in self._ranks[rank]:
                    superseded, behind = superseded + 1, min(behind, rank)
                self._ranks[rank][path] = None
            for rank in range(max(behind, 2), len(self._ranks)):
                if self._ranks[rank] and rank not in self._overdue:
                    self._overdue.append(rank)
        return superseded

    def put_back(self, paths: list[str]) -> None:
        """These were taken and not delivered, and are the first of their ranks again."""
        with self._lock:
            for path in reversed(paths):
                self._ranks[_rank(path)][path] = None
                self._ranks[_rank(path)].move_to_end(path, last=False)

    def take_again(self, path: str) -> None:
        """It is the next to be taken, whichever rank has the turn."""
        self.put_back([path])
        self._next_rank = _rank(path)

    def has(self, rank: int) -> bool:
        return bool(self._ranks[rank])

    def take(self, ranks: Iterable[int] = range(4)) -> str | None:
        with self._lock:
            rank = next((rank for rank in ranks if self._ranks[rank]), None)
            if rank is None:
                return None
            self._turn += 1
            if self._next_rank is not None:
                rank, self._next_rank = self._next_rank, None
            elif self._overdue and self._turn % _OVERDUE_TURN == 0:
                self._overdue.rotate()
                rank = next((each for each in self._overdue if each != rank), rank)
            path = self._ranks[rank].popitem(last=False)[0]
            if not self._ranks[rank] and rank in self._overdue:
                self._overdue.remove(rank)
            return path


def _rank(path: str) -> int:
    return _RANKS.get(path.rpartition("/")[2], 1)


_log = structlog.get_logger()

_MIN_BATCH_BYTES = 4 * 1024
_MAX_BATCH_BYTES = 256 * 1024
_ALERT_BYTES = 512  # about
_FIRST_CHECKED_BURST = 100
_SETTLE_EVERY_S = 1.0  # while sending: a transaction for each batch costs more than the batch
_RETAINED_PER_S = 1000  # EMQX's default: beyond it a message is passed on, but not kept


class Sender:
    """Sends one batch at a time, and waits until the broker has read it.

    So with a slow broker, messages wait in the backlog and not in a socket's buffer. In the
    backlog, newer nowcasts replace older ones, and an alert can overtake them.
    """

    def __init__(
        self,
        topics: Topics,
        retained: Mapping[str, bytes],
        outbox: Outbox,
        roster: RetainedFleet,
        restrictions: Restrictions | None = None,
    ) -> None:
        self._topics = topics
        self._retained = retained
        self._outbox = outbox
        self._roster = roster
        self._in_flight: list[PathMessage] = []
        self._batch_bytes = _MIN_BATCH_BYTES
        self._alerts_waiting = True
        self._both_wait_since_s: float | None = None
        self._settle_at_s = 0.0
        self._retained_check = _RetainedCheck()
        self._woken = asyncio.Event()
        self.restrictions = restrictions or Restrictions()
        self.backlog = Backlog()
        self.idle = asyncio.Event()
        self.published = 0
        self.undelivered = 0
        self.unsent_alerts = outbox.count()

    @property
    def refuses_alerts(self) -> bool:
        return "alerts" in self.restrictions.withheld

    def wake(self) -> None:
        self.idle.clear()
        self._woken.set()

    def alerts_ready(self) -> None:
        self._alerts_waiting = True
        self.unsent_alerts = self._outbox.count()
        self.wake()

    def set_fleet(self, fleet: frozenset[int]) -> None:
        already = self._roster.departed_paths
        self._roster.update(fleet)
        self.backlog.add(self._roster.departed_paths ^ already)
        self.wake()

    def hung_up(self, code: int | None) -> bool:
        """The broker has ended the connection. True if what we sent was the cause."""
        return self.restrictions.hung_up(self._in_flight, code)

    def connection_lost(self) -> None:
        self._outbox.rewind()
        self._put_back([message for message in self._in_flight if not message.accepted])
        self._in_flight = []
        self.alerts_ready()

    async def run(self, connection: Connection) -> None:
        """Restore all retained state, for the broker may have lost it, and then keep it current."""
        restrictions = self.restrictions
        self._batch_bytes = _MIN_BATCH_BYTES
        self._renew([*self._retained, *restrictions.withheld])
        reported = restrictions.problems
        while True:
            await restrictions.pace.wait()
            self._woken.clear()
            if time.monotonic() >= restrictions.review_at_s:
                self._review()
            if reported != restrictions.problems:
                reported = restrictions.problems
                self._renew(["status"])
            if self._is_nowcasts_turn():
                await self._send_retained(connection, (1, _NOWCASTS))
            elif self._alerts_waiting:
                await self._send_alerts(connection)
            elif self.backlog:
                await self._send_retained(connection)
            elif self._retained_check.is_due:
                await self._read_back(connection)
            else:
                self._roster.confirm_cleared()
                restrictions.caught_up()
                self.idle.set()
                await self._sleep(connection)

    async def send_final_status(self, connection: Connection, status: bytes) -> None:
        """Returns when the broker has read this status, and all before it."""
        await self.restrictions.pace.wait()
        self._in_flight = []
        if message := self.restrictions.pack("status", self._topics.full("status"), status):
            message.qos = self.restrictions.qos
            await connection.send([message])
        else:
            await connection.round_trip()

    def settle_all(self) -> None:
        """For an orderly end, when the broker has answered after the last alert."""
        self._outbox.settle(math.inf)

    def _is_nowcasts_turn(self) -> bool:
        """A storm's alerts for a whole catalogue may take minutes on a distant broker."""
        has_alerts = self._alerts_waiting or self.backlog.has(0)
        if not (has_alerts and self.backlog.has(_NOWCASTS)):
            self._both_wait_since_s = None
            return False
        if self._both_wait_since_s is None:
            self._both_wait_since_s = time.monotonic()
        waited_s = time.monotonic() - self._both_wait_since_s
        return waited_s % (_ALERTS_TURN_S + _NOWCASTS_TURN_S) >= _ALERTS_TURN_S

    def _renew(self, paths: Iterable[str]) -> None:
        self.backlog.add(path for path in dict.fromkeys(paths) if path != "alerts")

    def _put_back(self, messages: list[PathMessage]) -> None:
        self.backlog.put_back([message.path for message in messages if message.path != "alerts"])

    def _review(self) -> None:
        self.restrictions.review()
        self._renew(self.restrictions.withheld)
        if not self.restrictions.retains:  # or a new subscriber would never learn a level
            self._renew(path for path in self._retained if _rank(path) == 0)
        if self.unsent_alerts:
            self._outbox.rewind()
            self.alerts_ready()

    async def _send_alerts(self, connection: Connection) -> None:
        restrictions, topic = self.restrictions, self._topics.full("alerts")
        most = min(self._batch_bytes // _ALERT_BYTES, restrictions.pace.batch_size)
        alerts = self._outbox.next_batch(int(most))
        batch: list[PathMessage] = []
        for alert in alerts:
            message = restrictions.pack("alerts", topic, alert.payload)
            if message is None or (message.alone and batch):
                break
            message.qos = restrictions.qos
            batch.append(message)
            if message.alone:
                break
        if batch:
            await self._send(connection, batch, len(batch) * _ALERT_BYTES)
            if count := len(list(itertools.takewhile(lambda message: message.accepted, batch))):
                self._outbox.acknowledge(alerts[:count])
                self.unsent_alerts = max(self.unsent_alerts - count, 0)
        elif alerts and not restrictions.is_blocked("alerts"):  # this one is too large
            self._outbox.pass_over(alerts[0])
        else:
            self._alerts_waiting = False
            self.unsent_alerts = self._outbox.count()

    async def _send_retained(self, connection: Connection, ranks: Iterable[int] = range(4)) -> None:
        restrictions = self.restrictions
        batch: list[PathMessage] = []
        size_bytes, most = 0, restrictions.pace.batch_size
        while size_bytes < self._batch_bytes and len(batch) + 1 <= most:
            if (path := self.backlog.take(ranks)) is None:
                break
            if (payload := self._payload(path)) is None:
                continue
            message = restrictions.pack(path, self._topics.full(path), payload)
            size_bytes += len(path) + len(payload)
            if message is None:
                self.undelivered += 1
            elif message.alone and batch:
                self.backlog.take_again(path)
                break
            else:
                batch.append(message)
                if message.alone:
                    break
        if batch:
            await self._send(connection, batch, size_bytes)
            self.undelivered += sum(not message.accepted for message in batch)
            self._retained_check.note(batch, restrictions.pace.burst)

    async def _send(
        self, connection: Connection, batch: list[PathMessage], size_bytes: int
    ) -> None:
        restrictions = self.restrictions
        confirmed_all = restrictions.confirms_all
        restrictions.sending(batch)
        self._in_flight = batch
        await self._exchange(connection, connection.send(batch), size_bytes)
        self._put_back(again := restrictions.answered(batch))
        for path in {message.path for message in again} - {"alerts"}:
            if restrictions.is_being_retried(
                path
            ):  # another loss first would hide the cause of this one
                self.backlog.take_again(path)
        self._in_flight = []
        self.published += sum(message.accepted for message in batch)
        if restrictions.confirms_all and not confirmed_all:  # what went unconfirmed may be lost too
            self._renew(self._retained)

    def _payload(self, path: str) -> bytes | None:
        """Empty, which clears the topic, for a path that is gone. None if rendering fails."""
        if path in self._roster.departed_paths:
            return b""
        try:
            return self._retained.get(path, b"") or self._retained[path]
        except Exception as error:  # one that fails must not block the rest
            # `get` takes any KeyError for absence, also one from deep within the rendering.
            if isinstance(error, KeyError) and error.args == (path,):
                return b""
            text = f"{kind_of(path)} is not renewed: a message could not be rendered; see the log"
            if self.restrictions.withhold(path, "rendering", text):
                _log.exception("message could not be rendered", path=path)
            self.undelivered += 1
            return None

    async def _read_back(self, connection: Connection) -> None:
        """A broker may acknowledge a message and not keep it, for its rate or for their number."""
        if not await self._retained_check.finds_a_gap(connection):
            return
        if self.restrictions.pace.per_s > _RETAINED_PER_S:
            self.restrictions.pace.slow_down(_RETAINED_PER_S)
            self._retained_check = _RetainedCheck()
            self._renew(self._retained)
        else:
            self.restrictions.not_all_retained()

    async def _sleep(self, connection: Connection) -> None:
        until_review_s = self.restrictions.review_at_s - time.monotonic()
        until_settled_s = self._outbox.until_settled_s()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(min(until_review_s, until_settled_s or math.inf)):
                await self._woken.wait()
                return
        await self._exchange(connection, connection.round_trip(), 0)

    async def _exchange(
        self, connection: Connection, request: Awaitable[None], size_bytes: int
    ) -> None:
        """Await the broker's answer, and size the next batch to stay well inside the time-out."""
        started_s = time.monotonic()
        await request
        if time.monotonic() - started_s > connection.timeout / 8:
            self._batch_bytes = max(self._batch_bytes // 2, _MIN_BATCH_BYTES)
        elif size_bytes >= self._batch_bytes:
            self._batch_bytes = min(self._batch_bytes * 4, _MAX_BATCH_BYTES)
        if not size_bytes or started_s >= self._settle_at_s:
            self._outbox.settle(started_s)
            self._settle_at_s = time.monotonic() + _SETTLE_EVERY_S


class _RetainedCheck:
    """The first and the last topic of each kind, read back whenever bursts have doubled."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}
        self._last: dict[str, PathMessage] = {}
        self._next_burst = _FIRST_CHECKED_BURST
        self._burst = 0

    @property
    def is_due(self) -> bool:
        return self._burst >= self._next_burst and bool(self._first)

    def note(self, batch: list[PathMessage], burst: int) -> None:
        self._burst = burst
        for message in batch:
            if message.path.startswith("satellites/"):
                kind = kind_of(message.path)
                if message.retain and message.payload and message.accepted:
                    self._first.setdefault(kind, message.topic)
                    self._last[kind] = message
                else:
                    self._last.pop(kind, None)

    async def finds_a_gap(self, connection: Connection) -> bool:
        """A kind whose first topic does not come back may be one that we may not read."""
        self._next_burst = 2 * self._burst
        readable = await connection.read_retained([*self._first.values()], rate_limit.PAUSE_S / 4)
        sample = [last for kind, last in self._last.items() if self._first[kind] in readable]
        found = await connection.read_retained([each.topic for each in sample], rate_limit.PAUSE_S)
        return any(found.get(each.topic) != each.payload for each in sample)

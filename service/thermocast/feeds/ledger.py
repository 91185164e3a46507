"""A provider's rules, kept on disk so that they hold across restarts.

CelesTrak allows one download of a file for each two-hourly update, asks clients to stop on any
reply but 200, and firewalls an address after 50 refusals in two hours or 100 MB in a day. The
budgets here are smaller, since others may share the address.

Shards may share an address or an account and nothing else, so they divide a budget by their count
and take turns by the clock.
"""

import json
import os
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Protocol

import structlog
from pydantic import BaseModel, ValidationError

from thermocast.config.settings import ShardSettings
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S

UPDATE_S = 2 * HOUR_S + 5 * MINUTE_S
MAX_REQUESTS_PER_UPDATE = 40
MAX_REFUSALS_PER_UPDATE = 20
MAX_BYTES_PER_DAY = 50e6
_FILES = "SpaceData/"  # elements are of use only to the store that got them
_FORGOTTEN_AFTER_S = 30 * DAY_S
# Of more than eight shards, six in rotation and the first may ask during one update. Any two hours
# touch two updates and so eight shards, and any day touches twenty at the most.
_SHARDS_IN_TWO_HOURS = 8
_SHARDS_IN_ROTATION = 6
_SHARDS_IN_A_DAY = 20
_FIRST_SHARDS_EXTRA = 0.2  # of the bytes, since it alone downloads the calibration objects

log = structlog.get_logger()


@dataclass(frozen=True)
class RequestBudget:
    """What all the shards together may ask of a provider."""

    provider: str = "CelesTrak"
    requests_per_update: int = MAX_REQUESTS_PER_UPDATE
    refusals_per_update: int = MAX_REFUSALS_PER_UPDATE
    bytes_per_day: float = MAX_BYTES_PER_DAY

    def share(self, shard: ShardSettings) -> "RequestBudget":
        """One shard's part of the budget."""
        ways = min(shard.count, _SHARDS_IN_TWO_HOURS)
        part = (1 - _FIRST_SHARDS_EXTRA) / min(shard.count, _SHARDS_IN_A_DAY)
        return RequestBudget(
            self.provider,
            self.requests_per_update // ways,
            self.refusals_per_update // ways,
            round(self.bytes_per_day * (part + _FIRST_SHARDS_EXTRA * (shard.index == 0))),
        )


class PollMemory(Protocol):
    """JSON values by key. A value is durable when `put` returns."""

    def get(self, key: str, /) -> Any: ...

    def put(self, key: str, value: Any, /) -> None: ...


class Downloads:
    """A folder in which the service and the commands share a ledger, and the files of indices.

    The service locks its store, so a command can keep nothing there.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._ledger = folder, folder / "celestrak-requests.json"

    def get(self, key: str) -> Any:
        return self._values().get(key)

    def put(self, key: str, value: Any) -> None:
        write_whole(self._ledger, json.dumps(self._values() | {key: value}).encode())

    def kept(self, query: str) -> bytes | None:
        """The last good reply for a file."""
        try:
            return (self._folder / Path(query).name).read_bytes()
        except OSError:
            return None

    def keep(self, query: str, body: bytes) -> None:
        write_whole(self._folder / Path(query).name, body)

    def _values(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self._ledger.read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}


def write_whole(path: Path, content: bytes) -> None:
    """Writes atomically. The archive reader ignores names that start with a dot."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".", delete=False) as partial:
        try:
            partial.write(content)
            partial.flush()
            os.fsync(partial.fileno())
        except OSError:
            Path(partial.name).unlink()
            raise
    Path(partial.name).replace(path)


class QueryOutcome(BaseModel):
    """The outcome of one query. `members` are the wanted objects that its last reply held."""

    attempt_s: float
    wait_s: float
    newest_s: float | None = None
    error: str | None = None
    members: list[int] = []


class _Request(BaseModel):
    time_s: float
    refused: bool
    received_bytes: int = 0


class _Pause(BaseModel):
    since_s: float
    length_s: float
    reason: str


class _State(BaseModel):
    version: Literal[1] = 1
    entries: dict[str, QueryOutcome] = {}
    requests: list[_Request] = []
    pause: _Pause | None = None


class Ledger:
    """Decides whether a request may be sent, and records it first. One request at a time.

    Through `shared`, it also counts the requests, the pauses and the downloads of index files of
    every other process with the same state folder.
    """

    def __init__(
        self,
        memory: PollMemory,
        host: str,
        now_s: float,
        *,
        budget: RequestBudget | None = None,
        shard: ShardSettings | None = None,
        shared: PollMemory | None = None,
    ) -> None:
        self._memory, self._shared = memory, shared
        self._shard = shard or ShardSettings()
        self.budget = (budget or RequestBudget()).share(self._shard)
        self._key = f"{self.budget.provider.lower()}/{host}"
        try:
            self._state = _State.model_validate(memory.get(self._key) or {})
        except ValidationError:
            reason = "the record of earlier requests is unreadable"
            log.warning(f"{self.budget.provider} is left alone for one update", reason=reason)
            self._state = _State(pause=_Pause(since_s=now_s, length_s=UPDATE_S, reason=reason))
            self._save()

    def entry(self, query: str) -> QueryOutcome | None:
        return self._state.entries.get(query)

    def is_due(self, query: str, now_s: float) -> bool:
        entry = self.entry(query)
        return entry is None or now_s >= entry.attempt_s + entry.wait_s

    def is_turn(self, query: str, now_s: float) -> bool:
        """Whether this shard downloads what all shards need. They take turns, one an update."""
        entry = self.entry(query)
        return entry is None or entry.newest_s is None or self._updates_since_turn(now_s) == 0

    def is_resting(self, now_s: float) -> bool:
        """Whether this shard, being one of many, must leave this update to the others."""
        many = self._shard.count > _SHARDS_IN_TWO_HOURS and self._shard.index > 0
        return many and self._updates_since_turn(now_s) >= _SHARDS_IN_ROTATION

    def hold(self, now_s: float) -> str | None:
        """The reason why no request may be sent now, or None."""
        pause = self._state.pause
        if pause and now_s < pause.since_s + pause.length_s:
            return f"{pause.reason}; no request until {iso_time(pause.since_s + pause.length_s)}"
        today = [request for request in self._state.requests if request.time_s > now_s - DAY_S]
        recent = [request for request in today if request.time_s > now_s - UPDATE_S]
        budget, name = self.budget, self.budget.provider
        if sum(request.refused for request in recent) >= budget.refusals_per_update:
            return f"waiting, after {budget.refusals_per_update} refusals by {name} in two hours"
        if len(recent) >= budget.requests_per_update:
            return f"waiting, after {budget.requests_per_update} requests to {name} in two hours"
        if sum(request.received_bytes for request in today) >= budget.bytes_per_day:
            return f"waiting, after {budget.bytes_per_day / 1e6:.0f} MB from {name} in a day"
        if self.is_resting(now_s):
            turn_s = (
                now_s // UPDATE_S + self._shard.count - self._updates_since_turn(now_s)
            ) * UPDATE_S
            return f"waiting for this shard's turn at {name}, at {iso_time(turn_s)}"
        return None

    def follow_clock(self, now_s: float) -> None:
        """If the clock was set back, restarts the waits from the present time."""
        self._take_shared()
        state = self._state
        before = state.model_copy(deep=True)
        for entry in state.entries.values():
            entry.attempt_s = min(entry.attempt_s, now_s)
        for request in state.requests:
            request.time_s = min(request.time_s, now_s)
        if state.pause:
            state.pause.since_s = min(state.pause.since_s, now_s)
        if state != before:
            self._save()

    def begin(self, query: str, now_s: float) -> None:
        """Counts the request as refused, which it stays if the process dies before `finish`."""
        self._take_shared()
        state = self._state
        state.entries = {
            name: entry
            for name, entry in state.entries.items()
            if entry.attempt_s > now_s - _FORGOTTEN_AFTER_S
        }
        entry = state.entries.setdefault(query, QueryOutcome(attempt_s=now_s, wait_s=UPDATE_S))
        entry.attempt_s, entry.wait_s = now_s, UPDATE_S
        state.requests = [request for request in state.requests if request.time_s > now_s - DAY_S]
        state.requests.append(_Request(time_s=now_s, refused=True))
        self._save()

    def finish(
        self, query: str, entry: QueryOutcome, *, refused: bool, received_bytes: int
    ) -> None:
        """Records an answer that concerns this query alone."""
        self._state.pause = None
        self._record(query, entry, refused, received_bytes)

    def stop(
        self, query: str, entry: QueryOutcome, reason: str, first_s: float, received: int
    ) -> None:
        """Records an answer after which every query waits: `first_s`, doubling up to a day."""
        self._pause(entry.attempt_s, reason, first_s, DAY_S)
        self._record(query, entry, True, received)

    def not_sent(self, query: str, reason: str, retry_s: float) -> None:
        """No connection was made, so the provider saw nothing and the query is still due."""
        entry = self._state.entries[query]
        entry.wait_s = 0.0
        self._state.requests.pop()
        self._pause(entry.attempt_s, reason, retry_s, 30 * retry_s)
        self._save()

    def _updates_since_turn(self, now_s: float) -> int:
        return (int(now_s // UPDATE_S) - self._shard.index) % self._shard.count

    def _pause(self, now_s: float, reason: str, first_s: float, longest_s: float) -> None:
        last_s = self._state.pause.length_s if self._state.pause else 0.0
        length_s = max(first_s, min(2 * last_s, longest_s))
        self._state.pause = _Pause(since_s=now_s, length_s=length_s, reason=reason)

    def _record(self, query: str, entry: QueryOutcome, refused: bool, received_bytes: int) -> None:
        self._take_shared()
        self._state.entries[query] = entry
        self._state.requests[-1].refused = refused
        self._state.requests[-1].received_bytes = received_bytes
        self._save()

    def _take_shared(self) -> None:
        """Merges the other processes' requests. Our own newest request stays last in the list."""
        if self._shared is None:
            return
        try:
            ours, theirs = self._state, _State.model_validate(self._shared.get(self._key) or {})
        except ValidationError:
            return
        for query, entry in theirs.entries.items():
            own = ours.entries.get(query)
            if query.startswith(_FILES) and (own is None or own.attempt_s < entry.attempt_s):
                ours.entries[query] = entry
        known = {request.time_s for request in ours.requests}
        ours.requests[:0] = [request for request in theirs.requests if request.time_s not in known]
        # A pause has ended once a later request has been sent.
        if theirs.pause and theirs.pause.since_s > max(known, default=0.0):
            ours.pause = theirs.pause

    def _save(self) -> None:
        self._memory.put(self._key, self._state.model_dump())
        if self._shared is not None and self._shared is not self._memory:
            with suppress(OSError):  # the store has it, so the service keeps the rules anyway
                self._shared.put(self._key, self._state.model_dump())

"""Requests one feed and parses its reply. A bad reply changes nothing but the feed's status."""

import asyncio
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from math import inf
from typing import Any

import numpy as np
import structlog

from thermocast.feeds.channels import FLUX_CYCLE, Samples
from thermocast.feeds.feed import Feed, Status
from thermocast.feeds.http import Client, FetchError, Reply
from thermocast.feeds.table import TableVersion

log = structlog.get_logger()


class FeedReader:
    """One feed, with what is remembered between its polls."""

    def __init__(
        self,
        feed: Feed[Any],
        on_samples: Callable[[list[Samples]], object],
        now_s: Callable[[], float],
    ) -> None:
        self.feed = feed
        self.status = Status(feed.name, feed.stale_after_s)
        self._on_samples = on_samples
        self._now_s = now_s
        self._validators: Mapping[str, str] = {}
        self._known_records: frozenset[int] = frozenset()
        self._first_seen: tuple[int, float] | None = None  # the last reply's checksum, and when

    async def poll(self, client: Client) -> Reply | FetchError:
        """Makes one request and delivers its samples. Returns the reply, or the error."""
        feed = self.feed
        query = feed.query(self._now_s(), self.status.newest_s) if feed.query else None
        return await self._ask(client, query, feed.second_try)

    async def _ask(
        self, client: Client, query: Mapping[str, str] | None, second_try: Mapping[str, str] | None
    ) -> Reply | FetchError:
        feed, status = self.feed, self.status
        status.requests += 1
        try:
            reply = await client.get(feed.path, query, self._validators)
        except FetchError as error:
            status.failed(str(error))
            return error
        if reply.status == 304 and self._validators:
            status.succeeded()
        elif reply.status != 200:
            status.failed(reply.refusal())
        elif fault := await self._accept(reply):
            if second_try is not None:
                return await self._ask(client, {**(query or {}), **second_try}, None)
            status.failed(fault)
        return reply

    async def accept(self, body: bytes) -> None:
        """Takes a reply that another process has downloaded."""
        if fault := await self._accept(Reply(200, body, {}, False, 0.0)):
            self.status.failed(fault)

    async def _accept(self, reply: Reply) -> str | None:
        """Delivers the samples in a reply. Returns the error, if there are none."""
        self._validators = {}
        try:
            newest_s, early = await asyncio.to_thread(self._deliver, reply.body)
        except ValueError as error:
            return str(error)
        except Exception as error:
            log.exception("a reply could not be handled", feed=self.feed.name)
            return f"the reply could not be handled ({type(error).__name__})"
        self.status.newest_s = max(newest_s - self.feed.horizon_s, self.status.newest_s or -inf)
        self.status.warning = f"{early} values from the future were dropped" if early else None
        self.status.succeeded()
        # If the clock was slow, the same file must be parsed again once the clock reaches its
        # times.
        if not early and self.feed.query is None:
            self._validators = reply.validators
        return None

    def _deliver(self, body: bytes) -> tuple[float, int]:
        latest_s = self._now_s() + self.feed.horizon_s + self.feed.early_s
        known, self._known_records = self._known_records, frozenset()
        version = TableVersion.of(body if self.feed.mostly_repeats else b"")
        ended_s = self._first_seen_s(body) if self.feed.has_running_interval else latest_s
        batches, predictions, early = [], [], 0
        for batch in self._parse(body, version.changed_part(known)):
            if batch.channel == FLUX_CYCLE:  # years ahead, so it says nothing of the feed's age
                predictions.append(batch)
                continue
            early += int(np.sum(batch.time_s > latest_s))
            if count := int(batch.time_s.searchsorted(ended_s, side="right")):
                batches.append(Samples(batch.channel, batch.time_s[:count], batch.value[:count]))
        if early:  # the clock may be slow, so the time of this reply is not known
            self._first_seen = None
        if not batches and known:
            return self._deliver(body)  # only the changed part was read, and it is all early
        if not batches:
            raise ValueError("every value is dated in the future; check this machine's clock")
        self._on_samples([*batches, *predictions])
        if not early:
            self._known_records = frozenset(version.hashes)
        return max(float(batch.time_s[-1]) for batch in batches), early

    def _first_seen_s(self, body: bytes) -> float:
        """An interval is complete only in a reply that was written after its end.

        Otherwise a few minutes' mean would pass for a new hour during an outage.
        """
        checksum = zlib.crc32(body)
        if self._first_seen is None or self._first_seen[0] != checksum:
            self._first_seen = checksum, self._now_s()
        return min(self._first_seen[1], self._now_s())

    def _parse(self, body: bytes, changed_part: bytes | None) -> list[Samples]:
        parse: Callable[[bytes], list[Samples]] = self.feed.parse
        if changed_part is not None:
            with suppress(ValueError):  # only the whole reply can be refused
                return parse(changed_part)
        return parse(body)

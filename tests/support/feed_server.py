"""A loopback stand-in for every provider, with their faults on demand."""

import asyncio
import gzip
import json
import threading
import time
import zlib
from dataclasses import dataclass, field

from aiohttp import web

from tests.support.may_2024 import May2024
from thermocast.config.settings import FeedSettings
from thermocast.feeds import space_track
from thermocast.feeds.poller import FEEDS
from thermocast.feeds.sources import elements
from thermocast.feeds.storms import STORM_FEEDS

PATHS = {feed.name: f"/{feed.path}" for feed in (*FEEDS, *STORM_FEEDS.values())} | {
    elements.NAME: f"/{elements.PATH}",
    "supplemental": f"/{elements.SUPPLEMENTAL_PATH}",
    "space_track_login": f"/{space_track.LOGIN_PATH}",
    "space_track": f"/{space_track.QUERY_PATH}",
}


@dataclass(frozen=True)
class Request:
    """`query` holds a form's fields too, and the predicates in a path of Space-Track's."""

    path: str
    query: dict
    headers: dict
    time_s: float


@dataclass(frozen=True)
class Reply:
    """`fault`: "hang" (no answer), "endless" (a body that drips), "flood" or "drop" (closes)."""

    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    fault: str | None = None


class FeedServer:
    """Runs on a thread of its own. Name a feed, as in `PATHS`, or give a path. The rest is 404."""

    def __init__(self, port=0):
        self.requests = []
        self._port = port
        self._replies = {}
        self._storm = None

    def __enter__(self):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._start(), self._loop).result()
        return self

    def __exit__(self, *_):
        asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def settings(self, **others):
        """Feed settings with every provider pointed here."""
        return FeedSettings(**self._urls() | others)

    def environment(self):
        """The same, as environment variables."""
        return {f"THERMOCAST_FEEDS__{key.upper()}": url for key, url in self._urls().items()}

    def set(self, feed, body=b"", *, status=200, headers=None, fault=None):
        """`body` is bytes, anything JSON, or a function from a Request to either or a Reply."""
        if not callable(body):
            body = _prepared(Reply(_as_bytes(body), status, headers or {}, fault))
        self._replies[PATHS.get(feed, feed)] = body

    def requests_for(self, feed):
        return [request for request in self.requests if request.path == PATHS.get(feed, feed)]

    def serve_may_2024(self, as_of="2024-05-11T04:00:00Z", *, now_s=None, behind_minutes=6):
        """The storm as it stood at `as_of`, moved in time so that `as_of` is now.

        The wind ends `behind_minutes` before now, which is how many `release_minutes` has to give
        before the records run ahead of the clock. Past 20, the wind's feeds start as stale.
        """
        self._storm = May2024(as_of, time.time() if now_s is None else now_s, behind_minutes)
        for feed, body in self._storm.replies().items():
            self.set(feed, body)
        return self._storm

    def release_minutes(self, count=1):
        """Adds newer wind, and returns the stamp of its newest minute."""
        self._storm.wind_end_s += 60 * count
        for feed, body in self._storm.l1_replies().items():
            self.set(feed, body)
        return self._storm.wind_end_s

    def _urls(self):
        urls = dict.fromkeys(("swpc_url", "usgs_url", "celestrak_url", "space_track_url"), self.url)
        return urls | {"donki_url": self.url, "hapi_url": f"{self.url}/hapi"}

    async def _start(self):
        server = web.Server(self._handle, handler_cancellation=True, access_log=None)
        self._runner = web.ServerRunner(server, shutdown_timeout=0.05)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self._port).start()
        self.url = f"http://127.0.0.1:{self._runner.addresses[0][1]}"

    async def _handle(self, incoming):
        path, query = incoming.path, {**incoming.query, **await incoming.post()}
        if path.startswith(PATHS["space_track"]):
            parts = path.split("/")[3:]
            path, query = PATHS["space_track"], dict(zip(parts[::2], parts[1::2], strict=True))
        request = Request(path, query, dict(incoming.headers), time.time())
        self.requests.append(request)
        prepared = self._replies.get(request.path) or _prepared(Reply(b"Not Found", 404))
        if callable(prepared):
            made = prepared(request)
            prepared = _prepared(made if isinstance(made, Reply) else Reply(_as_bytes(made)))
        reply, packed, etag = prepared
        if reply.fault:
            return await _misbehave(incoming, reply)
        if reply.status != 200 or reply.headers:
            return web.Response(body=reply.body, status=reply.status, headers=reply.headers)
        if request.headers.get("If-None-Match") == etag:
            return web.Response(status=304)
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            return web.Response(body=packed, headers={"ETag": etag, "Content-Encoding": "gzip"})
        return web.Response(body=reply.body, headers={"ETag": etag})


def _as_bytes(body):
    return body if isinstance(body, bytes) else json.dumps(body).encode()


def _prepared(reply):
    return reply, gzip.compress(reply.body, compresslevel=1), f'"{zlib.crc32(reply.body):x}"'


async def _misbehave(incoming, reply):
    if reply.fault == "hang":
        await asyncio.Event().wait()
    if reply.fault == "drop":
        incoming.transport.close()
        return web.Response()
    response = web.StreamResponse(status=reply.status, headers=reply.headers)
    await response.prepare(incoming)
    chunk, pause_s = {"endless": (b" ", 0.02), "flood": (b" " * 2**18, 0)}[reply.fault]
    try:
        await response.write(reply.body)
        while True:
            await response.write(chunk)
            await asyncio.sleep(pause_s)
    except ConnectionError:
        return response

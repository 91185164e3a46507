"""The HTTP server's lifetime, and what all its routes share."""

import asyncio
import errno
import os
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from yarl import URL

from thermocast.config.settings import Settings
from thermocast.config.values import split_listen
from thermocast.errors import InputError
from thermocast.record import RecordReader
from thermocast.store import Store
from thermocast.views.board import Board, Health
from thermocast.web.api import Api
from thermocast.web.cache import ResultCache
from thermocast.web.clients import ClientGate
from thermocast.web.dashboard import Dashboard
from thermocast.web.metrics import Metrics
from thermocast.web.record import RecordApi
from thermocast.web.replies import COMMON_HEADERS, JSON, Body, RefusalError, error_reply, json_reply
from thermocast.web.trajectories import Trajectories

_FOLDER = Path(__file__).parent / "static"

# Not from `mimetypes`: some systems call JavaScript plain text, and browsers then refuse it.
_CONTENT_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".json": JSON,
    ".svg": "image/svg+xml",
    ".txt": "text/plain; charset=utf-8",
}

_SHUTDOWN_S = 1.0
_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}

log = structlog.get_logger()


class Assets:
    """Serves / and /static/. Files are read once, so no request's path ever reaches the disk."""

    def __init__(self) -> None:
        self._bodies: dict[str, Body] = {}

    def routes(self) -> list[web.RouteDef]:
        """The page, and what it loads."""
        return [web.get("/", self._file), web.get("/static/{name:.+}", self._file)]

    async def _file(self, request: web.Request) -> web.Response:
        if not self._bodies:
            self._bodies = await asyncio.to_thread(_read_all)
        body = self._bodies.get(request.match_info.get("name", "index.html"))
        if body is None:
            raise web.HTTPNotFound
        return body.reply(request)


def _read_all() -> dict[str, Body]:
    return {
        path.relative_to(_FOLDER).as_posix(): Body.of(
            path.read_bytes(), _CONTENT_TYPES[path.suffix]
        )
        for path in _FOLDER.rglob("*")
        if path.suffix in _CONTENT_TYPES
    }


@asynccontextmanager
async def serve_http(
    settings: Settings, board: Board, record: RecordReader | None = None
) -> AsyncIterator[str]:
    """Serves `board` on `http.listen`, and gives the base URL, which has no trailing slash."""
    async with AsyncExitStack() as stack:
        record = record or RecordReader(stack.enter_context(Store.open(None)))
        gate = ClientGate(settings.http.max_clients)
        health = Health(board, settings.interval_seconds)
        bodies: ResultCache[Body] = ResultCache(board, "http")
        stack.callback(bodies.close)
        metrics = Metrics(settings, board, health, gate, record)
        stack.callback(metrics.close)

        trajectories = Trajectories(board, settings.feeds.kyoto_dst, settings)
        stack.callback(trajectories.close)

        app = web.Application(middlewares=[_middleware(gate)])
        app.on_response_prepare.append(_add_common_headers)
        app.router.add_get("/healthz", _probe(health.stall))
        app.router.add_get("/readyz", _probe(health.unreadiness))
        app.router.add_get("/metrics", metrics.scrape)
        app.add_routes(Assets().routes())
        app.add_routes(Dashboard(settings, board, health, bodies, record).routes())
        app.add_routes(trajectories.routes())
        app.add_routes(RecordApi(record, bodies).routes())
        app.add_routes(Api(board, bodies, trajectories).routes())

        runner = web.AppRunner(
            app, access_log=None, shutdown_timeout=_SHUTDOWN_S, auto_decompress=False
        )
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        stack.callback(gate.drop_waiting)
        make_handler = runner.server
        assert make_handler is not None
        listener = await _listen(settings.http.listen, lambda: gate.protocol(make_handler))
        stack.callback(listener.close)
        for job in (gate.drop_overdue(), metrics.keep_warm()):
            stack.callback(asyncio.create_task(job).cancel)

        host, port = listener.sockets[0].getsockname()[:2]
        yield f"http://{URL.build(host=_LOOPBACK_OF.get(host, host), port=port).authority}"


async def _listen(address: str, make_protocol: Callable[[], asyncio.Protocol]) -> asyncio.Server:
    host, port = split_listen(address)
    try:
        return await asyncio.get_running_loop().create_server(make_protocol, host, port)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            cause = "the port is in use, perhaps by another thermocast"
        else:  # asyncio's own wording repeats the address; a failed look-up has a negative errno
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        raise InputError(
            f"http.listen: cannot listen on {address}: {cause}. "
            "Choose another address with http.listen or THERMOCAST_HTTP__LISTEN."
        ) from error


def _probe(find_fault: Callable[[], str | None]) -> Handler:
    async def answer(_: web.Request) -> web.Response:
        fault = find_fault()
        return json_reply({"state": "ok"}) if fault is None else error_reply(503, fault)

    return answer


def _middleware(gate: ClientGate) -> Middleware:
    @web.middleware
    async def serve(request: web.Request, handler: Handler) -> web.StreamResponse:
        with gate.serving(request.transport):
            try:
                return await handler(request)
            except RefusalError as refusal:
                return error_reply(refusal.status, str(refusal))
            except web.HTTPMethodNotAllowed as refusal:
                reply = error_reply(405, "Use GET or HEAD. Only /api/v1/density takes a POST.")
                reply.headers["Allow"] = refusal.headers["Allow"]
                return reply
            except web.HTTPNotFound:
                return error_reply(404, "Nothing is here. Try /, /api/v1/, /metrics or /healthz.")
            except Exception:
                log.exception("HTTP request failed", path=request.rel_url.raw_path)
                return error_reply(500, "The request failed. The service's log has the cause.")

    return serve


async def _add_common_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(COMMON_HEADERS)

"""Answers a scrape from the service's counters and from text rendered once for each snapshot."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass

from aiohttp import web
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from thermocast import __version__
from thermocast.config.settings import Settings
from thermocast.record import RecordReader
from thermocast.views.board import Board, Health
from thermocast.web.cache import BoardState, NotReadyError, ResultCache
from thermocast.web.clients import ClientGate
from thermocast.web.metrics import atmosphere, satellites, service
from thermocast.web.metrics.exposition import Exposition
from thermocast.web.metrics.record import add_fixes, add_record

_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_WARM_EVERY_S = 0.5
_LONGEST_WAIT_S = 0.01


@dataclass(frozen=True)
class _RenderedText:
    always: bytes
    current: bytes  # left out once stepping has stalled


class Metrics:
    """The handler of /metrics."""

    def __init__(
        self,
        settings: Settings,
        board: Board,
        health: Health,
        gate: ClientGate,
        record: RecordReader | None = None,
    ) -> None:
        self._record = record
        self._settings = settings
        self._board = board
        self._health = health
        self._gate = gate
        self._texts: ResultCache[_RenderedText] = ResultCache(board, "metrics")
        self._previous: _RenderedText | None = None
        self._scraped = asyncio.Event()
        self._process = CollectorRegistry()
        ProcessCollector(registry=self._process)

    async def scrape(self, _: web.Request) -> web.Response:
        """The text format."""
        self._scraped.set()
        stalled = self._health.stall() is not None
        parts = [self._render_service(stalled=stalled), generate_latest(self._process)]
        with suppress(NotReadyError):
            text = await self._newest_or_previous()
            parts += [text.always] if stalled else [text.always, text.current]
        return web.Response(body=b"".join(parts), headers={"Content-Type": _CONTENT_TYPE})

    async def keep_warm(self) -> None:
        """Until cancelled, renders each new snapshot before a scrape has to wait for it."""
        if self._board.mode != "live":  # a replay has many snapshots, and seldom a Prometheus
            await self._scraped.wait()
        while True:
            await asyncio.sleep(_WARM_EVERY_S)
            with suppress(Exception):  # the cache keeps a failure, and the next scrape logs it
                await self._newest()

    def close(self) -> None:
        """Ends the worker thread."""
        self._texts.close()

    async def _newest(self) -> _RenderedText:
        text = await self._texts.get(
            self._record and self._record.score_revision, self._render_state
        )
        self._previous = text if self._health.stall() is None else None
        return text

    async def _newest_or_previous(self) -> _RenderedText:
        """While a new snapshot is being rendered, the previous one is served."""
        if (previous := self._previous) is None:
            return await self._newest()
        try:
            async with asyncio.timeout(_LONGEST_WAIT_S):
                return await self._newest()
        except TimeoutError:
            return previous

    def _render_service(self, *, stalled: bool) -> bytes:
        board, settings = self._board, self._settings
        out = Exposition(board.mode)
        about = {"version": __version__, "model": settings.model}
        out.gauges("info", "Always 1. The labels describe the service.", [(about, 1)])
        out.gauge("problems", "Problems that the status message lists.", len(board.problems()))
        out.gauge(
            "metric_satellites_limit",
            "The value of output.max_metric_satellites.",
            settings.output.max_metric_satellites,
        )
        service.add_steps(out, board.steps, settings.interval_seconds, stalled=stalled)
        service.add_feeds(out, board.feed_health())
        service.add_broker(out, board.broker_stats())
        out.counter("refused_fixes", "Messages or files with refused fixes.", board.refused_fixes())
        service.add_clients(out, self._gate)
        return out.render()

    def _render_state(self, shown: BoardState) -> _RenderedText:
        snapshot = shown.snapshot
        rows = satellites.exported_rows(
            snapshot.roster, self._settings.output.max_metric_satellites
        )
        always, current = Exposition(snapshot.mode), Exposition(snapshot.mode)
        always.gauge("nowcast_timestamp_seconds", "The time of the nowcast.", snapshot.time_s)
        satellites.add_levels(always, shown, rows)
        if self._record is not None:
            add_record(always, self._record.fleet(snapshot), snapshot.roster, rows)
        add_fixes(always, self._board.fix_reports(), snapshot.roster, rows)
        atmosphere.add_atmosphere(current, snapshot)
        satellites.add_fleet(current, snapshot)
        satellites.add_nowcasts(current, snapshot, rows)
        if shown.forecasts is not None:
            always.gauge(
                "forecast_timestamp_seconds", "The time of the forecast.", shown.forecasts.time_s
            )
            ids = snapshot.roster.ids[rows].tolist()
            satellites.add_forecasts(current, shown.forecasts, ids)
        return _RenderedText(always.render(), current.render())

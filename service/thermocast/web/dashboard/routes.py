"""The routes of the dashboard's data."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

from aiohttp import web

from thermocast.config.settings import Settings
from thermocast.record import RecordReader
from thermocast.record.messages import as_still_kept, fleet_record
from thermocast.store import Store
from thermocast.views.board import Board, Health
from thermocast.views.nowcast import NowcastView
from thermocast.web.cache import BoardState, ResultCache
from thermocast.web.dashboard import series
from thermocast.web.dashboard.look_back import LookBack
from thermocast.web.dashboard.satellites import (
    STORM_CHOICES,
    fleet_table,
    satellite_detail,
    satellite_past,
    storm_case,
)
from thermocast.web.dashboard.summary import alert_list, summary
from thermocast.web.replies import Body, RefusalError, json_reply

_Option = TypeVar("_Option", int, str)


class Dashboard:
    """The page polls `pulse`, and asks for the rest only when its `revision` changes."""

    def __init__(
        self,
        settings: Settings,
        board: Board,
        health: Health,
        bodies: ResultCache[Body],
        record: RecordReader | None = None,
    ) -> None:
        self._record = record or RecordReader(Store.open(None))
        self._settings = settings
        self._board = board
        self._health = health
        self._bodies = bodies
        self._look_back = LookBack(board)

    def routes(self) -> list[web.RouteDef]:
        """All but `hold` answer GET and HEAD."""
        handlers = {
            "pulse": self._pulse,
            "alerts": self._alerts,
            "summary": self._summary,
            "drivers": self._drivers,
            "correction": self._correction,
            "map": self._map,
            "fleet": self._fleet,
            "record": self._fleet_record,
            "satellites/{id:[0-9]{1,9}}": self._satellite,
        }
        routes = [web.get(f"/api/v1/dashboard/{path}", each) for path, each in handlers.items()]
        if self._board.mode != "live":
            routes.append(web.put("/api/v1/dashboard/hold", self._look_back.put_hold))
        return routes

    async def _pulse(self, _: web.Request) -> web.Response:
        board, link = self._board, self._board.broker_stats()
        forecast_s = None if board.forecasts is None else board.forecasts.time_s
        revision = None
        if board.snapshot is not None:
            revision = f"{board.steps.completed}/{board.snapshot.time_s}/{forecast_s}"
            revision += f"/{self._record.revision}"
        broker = link and {
            "connected": link.connected,
            "unsent_alerts": link.unsent_alerts,
            "error": link.error,
        }
        return json_reply(
            {
                "revision": revision,
                "instance": self._settings.instance,
                "status": board.status(),
                "stall": self._health.stall(),
                "broker": broker,
                "playback": self._look_back.position(),
                "steps": {
                    "completed": board.steps.completed,
                    "skipped": board.steps.skipped,
                    "failed": board.steps.failed,
                    "duration_s": round(board.steps.duration_s, 3),
                },
            }
        )

    async def _alerts(self, request: web.Request) -> web.Response:
        past = self._look_back.chosen_step(request)
        total = past.alert_count if past else self._board.alert_count()
        shown = past or self._board
        return json_reply(alert_list(shown.recent_alerts, total, shown.alerts))

    async def _summary(self, request: web.Request) -> web.Response:
        return await self._cached(request, None, summary)

    async def _drivers(self, request: web.Request) -> web.Response:
        days = _choice(request, "days", series.DRIVER_DAYS, series.HISTORY_DAYS)
        return await self._cached(request, days, lambda f: series.driver_series(f.snapshot, days))

    async def _correction(self, request: web.Request) -> web.Response:
        return await self._cached(request, None, series.correction_panel)

    async def _map(self, request: web.Request) -> web.Response:
        alt_km = _choice(request, "alt_km", series.HEIGHTS_KM, series.USUAL_HEIGHT_KM)
        return await self._cached(
            request, alt_km, lambda shown: series.enhancement_map(shown.snapshot, alt_km)
        )

    async def _fleet(self, request: web.Request) -> web.Response:
        return await self._cached(request, None, fleet_table)

    async def _fleet_record(self, request: web.Request) -> web.Response:
        return await self._cached(
            request, None, lambda shown: self._kept(fleet_record(self._record, shown.snapshot))
        )

    def _kept(self, scores: Any) -> Any:
        """Looking far back in a replay, says that the cases are gone."""
        played, newest = self._board.played, self._board.snapshot
        return as_still_kept(scores, played.start_s, newest.time_s) if played and newest else scores

    async def _satellite(self, request: web.Request) -> web.Response:
        norad_id = int(request.match_info["id"])
        days = _choice(request, "days", series.PAST_DAYS, series.HISTORY_DAYS)
        storm = _choice(request, "storm", STORM_CHOICES, "watch")
        past = self._look_back.chosen_step(request)
        snapshot = (past or self._board).snapshot
        if snapshot is not None and norad_id not in snapshot.roster.row_of:
            raise RefusalError(404, f"Satellite {norad_id} is not in the fleet.")
        # Nothing may be awaited before `_cached` takes the board's state, or the two could differ.
        nowcast = (
            NowcastView(past.snapshot).message(past.snapshot.roster.row_of[norad_id])
            if past
            else self._board.message(f"satellites/{norad_id}/density")
        )
        fixes = None if past else self._board.message(f"satellites/{norad_id}/fixes")

        def compute(shown: BoardState) -> object:
            earlier = satellite_past(shown.snapshot, norad_id, self._record, days)
            return {
                "nowcast": nowcast,
                "fixes": fixes,
                **satellite_detail(shown, norad_id),
                **earlier,
                "record": self._kept(earlier["record"]),
                "supposed": storm_case(shown.snapshot, norad_id, storm, self._settings),
            }

        return await self._cached(request, (days, storm), compute)

    async def _cached(
        self, request: web.Request, variant: Hashable, compute: Callable[[BoardState], object]
    ) -> web.Response:
        past = self._look_back.chosen_step(request)
        body = await self._bodies.get(
            (request.path, variant, past and past.step, self._record.revision),
            lambda shown: Body.of_json(compute(self._look_back.state_at(past) if past else shown)),
        )
        return body.reply(request)


def _choice(
    request: web.Request, name: str, allowed: Sequence[_Option], default: _Option
) -> _Option:
    """A few fixed choices, so that the work for each snapshot is bounded."""
    spellings = [str(value) for value in allowed]
    text = request.query.get(name, str(default))
    if text not in spellings:
        raise RefusalError(400, f"{name} must be one of {', '.join(spellings)}.")
    return allowed[spellings.index(text)]

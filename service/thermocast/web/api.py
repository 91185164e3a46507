"""/api/v1/: the retained messages, by the paths of their topics."""

import re

from aiohttp import web

from thermocast import __version__
from thermocast.messages import SATELLITE_LEAVES
from thermocast.views.board import SERVICE_PATHS, Board
from thermocast.views.overview import fleet_message
from thermocast.web.cache import BoardState, NotReadyError, ResultCache
from thermocast.web.replies import Body, error_reply, json_reply
from thermocast.web.trajectories import Trajectories


class Api:
    """The handlers. Those whose work grows with the fleet go through the cache."""

    def __init__(
        self, board: Board, bodies: ResultCache[Body], trajectories: Trajectories | None = None
    ) -> None:
        self._trajectories = trajectories
        self._board = board
        self._bodies = bodies

    def routes(self) -> list[web.RouteDef]:
        """The last one takes every path under /api/v1/, so add these after any others."""
        return [
            web.get("/api/v1", self._index),
            web.get("/api/v1/", self._index),
            web.get("/api/v1/fleet", self._fleet),
            web.get("/api/v1/satellites", self._satellites),
            web.get("/api/v1/{path:.+}", self._message),
        ]

    async def _index(self, _: web.Request) -> web.Response:
        leaves = (*SATELLITE_LEAVES, "record", "history", "fixes")
        per_satellite = [f"satellites/{{id}}/{leaf}" for leaf in leaves]
        paths = ["status", *SERVICE_PATHS, "record", "satellites", *per_satellite]
        return json_reply({"version": __version__, "mode": self._board.mode, "paths": paths})

    async def _fleet(self, request: web.Request) -> web.Response:
        return (await self._bodies.get("fleet", _fleet_body)).reply(request)

    async def _satellites(self, request: web.Request) -> web.Response:
        return (await self._bodies.get("satellites", _satellites_body)).reply(request)

    async def _message(self, request: web.Request) -> web.Response:
        forecast = re.fullmatch(r"satellites/([0-9]{1,9})/forecast", request.match_info["path"])
        if forecast and self._trajectories and request.query.keys() & {"storm", "onset"}:
            return await self._trajectories.supposed_forecast(request, int(forecast[1]))
        message = self._board.message(request.match_info["path"])
        if message is not None:
            return json_reply(message)
        if self._board.snapshot is None:
            raise NotReadyError
        return error_reply(
            404, "No message has this path. /api/v1/ lists the paths, /api/v1/satellites the ids."
        )


def _fleet_body(shown: BoardState) -> Body:
    return Body.of_json(fleet_message(shown.snapshot, shown.alerts))


def _satellites_body(shown: BoardState) -> Body:
    names = [{"id": each.id, "name": each.name} for each in shown.snapshot.roster.satellites]
    return Body.of_json({"mode": shown.snapshot.mode, "satellites": names})

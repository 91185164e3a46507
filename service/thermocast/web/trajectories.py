"""The density where the client asks for it: along a posted track, over the globe, or as indices."""

import asyncio
import io
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from aiohttp import web

from thermocast import limits
from thermocast.config.settings import Settings
from thermocast.engine.snapshot import Snapshot
from thermocast.errors import InputError
from thermocast.export import LAYOUTS, Export, make_export
from thermocast.files.csv_out import significant, time_cells
from thermocast.files.json_text import json_as_csv
from thermocast.files.text import decode_text
from thermocast.files.tracks import parse_track
from thermocast.scenario import scenario_cells
from thermocast.times import iso_time
from thermocast.track_density.answers import DensitySetup, estimate_at
from thermocast.track_density.coverage import LONGEST_LEAD_H
from thermocast.track_density.global_field import write_field
from thermocast.track_density.passes import CSV_HEADER, csv_rows
from thermocast.views.board import Board
from thermocast.views.quality import quality_of
from thermocast.views.storm_watch import supposed
from thermocast.web import predictions
from thermocast.web.cache import NotReadyError
from thermocast.web.replies import Body, RefusalError
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S
from thermocast_models.drivers.observations import Observations
from thermocast_models.drivers.storm_forecasts import Scenario
from thermocast_models.geometry.points import Points

_MAX_WAITING = 4
_LONGEST_PAUSE_S = 10.0  # so that a service which is always stepping still answers
_PAST_DAYS = 14  # an older row would lack the history that its drivers need
_EXPORT_LIFE_S = 5 * MINUTE_S  # making one takes seconds
_KEPT_EXPORTS = 256
_BRACKETS_PER_ROW = 4
_SOURCE = "the track"

_Query = Mapping[str, str]


@dataclass(frozen=True)
class _Known:
    snapshot: Snapshot

    def observations(self, start_s: float, end_s: float) -> Observations:
        return self.snapshot.inputs.observations


class Trajectories:
    """One request is computed at a time, on a thread of its own that pauses during the steps."""

    def __init__(self, board: Board, kyoto_dst: bool, settings: Settings | None = None) -> None:
        self._settings = settings
        self._board, self._kyoto_dst = board, kyoto_dst
        self._worker = ThreadPoolExecutor(max_workers=1, thread_name_prefix="trajectories")
        self._waiting = self._posted_bytes = 0
        self._exports: dict[tuple[int, bool, bool, Scenario | None], Export] = {}

    def routes(self) -> list[web.RouteDef]:
        weather = "/api/v1/satellites/{id:[0-9]{1,9}}/space-weather.{ending:txt|csv}"
        return [
            web.post("/api/v1/density", self._track),
            web.get("/api/v1/field.nc", self._field),
            web.get("/api/v1/satellites/{id:[0-9]{1,9}}/prediction", self._prediction),
            web.get("/api/v1/satellites/{id:[0-9]{1,9}}/lifetime", self._lifetime),
            web.get(weather, self._weather_file),
        ]

    def close(self) -> None:
        self._worker.shutdown(wait=False, cancel_futures=True)

    async def _track(self, request: web.Request) -> web.Response:
        """A body counts against the limit from its first byte until it has been answered."""
        body = bytearray()
        try:
            async with asyncio.timeout(limits.MAX_POSTED_TRACK_WAIT_S):
                async for piece in request.content.iter_any():
                    body += piece
                    self._posted_bytes += len(piece)
                    if len(body) > limits.MAX_POSTED_TRACK_BYTES:
                        raise _too_large(f"{limits.MAX_POSTED_TRACK_BYTES // limits.MIB} MiB")
                    if self._posted_bytes > limits.MAX_POSTED_BYTES_HELD:
                        raise RefusalError(503, "Too many tracks are arriving at once. Try again.")
            return await self._compute(
                request, lambda snapshot: self._along(bytes(body), snapshot, request.query)
            )
        except TimeoutError:
            raise RefusalError(408, "The track took too long to arrive.") from None
        finally:
            self._posted_bytes -= len(body)
            body.clear()  # an exception's traceback would keep it

    async def _field(self, request: web.Request) -> web.Response:
        text = request.query.get("lead_hours", "0")
        if text not in map(str, range(LONGEST_LEAD_H + 1)):
            raise RefusalError(400, f"lead_hours must be a whole number, 0 to {LONGEST_LEAD_H}.")
        return await self._compute(
            request, lambda snapshot: self._globe(int(text), snapshot, request.query)
        )

    async def _weather_file(self, request: web.Request) -> web.Response:
        norad_id, ending = int(request.match_info["id"]), request.match_info["ending"]
        daily_ap = {"true": True, "false": False}.get(request.query.get("daily_ap", "false"))
        if daily_ap is None:
            raise RefusalError(400, "daily_ap must be true or false.")
        if request.query.get("format", "gmat") != "gmat" or (
            "format" in request.query and ending != "txt"
        ):
            raise RefusalError(400, "format can only be gmat, and only for the .txt file.")
        headers = {"Content-Disposition": f"inline; filename=constructed-{norad_id}.{ending}"}

        def work(snapshot: Snapshot) -> Body:
            export = self._export(norad_id, daily_ap, snapshot, request.query)
            headers["Thermocast-Notes"] = " ".join(export.notes()).encode("unicode_escape").decode()
            layout, kind = ("cssi", "text/plain") if ending == "txt" else ("csv", "text/csv")
            return Body.of(LAYOUTS[layout](export).encode(), kind)

        reply = await self._compute(request, work)
        reply.headers.update(headers)
        return reply

    async def _prediction(self, request: web.Request) -> web.Response:
        norad_id, headers = int(request.match_info["id"]), dict[str, str]()

        def work(snapshot: Snapshot) -> Body:
            self._give_way()
            body, more = predictions.ephemeris(snapshot, norad_id, request.query)
            headers.update(more)
            return body

        reply = await self._compute(request, work)
        reply.headers.update(headers)
        return reply

    async def _lifetime(self, request: web.Request) -> web.Response:
        norad_id = int(request.match_info["id"])
        return await self._compute(
            request, lambda snapshot: predictions.lifetime(snapshot, norad_id, request.query)
        )

    async def supposed_forecast(self, request: web.Request, norad_id: int) -> web.Response:
        """A satellite's forecast, with the storm that the query supposes."""
        return await self._compute(
            request, lambda now: predictions.forecast(now, norad_id, request.query, self._settings)
        )

    async def _compute(
        self, request: web.Request, work: Callable[[Snapshot], Body]
    ) -> web.Response:
        snapshot = self._board.snapshot
        if snapshot is None:
            raise NotReadyError
        if self._waiting >= _MAX_WAITING:
            raise RefusalError(503, "Too many requests are waiting to be computed. Try again.")
        self._waiting += 1
        try:
            body = await asyncio.get_running_loop().run_in_executor(self._worker, work, snapshot)
        except InputError as error:
            raise RefusalError(400, str(error)) from None
        finally:
            self._waiting -= 1
        return body.reply(request)

    def _give_way(self, *_: object) -> None:
        self._board.steps.idle.wait(_LONGEST_PAUSE_S)

    def _setup(self, snapshot: Snapshot, query: _Query, last_s: float) -> DensitySetup:
        setup = DensitySetup(snapshot.model, 0.0, self._kyoto_dst, snapshot.time_s)
        return setup.supposing(_Known(snapshot), *predictions.storm_and_onset(query), last_s)

    def _along(self, body: bytes, snapshot: Snapshot, query: _Query) -> Body:
        text = decode_text(body, _SOURCE, limits.MAX_POSTED_TRACK_BYTES)
        max_rows = limits.MAX_POSTED_TRACK_ROWS
        is_json = text.lstrip().startswith(("[", "{")) and not text.lstrip().startswith("[orbit]")
        if is_json and text.count("{") + text.count("[") > _BRACKETS_PER_ROW * max_rows:
            raise _too_large(f"{max_rows:,} rows")  # before parsing makes an object of each
        table = json_as_csv(text, _SOURCE) if is_json else text
        points = self._points(table.encode(errors="replace"))
        first_s = snapshot.time_s - _PAST_DAYS * DAY_S
        last_s = snapshot.time_s + LONGEST_LEAD_H * HOUR_S
        if points.time_s.min() < first_s or points.time_s.max() > last_s + HOUR_S:
            raise InputError(
                f"The service answers from {iso_time(first_s)} to {iso_time(last_s)}, but the "
                f"track runs from {iso_time(points.time_s.min())} to "
                f"{iso_time(points.time_s.max())}. `thermocast density` reaches further back."
            )
        setup = self._setup(snapshot, query, points.time_s.max())
        found, coverage = estimate_at(points, setup, _Known(snapshot), self._give_way)
        columns = vars(points) | vars(found)
        if not is_json:
            labels = scenario_cells(setup.scenario)
            rows = csv_rows(columns, snapshot.mode, snapshot.quality["state"], *labels)
            header = f"{CSV_HEADER},mode,quality" + ",scenario" * len(labels)
            return Body.of(f"{header}\n{rows}".encode(), "text/csv")
        return Body.of_json(
            {
                "mode": snapshot.mode,
                "model": snapshot.model,
                "measured_until": iso_time(snapshot.time_s),
                "quality": snapshot.quality,
                **({"scenario": supposed(setup.scenario)} if setup.scenario else {}),
                "warnings": coverage.warnings(),
                "time": time_cells(points.time_s),
                **{
                    name: significant(values, 6)
                    for name, values in vars(found).items()
                    if name != "in_range"
                },
                "in_range": found.in_range,
            }
        )

    def _points(self, table: bytes) -> Points:
        chunks, rows = [], 0
        for chunk in parse_track(io.BytesIO(table), _SOURCE):
            self._give_way()
            chunks.append([chunk.time_s, chunk.lat_deg, chunk.lon_deg, chunk.alt_km])
            if (rows := rows + len(chunk.time_s)) > limits.MAX_POSTED_TRACK_ROWS:
                raise _too_large(f"{limits.MAX_POSTED_TRACK_ROWS:,} rows")
        return Points(*np.hstack(chunks))

    def _export(self, norad_id: int, daily_ap: bool, snapshot: Snapshot, query: _Query) -> Export:
        row = snapshot.roster.row_of.get(norad_id)
        if row is None or snapshot.roster.elements[row] is None:
            raise RefusalError(404, f"Satellite {norad_id} is not in the fleet, or has no orbit.")
        self._exports = {
            key: export
            for key, export in list(self._exports.items())[-_KEPT_EXPORTS:]
            if 0 <= snapshot.time_s - export.at_s < _EXPORT_LIFE_S
        }
        setup = self._setup(snapshot, query, snapshot.time_s + LONGEST_LEAD_H * HOUR_S)
        gmat = "format" in query
        wanted = norad_id, daily_ap, gmat, setup.scenario
        if wanted not in self._exports:
            satellite = snapshot.roster.satellites[row]
            known = satellite.history_until(snapshot.time_s) or satellite.history
            if row in snapshot.roster.trajectories(snapshot.time_s):  # whose future is known too
                known = satellite.history
            export = make_export(
                replace(satellite, history=known),
                setup,
                _Known(snapshot),
                LONGEST_LEAD_H,
                daily_ap=daily_ap,
                gmat=gmat,
                pause=self._give_way,
            )
            mode = [f"this is a {snapshot.mode}, and not today's weather"] * (
                snapshot.mode != "live"
            )
            quality = quality_of(snapshot, row)
            warnings = (*mode, *quality["reasons"], *export.warnings)
            self._exports[wanted] = replace(export, warnings=warnings)
        return self._exports[wanted]

    def _globe(self, lead_hours: int, snapshot: Snapshot, query: _Query) -> Body:
        quality = snapshot.quality
        notes = {
            "service_mode": snapshot.mode,
            "quality": "; ".join([quality["state"], *quality["reasons"]]),
        }
        times_s = [snapshot.time_s + lead_hours * HOUR_S]
        setup = self._setup(snapshot, query, times_s[0])
        file = _Buffer()
        write_field(file, times_s, setup, _Known(snapshot), notes, self._give_way)
        return Body.of(file.content, "application/x-netcdf")


class _Buffer(io.BytesIO):
    """SciPy closes the file that it writes."""

    content = b""

    def close(self) -> None:
        if not self.closed:
            self.content = self.getvalue()
        super().close()


def _too_large(limit: str) -> RefusalError:
    return RefusalError(413, f"The track is over the limit of {limit}. Send it in parts.")

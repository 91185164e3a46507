"""The routes of the record: what was published, and how it scored."""

import math
from collections.abc import Callable, Mapping

from aiohttp import web

from thermocast.engine.snapshot import Snapshot
from thermocast.files.times import parse_time
from thermocast.record import RecordReader
from thermocast.record.messages import (
    Period,
    fleet_record,
    satellite_published,
    satellite_record,
    whole_period,
)
from thermocast.times import iso_time
from thermocast.web.cache import ResultCache
from thermocast.web.replies import Body, RefusalError

_OF_A_SATELLITE = {"record": satellite_record, "history": satellite_published}


class RecordApi:
    """The handlers, whose reading of the store is done off the event loop."""

    def __init__(self, record: RecordReader, bodies: ResultCache[Body]) -> None:
        self._record = record
        self._bodies = bodies

    def routes(self) -> list[web.RouteDef]:
        """Add these before `Api`'s."""
        return [
            web.get("/api/v1/record", self._fleet),
            web.get("/api/v1/satellites/{id:[0-9]{1,9}}/{leaf:record|history}", self._satellite),
        ]

    async def _fleet(self, request: web.Request) -> web.Response:
        if request.query:
            raise RefusalError(400, "The fleet's record takes no parameters: it covers 30 days.")
        return await self._reply(request, None, lambda now: fleet_record(self._record, now))

    async def _satellite(self, request: web.Request) -> web.Response:
        satellite_id, asked = int(request.match_info["id"]), _period(request.query)
        render = _OF_A_SATELLITE[request.match_info["leaf"]]

        def compute(snapshot: Snapshot) -> object:
            if satellite_id not in snapshot.roster.row_of:
                raise RefusalError(404, f"Satellite {satellite_id} is not in the fleet.")
            first_s, last_s = whole_period(snapshot)
            start_s, end_s = max(asked[0], first_s), min(asked[1], last_s)
            if start_s > end_s:
                kept = f"from {iso_time(first_s)} to {iso_time(last_s)}"
                raise RefusalError(400, f"The record runs {kept}, and has none of that period.")
            return render(self._record, snapshot, satellite_id, (start_s, end_s))

        return await self._reply(request, asked, compute)

    async def _reply(
        self, request: web.Request, asked: Period | None, compute: Callable[[Snapshot], object]
    ) -> web.Response:
        key = request.path, asked, self._record.revision
        body = await self._bodies.get(key, lambda shown: Body.of_json(compute(shown.snapshot)))
        return body.reply(request)


def _period(query: Mapping[str, str]) -> Period:
    if set(query) - {"start", "end"}:
        raise RefusalError(400, "The only parameters here are start and end.")
    try:
        start_s = parse_time(query["start"]) if "start" in query else -math.inf
        end_s = parse_time(query["end"]) if "end" in query else math.inf
    except ValueError as error:
        raise RefusalError(400, f"start and end must be dates or times: {error}") from None
    if end_s < start_s:
        raise RefusalError(400, "end must not be before start.")
    return start_s, end_s

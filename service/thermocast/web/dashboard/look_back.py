"""Pause and the time slider of a replay or a drill. The live service has neither."""

import ipaddress
import socket

from aiohttp import web

from thermocast.engine.forecast import make_forecasts
from thermocast.views.board import Board
from thermocast.views.played import PlayedStep, PlayedSteps, with_drivers
from thermocast.web.cache import BoardState, NotReadyError
from thermocast.web.replies import RefusalError, json_reply


def refuse_other_sites(request: web.Request) -> None:
    """Keeps other sites' pages from the one route that changes something.

    The browser's CORS check stops their PUT, unless a site points its own name at this address
    (DNS rebinding). Only HTTPS, or a name that no stranger controls, shows that the page is ours.
    """
    origin = request.headers.get("Origin")
    if origin is None:  # no browser
        return
    if request.headers.get("Sec-Fetch-Site") == "same-origin":  # sent to HTTPS and loopback only
        return
    if origin != f"http://{request.host}" or not _is_ours(request.host):
        raise RefusalError(
            403,
            "Only the replay's own page may pause it. "
            "Open that by its IP address, by this machine's name or through HTTPS.",
        )


def _is_ours(authority: str) -> bool:
    is_ipv6 = authority.startswith("[")
    host = authority[1:].partition("]")[0] if is_ipv6 else authority.partition(":")[0]
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return host.lower() in ("localhost", socket.gethostname().lower())
    return True


class LookBack:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._last: tuple[PlayedStep, BoardState] | None = None

    def position(self) -> dict[str, object] | None:
        """What the slider needs. None if there is nothing to look back at."""
        played = self._board.played
        if played is None or not played.steps:
            return None
        return {
            "start_s": played.start_s,
            "step_s": played.step_s,
            "speed": played.speed,
            "stride": played.stride,
            "first_step": played.steps[0].step,
            "played_step": played.steps[-1].step,
            "last_step": played.last_step,
            "hold_at": played.hold_at,
        }

    def chosen_step(self, request: web.Request) -> PlayedStep | None:
        """The one that `?step=` asks for, or None for the present."""
        if "step" not in request.query:
            return None
        played = self._played()
        return played.at(_step(request.query["step"], played))

    def state_at(self, past: PlayedStep) -> BoardState:
        """With a forecast as of then. All the panels ask in turn, on one thread."""
        if self._last is None or self._last[0] is not past:
            snapshot = with_drivers(past.snapshot)
            self._last = past, BoardState(snapshot, past.alerts, make_forecasts(snapshot))
        return self._last[1]

    async def put_hold(self, request: web.Request) -> web.Response:
        """A PUT, so that no link, image or form can do it."""
        refuse_other_sites(request)
        played = self._played()
        played.hold(_step(request.query["step"], played) if "step" in request.query else None)
        return json_reply(self.position())

    def _played(self) -> PlayedSteps:
        if self._board.played is None:
            raise RefusalError(400, "Only a replay or the demo has steps to choose from.")
        if not self._board.played.steps:
            raise NotReadyError
        return self._board.played


def _step(text: str, played: PlayedSteps) -> int:
    if not (
        text.isascii() and text.isdecimal() and len(text) < 12 and int(text) <= played.last_step
    ):
        raise RefusalError(400, f"step must be a whole number from 0 to {played.last_step}.")
    return int(text)

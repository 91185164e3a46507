"""Calibrations and fixes from the operator, within limits on their size and rate."""

import asyncio
import math
import time
from collections.abc import Callable

import structlog

from thermocast import limits

#: Takes a catalogue number and a payload.
OnMessage = Callable[[int, bytes], None]

_log = structlog.get_logger()
_WARN_EVERY_S = 60.0
_PROBLEM_LASTS_S = 600.0


class Inbound:
    """The messages on `satellites/<id>/<leaf>`. Each leaf has its own limits.

    A message is admitted or refused at once, and `receive` is called on a worker thread.
    """

    def __init__(self, receive: OnMessage, leaf: str = "calibration") -> None:
        self._receive = receive
        self._admitted: asyncio.Queue[tuple[int, bytes]] = asyncio.Queue(limits.MAX_INBOUND_BURST)
        self._allowance = float(limits.MAX_INBOUND_BURST)
        self._allowance_at_s = time.monotonic()
        self._warn_at_s = 0.0
        self._last_refusal = -math.inf, ""
        self.leaf = leaf
        self.refused = 0

    def problems(self) -> list[str]:
        """A recent refusal, since the sender cannot see it."""
        at_s, reason = self._last_refusal
        is_recent = time.monotonic() - at_s < _PROBLEM_LASTS_S
        return [f"a {self.leaf} message was refused: {reason}"] * is_recent

    def offer(self, norad_id: int | None, payload: bytes) -> None:
        if not payload:
            return  # someone cleared a retained message
        if norad_id is None:
            self._refuse("its topic has no catalogue number")
        elif len(payload) > limits.MAX_INBOUND_MESSAGE_BYTES:
            self._refuse(f"it is larger than {limits.MAX_INBOUND_MESSAGE_BYTES} bytes")
        elif self._admitted.full() or not self._spend_allowance():
            self._refuse(f"more than {limits.MAX_INBOUND_MESSAGES_PER_S} arrive each second")
        else:
            self._admitted.put_nowait((norad_id, payload))

    async def hand_on(self) -> None:
        while True:
            await asyncio.to_thread(self._deliver, *await self._admitted.get())

    def finish(self) -> None:
        """At shutdown, delivers the queued messages: the broker will not send them again."""
        while not self._admitted.empty():
            self._deliver(*self._admitted.get_nowait())

    def _deliver(self, norad_id: int, payload: bytes) -> None:
        try:
            self._receive(norad_id, payload)
        except Exception:  # one bad message must not stop all later ones
            _log.exception(f"{self.leaf} message failed", satellite=norad_id)

    def _spend_allowance(self) -> bool:
        now_s = time.monotonic()
        earned = (now_s - self._allowance_at_s) * limits.MAX_INBOUND_MESSAGES_PER_S
        self._allowance = min(self._allowance + earned, limits.MAX_INBOUND_BURST)
        self._allowance_at_s = now_s
        if self._allowance < 1:
            return False
        self._allowance -= 1
        return True

    def _refuse(self, reason: str) -> None:
        self.refused += 1
        self._last_refusal = time.monotonic(), reason
        if time.monotonic() >= self._warn_at_s:
            self._warn_at_s = time.monotonic() + _WARN_EVERY_S
            _log.warning(f"{self.leaf} message refused", reason=reason, refused=self.refused)

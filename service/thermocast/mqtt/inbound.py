"""Calibration messages from the operator, within limits on their size and rate."""

import asyncio
import time
from collections.abc import Callable

import structlog

from thermocast import limits

OnCalibration = Callable[[int, bytes], None]

_log = structlog.get_logger()
_WARN_EVERY_S = 60.0


class Inbound:
    """Admits or refuses each message at once, and hands the admitted on from a worker thread."""

    def __init__(self, on_calibration: OnCalibration) -> None:
        self._on_calibration = on_calibration
        self._admitted: asyncio.Queue[tuple[int, bytes]] = asyncio.Queue(limits.MAX_INBOUND_BURST)
        self._allowance = float(limits.MAX_INBOUND_BURST)
        self._allowance_at_s = time.monotonic()
        self._warn_at_s = 0.0
        self.refused = 0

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
            norad_id, payload = await self._admitted.get()
            try:
                await asyncio.to_thread(self._on_calibration, norad_id, payload)
            except Exception:  # one message must not end the calibration of every satellite
                _log.exception("calibration message failed", satellite=norad_id)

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
        if time.monotonic() >= self._warn_at_s:
            self._warn_at_s = time.monotonic() + _WARN_EVERY_S
            _log.warning("calibration message refused", reason=reason, refused=self.refused)

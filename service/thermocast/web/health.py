"""Whether the service is still computing nowcasts."""

import time

from thermocast.views.board import Board

NOT_READY = "The first nowcast is not ready yet."

_STALL_INTERVALS = 5
_MIN_STALL_S = 60.0


class Health:
    """A dead feed or broker does not count here, because a restart would not fix it."""

    def __init__(self, board: Board, interval_s: float) -> None:
        self._board = board
        self._started_s = time.monotonic()
        self.stall_limit_s = max(_STALL_INTERVALS * interval_s, _MIN_STALL_S)

    def stall(self) -> str | None:
        """A sentence if the steps have stalled; otherwise None."""
        finished_s = self._board.steps.finished_monotonic_s
        silent_s = time.monotonic() - (self._started_s if finished_s is None else finished_s)
        if silent_s <= self.stall_limit_s:
            return None
        return (
            f"No step has finished for {silent_s:.0f} s; the limit is {self.stall_limit_s:.0f} s."
        )

    def unreadiness(self) -> str | None:
        """In words, why there is no current nowcast; None if there is one."""
        if self._board.snapshot is None:
            return NOT_READY
        return self.stall()

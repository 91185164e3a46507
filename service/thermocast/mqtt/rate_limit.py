"""How fast to publish: under the configured limit, and under any that the broker has."""

import asyncio
import math
import time
from collections import deque

PAUSE_S = 1.0  # brokers count by the second

_BATCHES_PER_S = 10
_MARGIN = 1.12  # so that no second holds more than the limit, wherever it begins
_FIRST_GUESS_PER_S = 30.0


class RateLimit:
    """After one loss the rate rises quickly, to find the limit. After a second it rises slowly."""

    def __init__(self, limit_per_s: float | None) -> None:
        self._limit_per_s = self.per_s = limit_per_s or math.inf
        self._before = (self.per_s, 0)
        self._losses = 0
        self._since_change = 0
        self._next_s = self._sent_s = self._done_s = 0.0
        self._accepted: deque[tuple[float, int]] = deque()
        self.burst = 0  # messages since the last pause

    @property
    def is_learned(self) -> bool:
        return self._losses > 0

    @property
    def batch_size(self) -> float:
        return max(self.per_s / _BATCHES_PER_S, 1)

    async def wait(self) -> None:
        await asyncio.sleep(self._next_s - time.monotonic())

    def sending(self, count: int) -> None:
        self._sent_s = time.monotonic()
        if self._sent_s - max(self._done_s, self._next_s) > PAUSE_S:
            self.burst = 0
        self.burst += count
        self._next_s = self._sent_s + _MARGIN * count / self.per_s

    def accepted(self, count: int) -> None:
        self._done_s = time.monotonic()
        self._accepted.append((self._sent_s, count))
        while self._accepted[0][0] < self._sent_s - PAUSE_S:
            self._accepted.popleft()
        self._since_change += count
        factor, after_s = (1.3, 1) if self._losses == 1 else (1.1, 300)
        if self._losses and self._since_change >= after_s * self.per_s:
            self._change(min(factor * self.per_s, self._limit_per_s))

    def slow_down(self, to_per_s: float | None = None) -> None:
        """Go on at about what the broker accepted in the second before a loss."""
        self._before = (self.per_s, self._losses)
        taken = sum(count for _, count in self._accepted)
        if to_per_s is not None:
            self._losses += 1  # there is no limit to search for
        elif self.per_s == math.inf:
            to_per_s = max(taken, _FIRST_GUESS_PER_S)
        else:
            to_per_s = max(min(taken, 0.7 * self.per_s), 0.3 * self.per_s, 1)
        self._losses += 1
        self._change(to_per_s)
        self._next_s = time.monotonic() + PAUSE_S

    def undo(self) -> None:
        """The last loss had another cause."""
        self.per_s, self._losses = self._before

    def _change(self, per_s: float) -> None:
        self.per_s, self._since_change = per_s, 0

"""Which alerts go next to one destination, and when the store may forget them."""

import time
from collections import deque

from thermocast.store.alerts import BROKER, UnsentAlert
from thermocast.store.store import Store

# A broker that dies just after its PUBACK may not have passed the alert on. So an alert counts as
# sent only when the connection has outlived the PUBACK by this long.
SETTLE_S = 2.0


class Outbox:
    """A destination's unsent alerts, less those that it has acknowledged since the last rewind."""

    def __init__(self, store: Store, destination: str = BROKER) -> None:
        self._store = store
        self._destination = destination
        self._sequence = 0
        self._passed_over = 0
        self._settling: deque[tuple[float, list[str]]] = deque()

    def rewind(self) -> None:
        """Alerts that had not settled are sent again, with the same ids."""
        self._sequence = self._passed_over = 0
        self._settling.clear()

    def count(self) -> int:
        waiting = self._store.count_unsent_alerts(self._sequence, self._destination)
        return waiting + self._passed_over

    def next_batch(self, limit: int) -> list[UnsentAlert]:
        return self._store.unsent_alerts(limit, self._sequence, self._destination)

    def acknowledge(self, batch: list[UnsentAlert]) -> None:
        self._sequence = batch[-1].sequence
        self._settling.append((time.monotonic(), [alert.id for alert in batch]))

    def pass_over(self, alert: UnsentAlert) -> None:
        """The next alert cannot be sent. It stays in the store, and delays no other."""
        self._sequence = alert.sequence
        self._passed_over += 1

    def until_settled_s(self) -> float | None:
        """How long until `settle` has something to do; None if nothing waits for it."""
        return self._settling[0][0] + SETTLE_S - time.monotonic() if self._settling else None

    def settle(self, alive_at_s: float) -> None:
        """The destination answered a request made at this monotonic time."""
        ids = []
        while self._settling and self._settling[0][0] + SETTLE_S <= alive_at_s:
            ids += self._settling.popleft()[1]
        if ids:
            self._store.mark_sent(ids, self._destination)

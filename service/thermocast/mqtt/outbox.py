"""Which alerts go next on a connection, and when the store may forget them."""

import time
from collections import deque

from thermocast.store import Store, UnsentAlert

# A broker that dies just after its PUBACK may not have passed the alert on. So an alert counts as
# sent only when the connection has outlived the PUBACK by this long.
SETTLE_S = 2.0


class Outbox:
    """The store's unsent alerts, less those that the present connection has acknowledged."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._sequence = 0
        self._settling: deque[tuple[float, list[str]]] = deque()

    def rewind(self) -> None:
        """The connection is lost: what had not settled goes again, under the same ids."""
        self._sequence = 0
        self._settling.clear()

    def count(self) -> int:
        return self._store.count_unsent_alerts(after=self._sequence)

    def next_batch(self, limit: int) -> list[UnsentAlert]:
        return self._store.unsent_alerts(limit, after=self._sequence)

    def acknowledge(self, batch: list[UnsentAlert]) -> None:
        self._sequence = batch[-1].sequence
        self._settling.append((time.monotonic(), [alert.id for alert in batch]))

    def until_settled_s(self) -> float | None:
        """How long until `settle` has something to do; None if nothing waits for it."""
        return self._settling[0][0] + SETTLE_S - time.monotonic() if self._settling else None

    def settle(self, alive_at_s: float) -> None:
        """The broker answered a request made at this monotonic time."""
        ids = []
        while self._settling and self._settling[0][0] + SETTLE_S <= alive_at_s:
            ids += self._settling.popleft()[1]
        if ids:
            self._store.mark_sent(ids)

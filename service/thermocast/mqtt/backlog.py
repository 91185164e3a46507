"""The retained paths that wait to be sent. It holds no payloads, so nothing in it grows old."""

import threading
from collections import OrderedDict
from collections.abc import Iterable

# What a subscriber needs soonest goes first. Service-wide paths are few, and rank 1.
_RANKS = {"status": 0, "alert": 0, "density": 2, "forecast": 3}


class Backlog:
    """Paths by rank, then by how long they have waited. Safe from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._ranks: list[OrderedDict[str, None]] = [OrderedDict() for _ in range(4)]

    def __len__(self) -> int:
        return sum(map(len, self._ranks))

    def add(self, paths: Iterable[str]) -> int:
        """Returns how many were waiting already. Those keep their place, so none starves."""
        superseded = 0
        with self._lock:
            for path in paths:
                waiting = self._ranks[_RANKS.get(path.rpartition("/")[2], 1)]
                superseded += path in waiting
                waiting[path] = None
        return superseded

    def take(self) -> str | None:
        with self._lock:
            for waiting in self._ranks:
                if waiting:
                    return waiting.popitem(last=False)[0]
        return None

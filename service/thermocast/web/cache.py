"""Work on a snapshot: done off the event loop, and once however many clients ask."""

import asyncio
import weakref
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Generic, TypeVar

from thermocast.alerts.tracker import Alerts
from thermocast.engine.snapshot import Forecasts, Snapshot
from thermocast.views.board import NOT_READY, Board
from thermocast.web.replies import RefusalError

_MAX_RESULTS = 128
_MAX_QUEUED = 64  # each holds its state, and goes on when its client leaves

Result = TypeVar("Result")


@dataclass(frozen=True)
class BoardState:
    """What the board showed at one moment. Unlike the board, a thread may read it."""

    snapshot: Snapshot
    alerts: Alerts
    forecasts: Forecasts | None


class NotReadyError(RefusalError):
    """No step has finished yet."""

    def __init__(self) -> None:
        super().__init__(503, NOT_READY)


class ResultCache(Generic[Result]):
    """Results for the board's present state, computed on a thread of the cache's own."""

    def __init__(self, board: Board, thread_name: str) -> None:
        self._board = board
        self._worker = ThreadPoolExecutor(max_workers=1, thread_name_prefix=thread_name)
        self._results: dict[Hashable, asyncio.Future[Result]] = {}
        self._queued: set[asyncio.Future[Result]] = set()
        self._sources: list[weakref.ref[object]] = []  # weak: an old fleet must not linger here

    async def get(self, key: Hashable, compute: Callable[[BoardState], Result]) -> Result:
        """What `compute` gives for the present state. `key` names that computation."""
        state = self._present_state()
        if key not in self._results:
            result = self._begin(compute, state)
            if len(self._results) >= _MAX_RESULTS:
                del self._results[next(iter(self._results))]
            self._results[key] = result
        return await asyncio.shield(self._results[key])  # others may be waiting for it too

    def close(self) -> None:
        """Abandons the work that has not begun."""
        self._worker.shutdown(wait=False, cancel_futures=True)

    def _begin(
        self, compute: Callable[[BoardState], Result], state: BoardState
    ) -> asyncio.Future[Result]:
        if len(self._queued) >= _MAX_QUEUED:
            raise RefusalError(503, "Too many requests are waiting to be computed. Try again.")
        result = asyncio.get_running_loop().run_in_executor(self._worker, compute, state)
        self._queued.add(result)
        result.add_done_callback(self._queued.discard)
        return result

    def _present_state(self) -> BoardState:
        board = self._board
        if board.snapshot is None or board.alerts is None:
            raise NotReadyError
        state = BoardState(board.snapshot, board.alerts, board.forecasts)
        parts = [part for part in vars(state).values() if part is not None]
        if [id(source()) for source in self._sources] != [id(part) for part in parts]:
            self._sources = [weakref.ref(part) for part in parts]
            self._results = {}
        return state

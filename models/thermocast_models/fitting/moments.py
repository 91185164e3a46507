"""Least squares by sums of products, kept apart by event so that any can be left out."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from thermocast_models.arrays import FloatArray, IntArray


class Moments:
    """The sum of weight * outer(row, row), for each event."""

    def __init__(self) -> None:
        self._by_event: dict[int, FloatArray] = {}

    def add(
        self, event: int | IntArray, rows: NDArray[np.floating], weight: FloatArray | float
    ) -> None:
        weighted = rows * np.sqrt(np.broadcast_to(weight, len(rows)))[:, np.newaxis]
        events = np.broadcast_to(event, len(rows))
        for number in np.unique(events).tolist():
            own = weighted[events == number]
            self._by_event[number] = self._by_event.get(number, 0) + own.T @ own

    def without(self, events: Collection[int]) -> FloatArray:
        kept = [total for event, total in self._by_event.items() if event not in events]
        if not kept:
            raise ValueError("no measurement is left to fit")
        return np.asarray(sum(kept))

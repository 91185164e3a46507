"""When the live service takes its next step."""

import math
from typing import NamedTuple


class NextStep(NamedTuple):
    """By a monotonic clock. New data may bring the step forward, but not before `earliest_s`."""

    earliest_s: float
    due_s: float
    skipped: int


def next_step(started_s: float, finished_s: float, interval_s: float) -> NextStep:
    """An interval that a step runs into is skipped, so work never piles up.

    A rest as long as the step itself leaves time to publish it, however often data arrive.
    """
    duration_s = finished_s - started_s
    skipped = math.floor(duration_s / interval_s)
    due_s = started_s + (skipped + 1) * interval_s
    return NextStep(min(finished_s + duration_s, due_s), due_s, skipped)

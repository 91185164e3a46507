"""When the live service takes its next step, and renews its forecast."""

import math
from typing import NamedTuple

_FORECAST_SECONDS_PER_SATELLITE = 0.06
_LONGEST_STRETCH_S = 900.0


def forecast_period_s(configured_s: float, satellites: int) -> float:
    """A large fleet stretches the period, so that forecasts stay a small share of the work."""
    return max(configured_s, min(satellites * _FORECAST_SECONDS_PER_SATELLITE, _LONGEST_STRETCH_S))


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

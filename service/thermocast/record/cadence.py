"""How often each satellite's messages are kept. A larger fleet is recorded less often."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from thermocast.fleet.roster import Roster
from thermocast.store.record import PARTS
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S, IntArray

FOREMOST = 200  # satellites that are recorded at the full rate, in a fleet of any size


class Cadence(NamedTuple):
    nowcast_s: float
    forecast_s: float


FINEST = Cadence(10 * MINUTE_S, 6 * HOUR_S)
_UP_TO = {
    FOREMOST: FINEST,
    2_000: Cadence(HOUR_S, 6 * HOUR_S),
    5_000: Cadence(HOUR_S, 12 * HOUR_S),
    16_000: Cadence(3 * HOUR_S, DAY_S),
    32_000: Cadence(6 * HOUR_S, 2 * DAY_S),
    80_000: Cadence(12 * HOUR_S, 5 * DAY_S),
    160_000: Cadence(DAY_S, 10 * DAY_S),
}
_COARSEST = Cadence(2 * DAY_S, 15 * DAY_S)


def fleet_cadence(satellites: int) -> Cadence:
    """That of all but the foremost."""
    return next((cadence for most, cadence in _UP_TO.items() if satellites <= most), _COARSEST)


def foremost_rows(roster: Roster, cap: int) -> list[int]:
    """First those configured one by one, then by catalogue number.

    The choice ignores the weather, so that it does not change in a storm.
    """
    singled_out = (
        row
        for row, satellite in enumerate(roster.satellites)
        if satellite.entry.group is None and satellite.entry.file is None
    )
    preferred = [*islice(singled_out, cap), *range(min(cap, len(roster)))]
    return sorted(list(dict.fromkeys(preferred))[:cap])


def rows_by_part(roster: Roster) -> dict[int, IntArray]:
    """The foremost have parts of their own, from `PARTS` up."""
    part = roster.ids % PARTS
    part[foremost_rows(roster, FOREMOST)] += PARTS
    return {number: np.flatnonzero(part == number) for number in np.unique(part).tolist()}


def parts_of(satellite_id: int) -> list[int]:
    """Both, since an edit of the configuration can move it."""
    return [satellite_id % PARTS, satellite_id % PARTS + PARTS]


def has_its_turn(part: int, period_s: float, time_s: float) -> bool:
    """Parts that are kept less than daily take turns, so that the fleet is scored on every day."""
    return period_s <= DAY_S or (time_s // DAY_S + part) % (period_s // DAY_S) == 0

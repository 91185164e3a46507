"""A descent over years: its height against time, and whether it meets the disposal rules."""

from typing import NamedTuple

import numpy as np

from thermocast.engine.prediction import Prediction, time_left_s
from thermocast.times import iso_time, window_times
from thermocast.views.prediction import LIFETIME_YEARS, is_transfer_orbit
from thermocast_models.arrays import FloatArray
from thermocast_models.drag.windows import ClimateOutlook
from thermocast_models.drivers.solar_cycle import YEAR_S

DISPOSAL_YEARS = (5, 25)  # the FCC's and ESA's limit, and the IADC's

# By the number of these that are in time: the three Suns, and the window's late end.
_VERDICTS = (
    "not down within {}, even under a high Sun",
    "down within {} under a high Sun only",
    "down within {} under a mean or high Sun, but not a low one",
    "down within {} under every Sun, but only if its drag is as estimated",
    "down within {} under every Sun",
)
# Shares of the way down. A high orbit spends decades in the first of them.
_SHARES = np.concatenate([[0], np.geomspace(2e-4, 0.1, 19), np.linspace(0.125, 1, 36)])


class DescentCurve(NamedTuple):
    """`left_s` is the time until each height, the least and the most, as (3, heights)."""

    now_s: float
    alt_km: FloatArray
    left_s: FloatArray

    def rows(self, note: str) -> list[list[object]]:
        """With a header. Heights that are never reached within the horizon are left out."""
        rows: list[list[object]] = [["alt_km", "time", "earliest", "latest", "note"]]
        for alt_km, left_s in zip(self.alt_km.tolist(), self.left_s.T.tolist(), strict=True):
            if np.isfinite(left_s[1]):
                rows.append([round(alt_km, 2), *window_times(self.now_s, left_s), note])
        return rows

    def lines(self) -> tuple[FloatArray, dict[str, FloatArray]]:
        """Times, and by label the heights at them."""
        lead_s, heights_km = np.unique(self.left_s[np.isfinite(self.left_s)]), {}
        for label, left_s in zip(("expected", "earliest", "latest"), self.left_s, strict=True):
            known = np.isfinite(left_s)
            heights_km[label] = np.interp(lead_s, left_s[known], self.alt_km[known], right=np.nan)
        return self.now_s + lead_s, heights_km


def descent_curve(
    prediction: Prediction, outlook: ClimateOutlook, row: int, floor_km: float
) -> DescentCurve:
    """From the height at which the object begins to fall."""
    top_km = prediction.paths.start.mean_alt_km[row]
    alt_km = np.unique(top_km - _SHARES * max(top_km - floor_km, 0))[::-1]
    left_s = np.array([time_left_s(prediction, outlook, each)[:, row] for each in alt_km.tolist()])
    # Each height is integrated on its own steps, so the last few may differ by a little.
    left_s = np.minimum.accumulate(left_s[::-1])[::-1]
    return DescentCurve(prediction.paths.time_s, alt_km, left_s.T)


def supposed_sun(sun: str | None) -> list[str]:
    return [f"a {sun} Sun is supposed"] if sun else []


def disposal_notes(prediction: Prediction, row: int, left_s: FloatArray) -> list[str]:
    """For an orbit that may last over a year. `left_s` is its column from `with_each_sun`.

    The years count from when it is left to fall: its launch, its ephemeris' end or its last burn.
    """
    mean, _, latest, low, high = (left_s / YEAR_S).tolist()
    if not low > 1 or is_transfer_orbit(prediction, row):
        return []
    now_s, own = prediction.paths.time_s, prediction.paths.trajectories.get(row)
    burns = prediction.plans[row].ahead(now_s).burns if row in prediction.plans else ()
    from_s = max(now_s, own.end_s if own else now_s, *(each.end_s for each in burns))
    wait = (from_s - now_s) / YEAR_S
    since = f" of {iso_time(from_s)[:10]}" * (wait > 0.1)
    return [
        _VERDICTS[sum(each <= wait + limit for each in (low, mean, high, latest))].format(
            f"{limit} years{since}"
        )
        for limit in DISPOSAL_YEARS
        if wait + limit <= LIFETIME_YEARS or latest <= LIFETIME_YEARS
    ]

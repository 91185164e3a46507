"""Which rows of a track the archive has measurements for, and what to say about the others."""

from dataclasses import dataclass

import numpy as np

from thermocast.scenario import scenario_notes
from thermocast.times import iso_time
from thermocast_models.arrays import HOUR_S, BoolArray, FloatArray
from thermocast_models.drivers import Drivers, by_period
from thermocast_models.drivers.observations import Observations
from thermocast_models.drivers.storm_forecasts import Scenario
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.sampling import HIGHEST_KM
from thermocast_models.scene.nrlmsise import LOWEST_KM

LONGEST_LEAD_H = 72

_AHEAD = "they are still to come, so the density is a forecast, with a wider interval"
_TOO_FAR = f"no forecast reaches past {LONGEST_LEAD_H} h, so an ordinary day is assumed"
_NO_FLUX = "the archive has no F10.7, so a stand-in is used"
_NO_ACTIVITY = "the archive has no solar wind, Dst or Kp, so no storm is seen"
_ONLY_KP = "the archive has Kp but no solar wind or Dst, so a storm shows late and blurred"
_NO_KP = "the archive has no Kp, so it is estimated"
_NO_WIND = "the archive has no solar wind, so it is estimated from the indices"
_NO_DST = "the archive has no Dst or Sym-H, so it is estimated from the solar wind"
_TOO_LOW = f"below {LOWEST_KM:g} km no model answers, so the density is left empty"
_TOO_HIGH = f"above {HIGHEST_KM:,g} km the density is a guess; alt_km is a height, not a radius"
_OUT_OF_RANGE = (_TOO_FAR, _NO_FLUX, _NO_ACTIVITY, _ONLY_KP, _NO_KP)


@dataclass
class _Tally:
    rows: int = 0
    first_s: float = np.inf
    last_s: float = -np.inf

    def add(self, time_s: FloatArray) -> None:
        self.rows += len(time_s)
        self.first_s = float(time_s.min(initial=self.first_s))
        self.last_s = float(time_s.max(initial=self.last_s))

    def period(self) -> str:
        first, last = iso_time(self.first_s), iso_time(self.last_s)
        return first if first == last else f"{first} to {last}"


class Coverage:
    """Judges the rows batch by batch, and keeps the count."""

    def __init__(
        self, model: str, lead_s: float, *, dst_expected: bool, scenario: Scenario | None = None
    ) -> None:
        self._scenario = scenario
        self._model, self._lead_s, self._dst_expected = model, lead_s, dst_expected
        self._all = _Tally()
        self._shortfalls: dict[str, _Tally] = {}
        self._covered_rows = 0

    def judge(self, points: Points, drivers: Drivers, lead_s: float | None = None) -> BoolArray:
        """Whether the inputs that the model needs were measured, for each row."""
        lead_s = self._lead_s if lead_s is None else lead_s
        known_s = points.time_s - lead_s
        is_too_far = np.full(len(points), lead_s > LONGEST_LEAD_H * HOUR_S)
        flux = np.isfinite(drivers.measured("f107_sfu", known_s))
        wind, dst, kp = (
            drivers.at(f"{name}_present", known_s) >= 0.5 for name in ("wind", "ring_current", "kp")
        )
        activity = wind | dst | kp
        shortfalls = {
            _NO_FLUX: ~flux,
            _NO_ACTIVITY: ~activity,
            _AHEAD: np.full(len(points), lead_s > self._lead_s) & ~is_too_far,
            _TOO_FAR: is_too_far,
            _TOO_LOW: points.alt_km < LOWEST_KM,
            _TOO_HIGH: points.alt_km > HIGHEST_KM,
        }
        if self._model == "msis":
            driven = kp
            shortfalls[_NO_KP] = activity & ~kp
        else:
            driven = wind | dst
            shortfalls[_ONLY_KP] = kp & ~driven
            shortfalls[_NO_WIND] = dst & ~wind
            shortfalls[_NO_DST] = wind & ~dst & self._dst_expected
        self._all.add(points.time_s)
        self._covered_rows += int(np.count_nonzero(flux & activity))
        for shortfall, applies in shortfalls.items():
            if applies.any():
                self._shortfalls.setdefault(shortfall, _Tally()).add(points.time_s[applies])
        is_backed: BoolArray = flux & driven & ~shortfalls[_TOO_LOW] & ~is_too_far
        return is_backed

    def why_nothing_is_covered(self) -> str | None:
        """None, if at least one row is."""
        if self._covered_rows:
            return None
        lacks = {
            _NO_FLUX: "F10.7 (as in CelesTrak's SW-All.csv)",
            _NO_ACTIVITY: "solar wind, Dst or Kp (as in OMNI)",
        }
        absent = " and no ".join(text for key, text in lacks.items() if key in self._shortfalls)
        return f"does not cover the track ({self._all.period()}): it has no {absent} for that time"

    def warnings(
        self, unit: str = "rows", at_least: float = 1, flagged: bool = True, forecast: bool = True
    ) -> list[str]:
        """A sentence for each way in which some rows fell short, after one for any scenario."""
        return scenario_notes(self._scenario, self._all.last_s) + [
            f"{tally.rows:,} of {self._all.rows:,} {unit} ({tally.period()}): {shortfall}"
            + ", and in_range is false" * (flagged and shortfall in _OUT_OF_RANGE)
            for shortfall, tally in self._shortfalls.items()
            if tally.rows >= at_least and (forecast or shortfall != _AHEAD)
        ]


def shortfalls_of_period(
    observations: Observations, start_s: float, end_s: float, dst_expected: bool
) -> list[str]:
    """A sentence for each driver that is missing for a tenth of a period, or for half a day."""
    time_s = np.arange(start_s, end_s + 1, HOUR_S)
    coverage = Coverage("blend", 0.0, dst_expected=dst_expected)
    for rows, drivers in by_period(observations, time_s):
        coverage.judge(Points(time_s[rows], 0, 0, 400), drivers)
    return coverage.warnings("hours", at_least=min(len(time_s) / 10, 12), flagged=False)

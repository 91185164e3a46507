"""Each satellite's running totals and peaks, and the loss that its own element sets show."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from thermocast.engine.snapshot import BALLISTIC_SOURCES, DECAYED, NO_ELEMENTS, Snapshot
from thermocast.fleet.roster import Satellite
from thermocast_models.arrays import DAY_S, FloatArray, IntArray
from thermocast_models.orbits import REENTRY_KM
from thermocast_models.orbits.propagation import propagate_each

_LEAST_RAISE_M = 100.0  # beyond the scatter of a low orbit's semi-major axis from set to set

# For each source of Cd A / m, the column that counts the steps on it.
SOURCE_STEPS = tuple(f"{source}_steps" for source in BALLISTIC_SOURCES)
_HELD_SHARE = 0.9  # of its first height, above which an orbit is taken as maintained

_START = {
    "first_alt_km": np.nan,
    "peak_density_kg_m3": np.nan,
    "peak_enhancement": np.nan,
    "peak_time_s": np.nan,
    "peak_decay_m_day": np.nan,
    "loss_m": np.nan,
    "quiet_loss_m": np.nan,
    "decay_m_day": np.nan,
    "quiet_decay_m_day": np.nan,
    "delta_v_m_s": np.nan,
    "acceleration_m_s_day": np.nan,
    "flown_s": 0.0,
    # The satellite's first and last epoch, the steps that lay between them, and their loss.
    "first_epoch_s": np.nan,
    "last_epoch_s": np.nan,
    "tracked_from_s": np.nan,
    "tracked_to_s": np.nan,
    "loss_before_tracked_m": np.nan,
    "tracked_loss_m": np.nan,
    "ballistic_m2_kg": np.nan,
    **dict.fromkeys(SOURCE_STEPS, 0),
    "steps": 0,
    "came_down": False,
    "state": NO_ELEMENTS,
    "level": 0,
    "highest_level": 0,
    "alerts_raised": 0,
    "highest_grave_level": 0,
}
_ROW = np.array(tuple(_START.values()), [(name, type(start)) for name, start in _START.items()])


@dataclass(frozen=True)
class MeasuredLoss:
    """Of the mean semi-major axis, from the start of a span: at each epoch in it, and in all."""

    epoch_s: FloatArray
    loss_m: FloatArray
    total_m: float
    was_raised: bool

    @classmethod
    def of(cls, satellite: Satellite, start_s: float, end_s: float) -> Self | None:
        """The ends are interpolated between epochs. None if no set lies within the span."""
        first = max(len(satellite.history_until(start_s)) - 1, 0)
        sets = satellite.history[first : len(satellite.history_until(end_s)) + 1]
        if len(sets) < 2 or not start_s < end_s:
            return None
        epoch_s = np.array([each.epoch_s for each in sets])
        axis_m = 1000 * propagate_each([each.satrec() for each in sets], epoch_s).semi_major_km
        within = (epoch_s >= start_s) & (epoch_s <= end_s)
        if not within.any() or np.isnan(axis_m).any():
            return None
        first_m, last_m = np.interp([start_s, end_s], epoch_s, axis_m)
        course_m = np.array([first_m, *axis_m[within], last_m])
        risen_m = course_m - np.minimum.accumulate(course_m)
        return cls(
            epoch_s[within],
            first_m - axis_m[within],
            float(first_m - last_m),
            bool(risen_m.max() > _LEAST_RAISE_M),
        )


class Totals:
    """One row of `table` for every satellite that has been seen. NaN: never in the atmosphere."""

    def __init__(self) -> None:
        self.ids: list[int] = []
        self.names: list[str] = []
        self.table = np.full(0, _ROW)
        self._row_of: dict[int, int] = {}
        self._satellites: dict[int, Satellite] = {}
        self._fleet: tuple[Satellite, ...] = ()
        self._fleet_rows = np.zeros(0, dtype=np.int64)

    def rows(self, fleet: tuple[Satellite, ...]) -> IntArray:
        """The rows of these satellites, added if they are new."""
        if fleet is not self._fleet:
            for satellite in fleet:
                if satellite.id not in self._row_of:
                    self._row_of[satellite.id] = len(self.ids)
                    self.ids.append(satellite.id)
                    self.names.append(satellite.name)
            self.table = np.append(self.table, np.full(len(self.ids) - len(self.table), _ROW))
            self._fleet = fleet
            self._fleet_rows = np.array([self._row_of[each.id] for each in fleet], dtype=np.int64)
            for row, satellite in zip(self._fleet_rows.tolist(), fleet, strict=True):
                self._satellites[row] = satellite
                if satellite.history and not satellite.constructed:
                    self.table["first_epoch_s"][row] = satellite.history[0].epoch_s
                    self.table["last_epoch_s"][row] = satellite.history[-1].epoch_s
        return self._fleet_rows

    def add(self, snapshot: Snapshot, elapsed_s: float) -> None:
        """Takes in a step that came `elapsed_s` after the one before."""
        rows, now = self.rows(snapshot.roster.satellites), snapshot.nowcasts
        part = self.table[rows]
        part["flown_s"] += elapsed_s * ~np.isnan(part["decay_m_day"] + now.decay_m_day)
        for total, rate, per_day in (
            ("loss_m", "decay_m_day", now.decay_m_day),
            ("quiet_loss_m", "quiet_decay_m_day", now.decay_m_day / now.enhancement),
            ("delta_v_m_s", "acceleration_m_s_day", now.acceleration_m_s2 * DAY_S),
        ):
            step = np.nan_to_num((part[rate] + per_day) / 2 * elapsed_s / DAY_S)
            part[total] = np.where(np.isnan(per_day), part[total], np.fmax(part[total], 0) + step)
            part[rate] = per_day
            self.table[rate] = np.nan  # so that no loss is counted across an absence
        flying, first = ~np.isnan(now.enhancement), np.isnan(part["first_alt_km"])
        part["first_alt_km"][first] = now.mean_alt_km[first]
        # The decay is that at the elements' height, which lags the model's in the last hours.
        most_m = 1000 * np.maximum(part["first_alt_km"] - REENTRY_KM, 0)
        is_held = now.mean_alt_km > _HELD_SHARE * part["first_alt_km"]
        part["came_down"] = (part["loss_m"] >= most_m) & ~is_held
        part["came_down"] |= (now.state == DECAYED) & (part["steps"] > 0)
        for total in ("loss_m", "quiet_loss_m"):
            part[total] = np.minimum(part[total], most_m)
        tracked = flying & (part["first_epoch_s"] <= snapshot.time_s)
        tracked &= snapshot.time_s <= part["last_epoch_s"]
        begins = tracked & np.isnan(part["tracked_from_s"])
        part["tracked_from_s"][begins] = snapshot.time_s
        part["loss_before_tracked_m"][begins] = part["loss_m"][begins]
        part["tracked_to_s"][tracked] = snapshot.time_s
        part["tracked_loss_m"][tracked] = (part["loss_m"] - part["loss_before_tracked_m"])[tracked]
        part["peak_time_s"][flying & ~(now.enhancement <= part["peak_enhancement"])] = (
            snapshot.time_s
        )
        part["peak_enhancement"] = np.fmax(part["peak_enhancement"], now.enhancement)
        part["peak_density_kg_m3"] = np.fmax(part["peak_density_kg_m3"], now.mean_kg_m3)
        part["peak_decay_m_day"] = np.fmax(part["peak_decay_m_day"], now.decay_m_day)
        part["steps"] += flying
        mean = np.nan_to_num(part["ballistic_m2_kg"])
        mean += (snapshot.ballistics.value_m2_kg - mean) / np.maximum(part["steps"], 1)
        part["ballistic_m2_kg"][flying] = mean[flying]
        for source, column in enumerate(SOURCE_STEPS):
            part[column] += flying & (snapshot.ballistics.source == source)
        part["state"] = now.state
        self.table[rows] = part

    def set_level(self, norad_id: int, level: int, *, grave: bool = False) -> None:
        """Takes in a change of alert level. A `grave` one is about floor, re-entry or thrust."""
        row = self.table[self._row_of[norad_id]]
        if grave and level > row["level"]:
            row["highest_grave_level"] = max(level, row["highest_grave_level"])
        row["alerts_raised"] += level > row["level"]
        row["level"], row["highest_level"] = level, max(level, row["highest_level"])

    def measured_loss(self, row: int) -> MeasuredLoss | None:
        """What its element sets show, over the steps that `tracked_loss_m` models."""
        start_s, end_s = self.table[["tracked_from_s", "tracked_to_s"]][row].item()
        return None if np.isnan(start_s) else MeasuredLoss.of(self._satellites[row], start_s, end_s)

    def by_danger(self) -> list[int]:
        """The rows: first those that re-entered or had a grave alert, and then by loss."""
        table = self.table
        keys = -table["loss_m"], -table["highest_grave_level"], ~table["came_down"]
        return list(np.lexsort(keys).tolist())

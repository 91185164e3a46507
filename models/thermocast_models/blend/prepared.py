"""`blend` one point at a time, as an integrator asks for it.

numpy costs a microsecond an operation whatever the size, so a scene of one point takes a
millisecond. Here all that depends on time alone is laid out in cells of five minutes or less,
and the model's own formulas do the rest on plain floats.
"""

import math
import struct
from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from thermocast_models.arrays import (
    DAY_S,
    HOUR_S,
    FloatArray,
    FloatMaths,
    Times,
    checked_seconds,
)
from thermocast_models.blend.background_terms import year_angle
from thermocast_models.blend.field import Bracket, amplitudes, bounded
from thermocast_models.blend.fit import shipped
from thermocast_models.blend.shapes import patterns_at, scales_at
from thermocast_models.drivers import Drivers, level
from thermocast_models.drivers.grid import STEP_S
from thermocast_models.geometry import earth, magnetic
from thermocast_models.geometry.points import Points
from thermocast_models.scene import Scene
from thermocast_models.scene.nrlmsise import LOWEST_KM, quiet_point

_SCALES = list(scales_at(FloatMaths, 400.0, 1000.0, 0.0, 0.0, 0.0))
_PATTERNS = list(patterns_at(FloatMaths, 0.0, 0.0, 0.0, 0.0, 0.0))
_pack_scales, _pack_patterns = (struct.Struct(f"{len(x)}d").pack for x in (_SCALES, _PATTERNS))
_DAYS_KEPT = 12  # at about 3 MB each


class Span(NamedTuple):
    """A time through which each point sees what `drivers` knew `lead_s` before it."""

    start_s: float
    end_s: float
    drivers: Drivers
    lead_s: float = 0.0


class _Cell(NamedTuple):
    """`lines` are values at the start, each followed by its rise to the end."""

    start_s: float
    end_s: float
    midnight_s: float
    day_of_year: int
    lines: list[float]  # F10.7, its mean, the year's angle, and the time at magnetic longitude 0
    amplitudes: FloatArray  # (start or rise, background or storm, scale) by pattern
    magnetic: magnetic.OneAtATime
    level: level.LevelAt | None


class Prepared:
    """The density of `blend` from `start_s` to `end_s`, for calls of one point each.

    `thermocast.prepare` makes one. Threads may share it.
    """

    def __init__(self, spans: Sequence[Span]) -> None:
        """Each span begins where the one before ends."""
        self.start_s, self.end_s = spans[0].start_s, spans[-1].end_s
        self._days = [
            span._replace(start_s=start_s, end_s=end_s)
            for span in spans
            for start_s, end_s in pairwise(_edges_s(span, _multiples_s(span, DAY_S)))
        ]
        self._starts_s = [day.start_s for day in self._days]
        self._kept: OrderedDict[int, tuple[list[float], list[_Cell]]] = OrderedDict()
        self._lock = Lock()
        self._cell = self._cell_at(self.start_s)

    def __reduce__(self) -> tuple[type, tuple[list[Span]]]:
        """So that it can be sent to other processes."""
        return type(self), (self._days,)

    def __call__(self, time: Times, lat_deg: float, lon_deg: float, alt_km: float) -> float:
        """In kg/m³, at a geodetic position. A float of seconds since 1970 is the quickest time."""
        time_s = float(time) if isinstance(time, float | int) else _seconds(time)
        lat_deg, lon_deg, alt_km = float(lat_deg), float(lon_deg) % 360.0, float(alt_km)
        if not (-90.0 <= lat_deg <= 90.0 and lon_deg >= 0.0 and LOWEST_KM <= alt_km < 1e9):
            raise ValueError(
                f"lat_deg must be from -90 to 90, lon_deg finite and alt_km {LOWEST_KM:g} or more; "
                f"got {lat_deg:g}, {lon_deg:g} and {alt_km:g}"
            )
        cell = self._cell
        if not cell[0] <= time_s < cell[1]:
            cell = self._cell = self._cell_at(time_s)
        start_s, end_s, midnight_s, day, lines, by_pattern, field, correction = cell
        part, ut_s = (time_s - start_s) / (end_s - start_s), time_s - midnight_s
        flux, to_flux, mean, to_mean, year, to_year, noon_h, to_noon_h = lines

        quiet_kg_m3, temperature_k, molecular, light, hot_oxygen = quiet_point(
            day, ut_s, lat_deg, lon_deg, alt_km, flux + part * to_flux, mean + part * to_mean
        )
        scales = scales_at(FloatMaths, alt_km, temperature_k, molecular, light, hot_oxygen)
        magnetic_deg, magnetic_lon_deg = field.degrees(lat_deg, lon_deg)
        hour = ut_s / HOUR_S + lon_deg / 15.0
        magnetic_hour = noon_h + part * to_noon_h + magnetic_lon_deg / 15.0
        patterns = patterns_at(
            FloatMaths, lat_deg, hour, magnetic_deg, magnetic_hour, year + part * to_year
        )
        by_scale = by_pattern.dot(np.frombuffer(_pack_patterns(*patterns.values())))
        background, storm, to_background, to_storm = (
            by_scale.reshape(4, -1).dot(np.frombuffer(_pack_scales(*scales.values()))).tolist()
        )
        storm = bounded(FloatMaths, storm + part * to_storm, 6.0 * scales["heights"])
        log_ratio = background + part * to_background + storm
        if correction is not None:
            log_ratio += correction.log_factor(lat_deg, hour, alt_km) + correction.gain * storm
        return quiet_kg_m3 * math.exp(log_ratio)

    def inertial(self, time: Times, x_km: float, y_km: float, z_km: float) -> float:
        """At a position in TEME, the frame of SGP4."""
        time_s = float(time) if isinstance(time, float | int) else _seconds(time)
        radius_km = math.hypot(x_km, y_km, z_km)
        lat_deg, alt_km = earth.geodetic_by(FloatMaths, radius_km, float(z_km) / radius_km)
        lon_deg = math.degrees(math.atan2(y_km, x_km)) - earth.sidereal_angle_deg(time_s)
        return self(time_s, lat_deg, lon_deg, alt_km)

    def _cell_at(self, time_s: float) -> _Cell:
        if not self.start_s <= time_s <= self.end_s:
            first, last = (datetime.fromtimestamp(s, UTC) for s in (self.start_s, self.end_s))
            raise ValueError(
                f"the time {time_s:.1f} is outside the prepared span, which is from "
                f"{self.start_s:.1f} ({first:%Y-%m-%dT%H:%M:%SZ}) to {self.end_s:.1f} "
                f"({last:%Y-%m-%dT%H:%M:%SZ}), in seconds since 1970"
            )
        day = bisect_right(self._starts_s, time_s) - 1
        with self._lock:
            if day not in self._kept:
                cells = _cells(self._days[day])
                self._kept[day] = [cell.start_s for cell in cells], cells
                if len(self._kept) > _DAYS_KEPT:
                    self._kept.popitem(last=False)
            starts_s, cells = self._kept[day]
        return cells[bisect_right(starts_s, time_s) - 1]


def _seconds(time: Any) -> float:
    if isinstance(time, datetime) and time == time:  # pandas's NaT is a datetime too
        return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    time_s = checked_seconds(time)
    if time_s.size != 1:
        raise ValueError("a prepared density takes one point; `thermocast.density` takes many")
    return time_s.item()


def _multiples_s(span: Span, step_s: float) -> FloatArray:
    """From before the span to after it."""
    return step_s * np.arange(span.start_s // step_s - 1, span.end_s // step_s + 2)


def _edges_s(span: Span, *cuts_s: FloatArray) -> list[float]:
    edges_s = np.clip(np.concatenate(cuts_s), span.start_s, span.end_s)
    return list(np.unique(edges_s).tolist())


def _cells(span: Span) -> list[_Cell]:
    """Of a span within one day. They are cut wherever something has a kink or a step."""
    drivers, lead_s, fit = span.drivers, span.lead_s, shipped()
    nodes_s, known = _multiples_s(span, STEP_S), drivers.observations.level
    edges_s = np.array(
        _edges_s(span, nodes_s, nodes_s + lead_s % STEP_S, known.update_times_s() + lead_s)
    )
    scene = Scene(Points(edges_s, 0, 0, 400), drivers, lead_s)
    year, noon_h = year_angle(edges_s), magnetic.local_time_h(edges_s, 0.0)
    angles = np.unwrap(year), np.unwrap(noon_h, period=24)
    lines = np.array([scene.flux_sfu(1), scene.flux_sfu(81), *angles]).T
    lines = np.stack([lines[:-1], np.diff(lines, axis=0)], axis=-1).reshape(len(lines) - 1, -1)

    bracket = Bracket.around(drivers, edges_s - lead_s)
    table = np.zeros((len(edges_s), 2, len(_SCALES), len(_PATTERNS)))
    by_node = amplitudes(drivers, bracket.nodes, lead_s, fit)
    for side, layout in enumerate((fit.design.background, fit.design.storm)):
        scales = [_SCALES.index(scale) for scale, _ in layout.shape_factors]
        patterns = [_PATTERNS.index(pattern) for _, pattern in layout.shape_factors]
        table[:, side, scales, patterns] = bracket.interpolate(by_node[side].astype(np.float64))
    tables = np.hstack([table[:-1], np.diff(table, axis=0)]).reshape(len(lines), -1, len(_PATTERNS))

    midnight_s = span.start_s // DAY_S * DAY_S
    day, field = int(scene.points.day_of_year[0]), magnetic.OneAtATime(midnight_s + DAY_S / 2)
    levels = known.at_each((edges_s[:-1] + edges_s[1:]) / 2, lead_s)
    return [
        _Cell(start_s, end_s, midnight_s, day, line, by_pattern, field, correction)
        for (start_s, end_s), line, by_pattern, correction in zip(
            pairwise(edges_s.tolist()), lines.tolist(), tables, levels, strict=True
        )
    ]

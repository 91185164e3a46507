"""The decay of passive objects as data: which losses to trust, and the air that each one met.

No fit enters here, so the choice of objects cannot favour a model.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, BoolArray, FloatArray, IntArray, group_quantiles
from thermocast_models.blend.layout import shape_tables
from thermocast_models.blend.shapes import Single, height_scales
from thermocast_models.blend.storm_terms import running_mean
from thermocast_models.drag.losses import Intervals
from thermocast_models.drivers import Drivers, by_period
from thermocast_models.drivers.observations import Observations
from thermocast_models.geometry.earth import MU_KM3_S2, RADIUS_KM
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.scene import Scene

BAND_EDGES_KM = (250, 420, 490, 560, 660, 900)

_STRETCH_S = 60 * DAY_S
_OBJECTS_PER_BAND = 6
_FEWEST_INTERVALS = 10
_ROUGHEST = 0.45  # Nine in ten of a trusted object's changes of ln(loss) are smaller.
_ROUNDEST = 0.02
_STEP_S, _POINTS_PER_ORBIT = 4 * HOUR_S, 4
_GOLDEN_DEG = 137.508
# ln(density) is about this times the thermal scale and the root of ap. It only weighs the hours.
_ROUGH_RESPONSE = 0.28


@dataclass(frozen=True)
class Histories:
    """Element sets, `in_order`. Without `has_angles`, an orbit's plane is unknown."""

    table: ElementTable
    has_angles: bool = True

    @classmethod
    def of_axes(
        cls, norad_id: IntArray, time_s: FloatArray, axis_km: FloatArray, perigee_km: FloatArray
    ) -> Self:
        """Sizes and shapes alone. The orbits are taken as polar, and as of every local time."""
        motion_rev_day = np.sqrt(MU_KM3_S2 / axis_km**3) * DAY_S / (2 * np.pi)
        eccentricity = np.maximum(1 - (perigee_km + RADIUS_KM) / axis_km, 0)
        zero, turned_deg = np.zeros(len(time_s)), time_s / DAY_S * _GOLDEN_DEG % 360
        elements = motion_rev_day, eccentricity, zero + 85, zero, turned_deg, zero, zero
        return cls(ElementTable(norad_id, time_s, time_s, *elements).in_order(), False)

    @property
    def span_s(self) -> float:
        """Sets are smoothed over a day or so, and daily axes are interpolated besides."""
        return (2 if self.has_angles else 4) * DAY_S


@dataclass(frozen=True)
class Losses:
    """A row for each interval between two sets.

    `log_ratio` is ln(Cd A / m) plus the mean of ln(density / quiet NRLMSISE-00), in which each
    of the times `step_s` has its `step_share`. `shapes` holds the like means of the
    background's shapes and then the storm's.
    """

    norad_id: IntArray
    time_s: FloatArray
    alt_km: FloatArray
    roughness: FloatArray
    log_ratio: FloatArray
    shapes: Single
    step_s: FloatArray
    step_share: FloatArray

    def __getitem__(self, rows: BoolArray | IntArray) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(self.time_s)


def band_of(alt_km: FloatArray) -> IntArray:
    return np.searchsorted(BAND_EDGES_KM, alt_km)


def group_numbers(*keys: IntArray | FloatArray) -> IntArray:
    """Rows with equal keys share a number, counted from 0."""
    return np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()


def steadiest(histories: Histories) -> tuple[Intervals, FloatArray]:
    """The intervals of the objects whose losses best follow their neighbours', two months at a
    time, and how roughly they do. Manoeuvres, tumbling and noise all show as roughness.
    """
    table, span_s = histories.table, histories.span_s
    slot = table.epoch_s // span_s
    opens = (np.diff(table.norad_id, prepend=-1) != 0) | (np.diff(slot, prepend=-1) != 0)
    table = table[opens & (table.eccentricity < _ROUNDEST)]
    every = Intervals.consecutive(table, 1.6 * span_s)
    band = band_of(table.perigee_km[every.last])
    long_enough = every.end_s - every.start_s > 0.4 * span_s
    every = every[long_enough & (band > 0) & (band < len(BAND_EDGES_KM))]
    if not len(every):
        return every, np.empty(0)
    band, falls = band_of(table.perigee_km[every.last]), every.loss_m > 0
    rate = np.log(np.where(falls, every.loss_m, np.nan) / (every.end_s - every.start_s))
    follows = np.diff(every.norad_id, prepend=-1) == 0
    change = np.where(follows, np.diff(rate, prepend=np.nan), 0)
    cell = group_numbers(every.start_s // span_s, band)
    shared = (group_quantiles(cell, np.nan_to_num(change), 0.5) * (np.bincount(cell) >= 3))[cell]
    own = np.nan_to_num(np.abs(change - shared), nan=np.inf)
    stretch = every.start_s // _STRETCH_S
    piece = group_numbers(stretch, every.norad_id)
    roughness = group_quantiles(piece, own, 0.9)[piece]
    first = np.unique(piece, return_index=True)[1]
    rough = np.where(np.bincount(piece) >= _FEWEST_INTERVALS, roughness[first], np.inf)
    rivals = group_numbers(stretch[first], band[first])
    order = np.lexsort((rough, rivals))
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order)) - np.searchsorted(rivals[order], rivals[order])
    chosen = ((rank < _OBJECTS_PER_BAND) & (rough < _ROUGHEST))[piece]
    # A single outlying interval differs from both the one before and the one after.
    wild = np.minimum(own, np.append(own[1:], np.inf)) > 2 * roughness + 0.15
    kept = chosen & falls & ~wild
    return every[kept], roughness[kept]


def losses_of(histories: Histories, observations: Observations) -> Losses | None:
    """The trusted losses in the period that the solar wind and Kp cover, if there are any."""
    intervals, roughness = steadiest(histories)
    parts = []
    for rows, drivers in _by_year(intervals, observations):
        watched = drivers.at("kp_present", intervals.end_s[rows]) > 0.5
        for part in np.array_split(rows[watched], len(rows) // 500 + 1):
            if len(part):
                parts.append(_losses(intervals[part], roughness[part], histories, drivers))
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    return Losses(*map(np.concatenate, columns)) if parts else None


def _by_year(
    intervals: Intervals, observations: Observations
) -> Iterator[tuple[IntArray, Drivers]]:
    wind_s = [wind.time_s for wind in observations.wind if len(wind)]
    first_s, last_s = min(t[0] for t in wind_s), max(t[-1] for t in wind_s)
    inside = np.flatnonzero((intervals.start_s >= first_s) & (intervals.end_s <= last_s))
    for rows, drivers in by_period(observations, intervals.end_s[inside]):
        yield inside[rows], drivers


def _losses(
    intervals: Intervals, roughness: FloatArray, histories: Histories, drivers: Drivers
) -> Losses:
    interval, step_s, points, weight = intervals.samples(_STEP_S, _POINTS_PER_ORBIT)
    if not histories.has_angles:
        lon_deg = np.arange(len(points)) * _GOLDEN_DEG % 360
        points = Points(points.time_s, points.lat_deg, lon_deg, points.alt_km)
    air = Scene(points, drivers).quiet_msis
    activity = drivers.grid.interpolate(running_mean(drivers, "root_ap", 6), points.time_s)
    rough = _ROUGH_RESPONSE * activity * height_scales(points, air)["thermal"]
    loss_m = weight.ravel() * air.density_kg_m3 * np.exp(rough)
    of_point = np.repeat(interval, _POINTS_PER_ORBIT)
    starts = np.searchsorted(of_point, np.arange(len(intervals)))
    total_m = np.add.reduceat(loss_m, starts)
    share = loss_m / total_m[of_point]

    def mean(values: FloatArray | Single) -> FloatArray:
        return np.asarray(np.add.reduceat(values * share, starts))

    time_s = (intervals.start_s + intervals.end_s) / 2
    number = np.arange(len(interval)) - np.searchsorted(interval, interval)
    width = int(1.6 * histories.span_s // _STEP_S) + 1
    steps_s, shares = np.repeat(time_s[:, np.newaxis], width, 1), np.zeros((len(time_s), width))
    steps_s[interval, number] = step_s
    shares[interval, number] = share.reshape(weight.shape).sum(axis=1)
    return Losses(
        intervals.norad_id,
        time_s,
        mean(points.alt_km),
        roughness,
        np.log(intervals.loss_m / total_m) + mean(rough),
        np.array([mean(row) for row in np.vstack(shape_tables(points, air))], np.float32).T,
        steps_s,
        shares,
    )

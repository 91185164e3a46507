"""The training data: the measurements, their events, and their sums for least squares."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from thermocast_models.arrays import FloatArray, IntArray
from thermocast_models.drivers.observations import Observations
from thermocast_models.fitting.decay import Histories, Losses, losses_of
from thermocast_models.fitting.scores import EVENT_GAP_S, group_events
from thermocast_models.geometry.earth import sidereal_angle_rad
from thermocast_models.geometry.points import Points

NO_EVENT = -1


@dataclass(frozen=True)
class Track:
    """Density measured at points, in order of time."""

    name: str
    points: Points
    density_kg_m3: FloatArray

    @property
    def span_s(self) -> tuple[float, float]:
        return float(self.points.time_s[0]), float(self.points.time_s[-1])

    def select(self, rows: IntArray) -> "Track":
        return replace(self, points=self.points[rows], density_kg_m3=self.density_kg_m3[rows])

    def thinned(self, step_s: float) -> "Track":
        """The first sample in each `step_s`."""
        return self.select(np.unique(self.points.time_s // step_s, return_index=True)[1])


@dataclass(frozen=True)
class TrainingSamples:
    """Measurements far apart in time. Each is the mean over `group` consecutive points.

    `noise_kg_m3` is the instrument's noise, which matters at solar minimum.
    """

    points: Points
    density_kg_m3: FloatArray
    noise_kg_m3: FloatArray
    group: int = 1

    @property
    def time_s(self) -> FloatArray:
        return self.points.time_s[:: self.group]

    def select(self, rows: IntArray) -> "TrainingSamples":
        members = (rows[:, np.newaxis] * self.group + np.arange(self.group)).ravel()
        return TrainingSamples(
            self.points[members], self.density_kg_m3[rows], self.noise_kg_m3[rows], self.group
        )


@dataclass(frozen=True)
class Training:
    """`storms` are fitted and scored.

    Of `extra_tracks` only the variation is fitted, since their scale may differ. `scattered`
    samples constrain the quiet day, and `orbit_means` add storms.
    The `decay` of objects adds years of both, and the air above 550 km, but no scale.
    """

    observations: Observations
    storms: Sequence[Track]
    extra_tracks: Sequence[Track] = ()
    scattered: Sequence[TrainingSamples] = ()
    orbit_means: Sequence[TrainingSamples] = ()
    decay: Sequence[Histories] = ()

    @cached_property
    def losses(self) -> list[tuple[Histories, Losses]]:
        """The trusted losses of each of `decay` that has any."""
        found = ((one, losses_of(one, self.observations)) for one in self.decay)
        return [(histories, losses) for histories, losses in found if losses]

    @property
    def tracks(self) -> list[Track]:
        return [*self.storms, *self.extra_tracks]

    @cached_property
    def events(self) -> list[int]:
        """The event of each of `tracks`."""
        return group_events([track.span_s for track in self.tracks])

    def event_near(self, time_s: FloatArray) -> IntArray:
        """The event within five days of each time, whose samples are held out with it."""
        event = np.full(len(time_s), NO_EVENT)
        for gap_s in (EVENT_GAP_S, EVENT_GAP_S / 2):  # The second pass settles any overlap.
            for track, number in zip(self.tracks, self.events, strict=True):
                start_s, end_s = track.span_s
                event[(time_s >= start_s - gap_s) & (time_s <= end_s + gap_s)] = number
        return event


POINTS_PER_ORBIT = 8
SWARM_A_INCLINATION_DEG = 87.35
_J2_RIPPLE_KM = 1.6


def orbit_points(
    time_s: FloatArray,
    raan_deg: FloatArray,
    mean_radius_km: FloatArray,
    r_sin_u_km: FloatArray,
    r_cos_u_km: FloatArray,
) -> Points:
    """POINTS_PER_ORBIT consecutive points for each of Swarm A's orbits, all at its time."""
    u = (np.arange(POINTS_PER_ORBIT)[:, np.newaxis] + 0.5) * 2 * np.pi / POINTS_PER_ORBIT
    inclination = np.radians(SWARM_A_INCLINATION_DEG)
    lat = np.arcsin(np.sin(inclination) * np.sin(u))
    from_node_deg = np.degrees(np.arctan2(np.cos(inclination) * np.sin(u), np.cos(u)))
    sidereal_deg = np.degrees(sidereal_angle_rad(time_s))
    radius_km = mean_radius_km + r_sin_u_km * np.sin(u) + r_cos_u_km * np.cos(u)
    surface_km = 6378.137 * (1 - np.sin(lat) ** 2 / 298.257)
    return Points(
        time_s[:, np.newaxis],
        np.degrees(lat).T,
        ((raan_deg + from_node_deg - sidereal_deg) % 360).T,
        (radius_km + _J2_RIPPLE_KM * np.cos(2 * u) - surface_km).T,
    )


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

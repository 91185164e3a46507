"""An ephemeris as a track: a row for each of its states."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from thermocast.errors import InputError
from thermocast.files.ephemerides.given import GivenOrbit, joined
from thermocast.files.ephemerides.identity import by_number
from thermocast.files.ephemerides.reading import placed
from thermocast.files.ephemerides.segment import Segment
from thermocast.files.positions import HIGHEST_KM, TrackChunk
from thermocast.files.problems import quoted
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, MINUTE_S, FloatArray
from thermocast_models.orbits.ephemeris import places_of
from thermocast_models.orbits.numerical.determination import rough_density_kg_m3
from thermocast_models.orbits.numerical.trajectory import DensityForecast, PropagatedTrajectory

_ROWS_AT_ONCE = 4096


def track_of(
    segments: Sequence[Segment], source: str, warn: Callable[[str], None] | None
) -> list[TrackChunk]:
    """Raises InputError, and without `warn` also for a row that is lost."""
    if warn is None and (faults := [fault for each in segments for fault in each.faults]):
        raise InputError(placed(source, faults[0]))
    try:
        time_s, states = _states(segments, lambda note: warn and warn(placed(source, note)))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    lat_deg, lon_deg, alt_km = places_of(time_s, states)
    if not len(time_s) or alt_km.min() < -1 or alt_km.max() > HIGHEST_KM:
        raise InputError(f"{source}: is not always between 0 and {HIGHEST_KM:,.0f} km high")
    columns = time_s.round(6), lat_deg.round(6), lon_deg.round(6), alt_km.clip(0).round(4)
    starts = range(0, len(time_s), _ROWS_AT_ONCE)
    return [TrackChunk(*(each[k : k + _ROWS_AT_ONCE] for each in columns)) for k in starts]


def _states(
    segments: Sequence[Segment], warn: Callable[[str], object]
) -> tuple[FloatArray, FloatArray]:
    objects = by_number(segments)
    if len(objects) > 1:
        listed = ", ".join(quoted(own[0].name or key) for key, own in list(objects.items())[:3])
        raise InputError(f"has {len(objects):,} objects ({listed}), and a track has one")
    for note in dict.fromkeys(note for each in segments for note in (*each.faults, *each.notes)):
        warn(note)
    if not any(each.is_one_orbit for each in segments):
        return joined(segments)
    given = GivenOrbit.of(*objects.popitem()).placed_at(time.time() // MINUTE_S * MINUTE_S)
    one = given.ephemerides[-1]
    warn(f"gives one orbit, which is flown for a day from {iso_time(one.start_s)}")
    time_s = one.start_s + np.arange(0, DAY_S + 1, MINUTE_S)
    usual_air = DensityForecast(rough_density_kg_m3, one.start_s)
    states = PropagatedTrajectory(one, time_s[-1], given.craft, usual_air).states_at(time_s)
    aloft = np.logical_and.accumulate(np.isfinite(states[:, 0]))
    return time_s[aloft], states[aloft]

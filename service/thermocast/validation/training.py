"""Reads the measurements that the models are fitted to, and recognises each kind by content."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from thermocast.archive import read_archive
from thermocast.archive.cells import HEAD_CHARACTERS, has_header, read_columns
from thermocast.errors import InputError
from thermocast.files.element_histories import MAX_HISTORY_BYTES, ElementHistories
from thermocast.files.measured import MeasuredTrack, read_measured
from thermocast.files.positions import number_column, refuse_where
from thermocast.files.table import Table
from thermocast.files.text import open_file, open_text, read_text
from thermocast.files.times import parse_utc_times
from thermocast.limits import MAX_MEASURED_BYTES
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.fitting.decay import Histories
from thermocast_models.fitting.scores import ORBIT_S
from thermocast_models.fitting.training import (
    POINTS_PER_ORBIT,
    Track,
    Training,
    TrainingSamples,
    orbit_points,
)
from thermocast_models.geometry.earth import RADIUS_KM
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.element_table import ElementTable

_ORBIT_COLUMNS = ("raan_deg", "mean_radius_km", "r_sin_u_km", "r_cos_u_km")
_ORBIT_MEAN = "orbit_mean_density_kg_m3"
_AXES = {"time": ("date",)} | {n: (n,) for n in ("norad_cat_id", "semimajor_axis", "periapsis")}
_SPARSEST_TRACK_S = 600.0
_FEWEST_ORBITS = 16
_ALL_TIME_S = 0.0, 4e9
# Swarm's density comes from GPS positions, and the others' from accelerometers.
_ACCELEROMETER_NOISE_KG_M3, _GPS_NOISE_KG_M3, _GPS_ORBIT_NOISE_KG_M3 = 2.5e-14, 6e-14, 2.25e-14

log = logging.getLogger(__name__)


def measurement_files(paths: Sequence[Path]) -> Iterator[Path]:
    """Each file, and the files in each folder."""
    for path in paths:
        inside = sorted(path.iterdir()) if path.is_dir() else [path]
        yield from (p for p in inside if p.is_file() and not p.name.startswith((".", "README")))


def read_training(
    storms: Sequence[Path],
    extras: Sequence[Path],
    archive: Path | Sequence[Path],
    decay: Sequence[Path] = (),
) -> Training:
    """Raises InputError."""
    tracks = [as_track(read_measured(path), path) for path in measurement_files(storms)]
    if not tracks:
        raise InputError(f"{', '.join(map(str, storms))}: no file of measured density is here")
    extra_tracks, scattered, orbit_means = [], [], []
    for path in measurement_files(extras):
        text = read_text(path, MAX_MEASURED_BYTES)
        if _ORBIT_MEAN in text[:1000]:
            orbit_means.append(_orbit_means(text, path))
        elif _is_sparse(measured := read_measured(path)):
            scattered.append(_scattered(measured))
        else:
            extra_tracks.append(as_track(measured, path))
    observations = read_archive(archive, *_ALL_TIME_S)  # The forecast learns from every year.
    for track in (*tracks, *extra_tracks):
        start_s, end_s = track.span_s
        if not len(observations.f107_sfu.between(start_s - 3 * DAY_S, end_s)) or not any(
            len(wind.between(start_s, end_s)) for wind in observations.wind
        ):
            raise InputError(f"the archive has no solar wind or no F10.7 for {track.name}")
    training = Training(observations, tracks, extra_tracks, scattered, orbit_means, _decay(decay))
    if decay and not training.losses:
        raise InputError(
            f"{', '.join(map(str, decay))}: no object at 250-900 km falls steadily for 20 days "
            "or more within the period of the archive's solar wind"
        )
    return training


def _decay(paths: Sequence[Path]) -> list[Histories]:
    """Daily axes each on their own, and all the element sets together."""
    axes, tables = [], []
    for path in measurement_files(paths):
        with open_file(path, MAX_HISTORY_BYTES) as stream:
            head = open_text(stream, str(path), MAX_HISTORY_BYTES).read(HEAD_CHARACTERS)
        if has_header(head, _AXES, *_AXES):
            axes.append(_daily_axes(path))
        else:
            histories = ElementHistories(path)
            tables.append(histories.between())
            for problem in histories.problems.listed():
                log.warning("skipped %s", problem)
    return [Histories(ElementTable.joined(tables).in_order()), *axes] if tables else axes


def _daily_axes(path: Path) -> Histories:
    columns = read_columns(read_text(path, MAX_MEASURED_BYTES), str(path), _AXES, list(_AXES))
    number, axis_km, perigee_km = (number_column(columns.rows, name) for name in list(_AXES)[1:])
    refuse_where(columns.rows, "semimajor_axis", axis_km < RADIUS_KM, "is inside the Earth")
    return Histories.of_axes(number.astype(np.int64), columns.time_s, axis_km, perigee_km)


def as_track(measured: MeasuredTrack, path: Path) -> Track:
    if _is_sparse(measured):
        raise InputError(f"{path}: its samples are too far apart for a track; give it with --extra")
    if np.ptp(measured.time_s) < _FEWEST_ORBITS * ORBIT_S:
        raise InputError(f"{path}: a track must cover {_FEWEST_ORBITS} orbits or more")
    return Track(measured.name, _points(measured), measured.density_kg_m3)


def _points(measured: MeasuredTrack) -> Points:
    return Points(measured.time_s, measured.lat_deg, measured.lon_deg, measured.alt_km)


def _is_sparse(measured: MeasuredTrack) -> bool:
    """The usual step is long, or several satellites are mixed."""
    steps_s = np.diff(measured.time_s)
    if not len(steps_s) or (
        "satellite" in measured.extra and len(set(measured.extra["satellite"])) > 1
    ):
        return True
    return bool(np.median(steps_s) > _SPARSEST_TRACK_S)


def _scattered(measured: MeasuredTrack) -> TrainingSamples:
    names = measured.extra.get("satellite", np.full(len(measured.time_s), ""))
    by_gps = np.array([str(name).lower().startswith("swarm") for name in names])
    noise_kg_m3 = np.where(by_gps, _GPS_NOISE_KG_M3, _ACCELEROMETER_NOISE_KG_M3)
    return TrainingSamples(_points(measured), measured.density_kg_m3, noise_kg_m3)


def _orbit_means(text: str, path: Path) -> TrainingSamples:
    names = ("time", *_ORBIT_COLUMNS, _ORBIT_MEAN)
    batches = []
    for rows in Table(text, str(path), {name: (name,) for name in names}, names):
        if rows.misshapen:
            raise rows.misshapen[0]
        time_s = parse_utc_times(rows.cells["time"])
        if time_s is None:
            raise InputError(f"{path}: its times must be written like 2024-05-11T04:00:00Z")
        batches.append([time_s, *(number_column(rows, name) for name in names[1:])])
    columns = np.hstack([np.empty((len(names), 0)), *batches])
    columns = columns[:, columns[-1] > 0]
    if not columns.size:
        raise InputError(f"{path}: no row has a density above zero")
    # Means less than an orbit apart overlap.
    *orbits, density_kg_m3 = columns[:, np.unique(columns[0] // (2 * HOUR_S), return_index=True)[1]]
    noise_kg_m3 = np.full(len(density_kg_m3), _GPS_ORBIT_NOISE_KG_M3)
    return TrainingSamples(orbit_points(*orbits), density_kg_m3, noise_kg_m3, POINTS_PER_ORBIT)

"""Quasi-dipole coordinates (Richmond 1995) at 400 km, from tables of IGRF-14.

The tables hold unit vectors, which have no seam at the poles or the date line. There is one for
every fifth year, and time is interpolated as space is. Outside their years the nearest is used.
`evaluation/make_magnetic_tables.py` makes them.
"""

import math
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from thermocast_models.arrays import DAY_S, J2000_S, FloatArray, IntArray, Single, seconds, wrapped

TABLE_FORMAT = 1
_YEAR_S = 365.2425 * DAY_S
_NOON_STEP_S = 300.0


@dataclass(frozen=True)
class _Tables:
    years: FloatArray
    # (year, latitude from -90, longitude from -180, then the cell's 2 x 2 x 2 corners and xyz)
    cells: NDArray[np.int16]
    dipole_axes: FloatArray  # (year, 3, 3): turns a distant direction into magnetic axes


@cache
def _tables() -> _Tables:
    path = resources.files("thermocast_models") / "data" / "quasi_dipole.npz"
    with path.open("rb") as file, np.load(file) as stored:
        if stored["format"] != TABLE_FORMAT:
            raise ValueError(f"{path} has format {stored['format']}, not {TABLE_FORMAT}")
        # Stored as differences along longitude, which compress to half the size.
        vectors = np.cumsum(stored["vector_steps"], axis=-1, dtype=np.int16)
        corners = np.moveaxis(sliding_window_view(vectors, (2, 2, 2), (1, 2, 3)), 0, -1)
        return _Tables(stored["years"], np.ascontiguousarray(corners), stored["dipole_axes"])


def quasi_dipole_deg(
    time_s: ArrayLike, lat_deg: ArrayLike, lon_deg: ArrayLike
) -> tuple[FloatArray, FloatArray]:
    """Quasi-dipole latitude and longitude of geodetic positions. The arguments broadcast."""
    cells = _tables().cells
    _, rows, columns = cells.shape[:3]
    epoch, later = _epoch(seconds(time_s))
    row, north = _cell((np.asarray(lat_deg) + 90) * (rows / 180), rows)
    column, east = _cell(wrapped(np.asarray(lon_deg) + 180.0, 360) * (columns / 360), columns)
    cell = (epoch * rows + row) * columns + column
    corners = cells.reshape(-1, 24).take(cell.ravel(), axis=0).T.astype(np.float32, order="C")
    corners = corners.reshape(2, 2, 2, 3, *cell.shape)
    for share in (later, north, east):
        corners, rise = corners
        rise -= corners
        rise *= share
        corners += rise
    x, y, z = corners
    return _angle_deg(z, np.sqrt(x * x + y * y)), _angle_deg(y, x)


class OneAtATime:
    """`quasi_dipole_deg` for single places, as the field was on one day."""

    def __init__(self, time_s: float) -> None:
        epoch, later = _epoch(np.array(time_s))
        cells = _tables().cells[epoch]
        self._rows, self._columns = cells.shape[:2]
        self._cells = (cells[:, :, 0] * (1 - later) + cells[:, :, 1] * later).reshape(-1, 12)

    def degrees(self, lat_deg: float, lon_deg: float) -> tuple[float, float]:
        rows, columns = self._rows, self._columns
        north, east = (lat_deg + 90.0) * (rows / 180), (lon_deg + 180.0) * (columns / 360)
        row, column = int(north) - (north == rows), math.floor(east)
        north, east = north - row, east - column
        ax, ay, az, bx, by, bz, cx, cy, cz, dx, dy, dz = self._cells[
            row * columns + column % columns
        ].tolist()
        d = north * east
        b, c = east - d, north - d
        a = 1.0 - north - b
        x, y = a * ax + b * bx + c * cx + d * dx, a * ay + b * by + c * cy + d * dy
        lat = math.atan2(a * az + b * bz + c * cz + d * dz, math.hypot(x, y))
        return lat * (180 / math.pi), math.atan2(y, x) * (180 / math.pi)


def local_time_h(time_s: ArrayLike, magnetic_lon_deg: ArrayLike) -> FloatArray:
    """Magnetic local time: noon is the Sun's dipole longitude (Laundal and Richmond 2017)."""
    return wrapped(12 + (np.asarray(magnetic_lon_deg) - _noon_deg(seconds(time_s))) / 15, 24)


def _noon_deg(time_s: FloatArray) -> FloatArray:
    """Along a track it is interpolated between every fifth minute, which is good to 0.001°."""
    if time_s.size > 1000 and np.ptp(time_s) < 100 * time_s.size:
        position = time_s / _NOON_STEP_S
        before = np.floor(position)
        nodes = np.arange(before.min(), before.max() + 2)
        x, y, _ = _sun_in_dipole_axes(nodes * _NOON_STEP_S)
        at_nodes, row = np.unwrap(_angle_deg(y, x), period=360), (before - nodes[0]).astype(np.intp)
        return np.asarray(at_nodes[row] + (position - before) * np.diff(at_nodes)[row])
    x, y, _ = _sun_in_dipole_axes(time_s)
    return _angle_deg(y, x)


def dipole_tilt_deg(time_s: ArrayLike) -> FloatArray:
    """The Sun's magnetic latitude: positive when the northern magnetic pole leans towards it."""
    x, y, z = _sun_in_dipole_axes(seconds(time_s))
    return _angle_deg(z, np.sqrt(x * x + y * y))


def subsolar_point_deg(time_s: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Latitude and longitude under the Sun."""
    x, y, z = _sun(seconds(time_s))
    return _angle_deg(z, np.sqrt(x * x + y * y)), _angle_deg(y, x)


def _sun(time_s: FloatArray) -> Single:
    """Its direction from the turning Earth, by the Astronomical Almanac's short formulae."""
    days = (time_s - J2000_S) / DAY_S
    degrees = np.array([280.460 + 0.9856474 * days, 357.528 + 0.9856003 * days, 360 * days])
    mean_lon, anomaly, since_noon = (wrapped(degrees, 360) * (np.pi / 180)).astype(np.float32)
    lon = mean_lon + (1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)) * (np.pi / 180)
    obliquity = ((23.439 - 4e-7 * days) * (np.pi / 180)).astype(np.float32)
    to_equinox, along = np.cos(lon), np.sin(lon)
    across, sidereal = along * np.cos(obliquity), mean_lon + since_noon
    cos, sin = np.cos(sidereal), np.sin(sidereal)
    x, y = to_equinox * cos + across * sin, across * cos - to_equinox * sin
    return np.array([x, y, along * np.sin(obliquity)])


def _sun_in_dipole_axes(time_s: FloatArray) -> Single:
    sun, (epoch, later) = _sun(time_s), _epoch(time_s)
    turned = np.zeros_like(sun)
    for each in range(epoch.min(initial=len(_tables().years)), epoch.max(initial=0) + 1):
        axes = _tables().dipole_axes[each : each + 2].astype(np.float32)
        x, y, z = (np.multiply.outer(axes[..., k], sun[k]) for k in range(3))
        first, second = x + y + z
        np.copyto(turned, first + later * (second - first), where=epoch == each)
    return turned


def _angle_deg(opposite: Single, adjacent: Single) -> FloatArray:
    return np.asarray(np.arctan2(opposite, adjacent) * (180 / np.pi), np.float64)


def _epoch(time_s: FloatArray) -> tuple[IntArray, Single]:
    years = _tables().years
    position = (1970 + time_s / _YEAR_S - years[0]) / (years[1] - years[0])
    return _cell(np.clip(position, 0, len(years) - 1), len(years) - 1)


def _cell(position: FloatArray, cells: int) -> tuple[IntArray, Single]:
    """The cell of a grid that holds a position, and the share of the way across it."""
    index = np.clip(np.floor(position), 0, cells - 1)
    return index.astype(np.int64), (position - index).astype(np.float32)

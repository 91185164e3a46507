"""The density field, tabulated once for a whole fleet to share."""

import math
from functools import cache

import numpy as np

from thermocast_models.arrays import FloatArray, Single
from thermocast_models.estimate import Atmosphere
from thermocast_models.geometry.points import BATCH_POINTS, Points
from thermocast_models.orbits.sampling import HIGHEST_KM
from thermocast_models.scene.quiet_air import FITTED_KM

__all__ = ["Atmosphere", "FieldTable"]

POINTS_AT_ONCE = BATCH_POINTS

# The other models have steps or kinks, which a table would blur.
TABULATED_MODELS = ("blend",)

_LAT_DEG = np.linspace(-90.0, 90.0, 31)
_LON_DEG = np.linspace(-180.0, 180.0, 19)
_FLOOR_KM = FITTED_KM[0]  # lower nodes would cost as much as all the others, for few points
# They are closest where the storm's scale with height has its bends, near 480 and 750 km.
_HEIGHTS_KM = np.array([
    _FLOOR_KM, 140, 155, 175, 200, 240, 280, 320, 370, 420, 460, 490, 525, 570, 620, 670, 715, 750,
    790, 850, 930, 1020, 1140, 1300, 1550, HIGHEST_KM,
])  # fmt: skip
_FINE_SHAPE = (61, 73, 160)
TABLE_POINTS = len(_LAT_DEG) * (len(_LON_DEG) - 1) * len(_HEIGHTS_KM)


def _height_fraction(alt_km: FloatArray) -> FloatArray:
    """From 0 to 1, stretched where the scale height changes fastest."""
    fraction: FloatArray = np.log(alt_km / _FLOOR_KM) / math.log(HIGHEST_KM / _FLOOR_KM)
    return fraction


def _spline(nodes: FloatArray, places: FloatArray) -> FloatArray:
    """The matrix from values at the nodes to a cubic spline's at the places, with not-a-knot ends.

    scipy's would do, but importing it takes as long as several steps.
    """

    def cubics(x: FloatArray) -> FloatArray:
        x = (x[:, np.newaxis] - nodes[0]) / np.ptp(nodes)
        knots = (nodes[2:-2] - nodes[0]) / np.ptp(nodes)
        return np.hstack([x ** np.arange(4), np.maximum(x - knots, 0) ** 3])

    return np.asarray(np.linalg.solve(cubics(nodes).T, cubics(places).T).T)


@cache
def _refiners() -> tuple[Single, ...]:
    """For each axis, the matrix that takes values at the nodes to a spline's on the fine grid."""
    lat_count, lon_count, height_count = _FINE_SHAPE
    # Laid out three times over, the longitudes have a spline that is periodic in the middle.
    thrice_deg = np.concatenate([_LON_DEG[:-1] + turn for turn in (-360, 0, 360)])
    by_lon = _spline(thrice_deg, np.linspace(-180.0, 180.0, lon_count))
    by_height = _spline(_height_fraction(_HEIGHTS_KM), np.linspace(0.0, 1.0, height_count))
    matrices = (
        _spline(_LAT_DEG, np.linspace(-90.0, 90.0, lat_count)),
        by_lon.reshape(lon_count, 3, -1).sum(axis=1),
        np.kron(by_height, np.eye(2)).T,  # for both fields, side by side
    )
    return tuple(matrix.astype(np.float32) for matrix in matrices)


class FieldTable:
    """The field at one time: ln ρ on a coarse grid, refined by splines and read linearly."""

    def __init__(self, atmosphere: Atmosphere, time_s: float, lead_s: float) -> None:
        lat_deg, lon_deg, alt_km = np.meshgrid(_LAT_DEG, _LON_DEG[:-1], _HEIGHTS_KM, indexing="ij")
        densities = atmosphere.density_and_quiet(Points(time_s, lat_deg, lon_deg, alt_km), lead_s)
        self._atmosphere, self._time_s, self._lead_s = atmosphere, time_s, lead_s
        by_lat, by_lon, by_height = _refiners()
        coarse = np.log(densities.T).astype(np.float32, order="C").reshape(len(_LAT_DEG), -1)
        fine = by_lon @ (by_lat @ coarse).reshape(len(by_lat), by_lon.shape[1], -1)
        # Both fields are packed into one complex number, which halves the look-ups.
        self._table = (fine.reshape(-1, len(by_height)) @ by_height).view(np.complex64).ravel()

    def density_and_quiet(
        self, lat_deg: FloatArray, lon_deg: FloatArray, alt_km: FloatArray
    ) -> FloatArray:
        """As `Atmosphere.density_and_quiet`, for longitudes within ±180°."""
        fractions = ((lat_deg + 90) / 180, (lon_deg + 180) / 360, _height_fraction(alt_km))
        flat = np.zeros(lat_deg.shape, dtype=np.float32)  # exact, at this size of table
        weights = []
        for fraction, count in zip(fractions, _FINE_SHAPE, strict=True):
            position = (fraction * (count - 1)).astype(np.float32, copy=False)
            node = np.clip(np.floor(position), 0, count - 2)
            flat = flat * count + node
            weights.append((position - node).astype(np.complex64))
        corner = flat.astype(np.intp)
        _, lon_count, height_count = _FINE_SHAPE
        offsets = [0]
        for stride in (lon_count * height_count, height_count, 1):
            offsets = [offset + step for offset in offsets for step in (0, stride)]
        values = [self._table[offset:].take(corner) for offset in offsets]
        for weight in reversed(weights):
            for low, high in zip(values[::2], values[1::2], strict=True):
                high -= low
                high *= weight
                low += high
            values = values[::2]
        found = np.exp([values[0].real, values[0].imag]).astype(alt_km.dtype, copy=False)
        if (is_low := alt_km < _FLOOR_KM).any():
            points = Points(self._time_s, lat_deg[is_low], lon_deg[is_low], alt_km[is_low])
            found[:, is_low] = self._atmosphere.density_and_quiet(points, self._lead_s)
        return found

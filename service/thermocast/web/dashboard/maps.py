"""The enhancement over the globe."""

import numpy as np

from thermocast.engine.field import Atmosphere
from thermocast.engine.snapshot import Snapshot
from thermocast_models.geometry.magnetic import subsolar_point_deg
from thermocast_models.geometry.points import Points

USUAL_HEIGHT_KM = 400
HEIGHTS_KM = (200, 300, USUAL_HEIGHT_KM, 500, 600, 800)

_STEP_DEG = 5
_LAT_DEG = np.arange(90, -90 - _STEP_DEG, -_STEP_DEG)
_LON_DEG = np.arange(-180, 180 + _STEP_DEG, _STEP_DEG)


def enhancement_map(snapshot: Snapshot, alt_km: int) -> dict[str, object]:
    """Rows run from 90° N to 90° S, and columns from 180° W to 180° E, both ends included."""
    points = Points(snapshot.time_s, _LAT_DEG[:, None], _LON_DEG, alt_km)
    density, quiet = Atmosphere(snapshot.model, snapshot.drivers).density_and_quiet(points)
    sun_lat_deg, sun_lon_deg = subsolar_point_deg(snapshot.time_s)
    return {
        "time_s": snapshot.time_s,
        "alt_km": alt_km,
        "is_stale": snapshot.quality["state"] == "stale",
        "step_deg": _STEP_DEG,
        "enhancement": np.round(density / quiet, 3).reshape(len(_LAT_DEG), len(_LON_DEG)),
        "sun": {"lat_deg": float(sun_lat_deg), "lon_deg": float(sun_lon_deg)},
    }

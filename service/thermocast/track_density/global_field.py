"""The global field as NetCDF, with the grid and names of NOAA's WAM-IPE fixed-height files."""

from collections.abc import Callable, Mapping, Sequence
from typing import IO, Any

import numpy as np

from thermocast import __version__
from thermocast.archive import Source
from thermocast.errors import InputError
from thermocast.times import iso_time
from thermocast.track_density.answers import DensitySetup
from thermocast.track_density.coverage import Coverage
from thermocast_models.geometry.points import Points

_HEIGHTS_KM = np.arange(100.0, 1001.0, 10.0)
_LAT_DEG = np.arange(-90.0, 91.0, 2.0)
_LON_DEG = np.arange(0.0, 360.0, 4.0)
_PER_POINT = ("time", "hlevs", "lat", "lon")
_VARIABLES = {
    "time": ("d", ("time",), "seconds since 1970-01-01 00:00:00", "time in UTC"),
    "hlevs": ("f", ("hlevs",), "km", "geodetic height above WGS 84"),
    "lat": ("f", ("lat",), "degrees_north", "geodetic latitude"),
    "lon": ("f", ("lon",), "degrees_east", "longitude"),
    "lead": ("f", ("time",), "h", "age of the newest measurement that may have been used"),
    "den": ("f", _PER_POINT, "kg m-3", "neutral mass density"),
    "low": ("f", ("time", "hlevs"), "1", "factor from den to the low end of its 90% interval"),
    "high": ("f", ("time", "hlevs"), "1", "factor from den to the high end of its 90% interval"),
    "in_range": ("b", _PER_POINT, "1", "1 if within the model's range and resting on measurements"),
}


def write_field(
    file: IO[bytes],
    times_s: Sequence[float],
    setup: DensitySetup,
    source: Source,
    attributes: Mapping[str, str],
    on_progress: Callable[[float], object],
) -> Coverage:
    """Closes `file`. `on_progress` gets the number of times that are done, often."""
    from scipy.io import netcdf_file  # slow to import

    axes = {"time": np.array(times_s), "hlevs": _HEIGHTS_KM, "lat": _LAT_DEG, "lon": _LON_DEG}
    shape = tuple(map(len, axes.values()))
    values: dict[str, Any] = axes | {
        "lead": setup.leads_s(axes["time"]) / 3600,
        "den": np.empty(shape, np.float32),
        "in_range": np.empty(shape, np.int8),
        "low": np.empty(shape[:2]),
        "high": np.empty(shape[:2]),
    }
    coverage, periods = setup.coverage(), setup.periods(axes["time"])
    for period in np.unique(periods):
        indices = np.flatnonzero(periods == period).tolist()
        drivers = setup.drivers(source, times_s[indices[0]], times_s[indices[-1]])
        for index in indices:
            for row, lat_deg in enumerate(_LAT_DEG):
                on_progress(index + row / len(_LAT_DEG))
                # Height varies fastest, so that NRLMSISE-00 can reuse its terms for a place.
                points = Points(times_s[index], lat_deg, _LON_DEG[:, None], _HEIGHTS_KM)
                answers = setup.answer(points, drivers, coverage)
                middle, low, high, _, in_range = answers.reshape(5, len(_LON_DEG), -1)
                values["den"][index, :, row], values["in_range"][index, :, row] = (
                    middle.T,
                    in_range.T,
                )
            values["low"][index], values["high"][index] = low[0] / middle[0], high[0] / middle[0]
            if index == 0 and (cause := coverage.why_nothing_is_covered()):
                raise InputError(cause.replace("the track", "the field"))

    notes = {
        "title": "Thermospheric density from thermocast",
        "source": f"thermocast {__version__}, model {setup.model}",
        "Conventions": "CF-1.8",
        "time_coverage_start": iso_time(times_s[0]),
        "comment": "; ".join(coverage.warnings("points")) or "no input was missing",
    }
    with netcdf_file(file, "w", version=2) as netcdf:
        for name, text in {**notes, **attributes}.items():
            setattr(netcdf, name, text.encode())
        for name, axis in axes.items():
            netcdf.createDimension(name, len(axis))
        for name, (kind, dimensions, units, long_name) in _VARIABLES.items():
            variable = netcdf.createVariable(name, kind, dimensions)
            variable[:] = values.pop(name)
            variable.units, variable.long_name = units, long_name  # type: ignore[attr-defined]
        netcdf.variables["hlevs"].positive = "up"  # type: ignore[attr-defined]
    return coverage

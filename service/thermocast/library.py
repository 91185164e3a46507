"""`thermocast.density`, the one call, and `thermocast.prepare` for one point at a time."""

import os
import sys
import time
import warnings
from collections.abc import Sequence
from dataclasses import fields, replace
from itertools import combinations
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from thermocast.calibrators import Calibrated
from thermocast.config.load import load_settings
from thermocast.errors import InputError
from thermocast.times import iso_time
from thermocast.track_density.answers import DensitySetup, estimate_at, spans_between
from thermocast.track_density.coverage import LONGEST_LEAD_H, Coverage
from thermocast.weather import Weather
from thermocast_models.arrays import DAY_S, HOUR_S, checked_seconds, seconds
from thermocast_models.blend.prepared import Prepared
from thermocast_models.estimate import Estimate
from thermocast_models.geometry.points import Points
from thermocast_models.quantities import in_unit, in_utc

_Path: TypeAlias = str | os.PathLike[str]
_NAMES = ("times", "lat_deg", "lon_deg", "alt_km")
_LONGEST_PREPARED_S = 10 * 366 * DAY_S  # its drivers take about 100 MB a year


def density(
    times: Any,
    lat_deg: Any,
    lon_deg: Any,
    alt_km: Any,
    *,
    archive: _Path | Sequence[_Path] | None = None,
    calibrators: _Path | Sequence[_Path] | None = None,
    model: str = "blend",
    lead_hours: float = 0.0,
    grid: bool = False,
    download: bool = False,
    config: _Path | None = None,
    at: Any = None,
    storm: str | None = None,
    onset: Any = None,
) -> Estimate:
    """Density in kg/m³ with its 90% interval, along a track or over a grid.

    `times` are datetime, datetime64, ISO text, pandas, xarray or seconds since 1970, in UTC unless
    they carry a zone. Latitude, longitude (east) and height are geodetic, on WGS 84.

    The four broadcast together, and by name if they are xarray's, which then gives xarray back.
    Lists of different lengths, or any with `grid`, are the axes of a grid, in the arguments' order.

    `archive` is a folder of providers' files, or several. Without it the store of the service in
    `config` is used, times may be up to 72 h ahead, and `download` fetches what the store lacks.
    `calibrators` are element histories, fixes or precise orbits, whose drag corrects it.
    Each point uses only what
    had been measured `lead_hours` before it. Where a measurement is missing there is a warning,
    and InputError is raised if no point has any.

    Times after `at` are the forecast that was made then. `storm` ("none", or "G1" to "G5") and its
    `onset` suppose a storm in place of that forecast, and a warning says so.
    """
    given = [times, lat_deg, lon_deg, alt_km]
    given, labelled = _by_name([in_utc(times), *map(_in_our_unit, _NAMES[1:], given[1:])])
    axes = _shaped([seconds(given[0]), *map(np.asarray, given[1:])], grid and labelled is None)
    points = Points(*axes)

    weather, setup, source = _inputs(archive, calibrators, model, lead_hours, download, config)
    setup = _ahead(setup, weather, at, storm, onset, points.time_s.max(initial=-np.inf))
    flat, coverage = estimate_at(points, setup, source)
    if len(points):
        _require_coverage(coverage, weather, has_source=bool(archive or download))
    for warning in (*coverage.warnings("points"), *source.warnings(model)):
        warnings.warn(warning, stacklevel=2)

    shape = np.broadcast_shapes(*(axis.shape for axis in axes))
    results = {each.name: getattr(flat, each.name).reshape(shape) for each in fields(Estimate)}
    if labelled is not None:
        results = {name: _like(labelled, name, values) for name, values in results.items()}
    return Estimate(**results)


def prepare(
    start: Any,
    end: Any,
    *,
    archive: _Path | Sequence[_Path] | None = None,
    calibrators: _Path | Sequence[_Path] | None = None,
    lead_hours: float = 0.0,
    download: bool = False,
    config: _Path | None = None,
    at: Any = None,
    storm: str | None = None,
    onset: Any = None,
) -> Prepared:
    """The default model's density from `start` to `end`, for an integrator to call point by point.

        density_at = prepare("2024-05-10", "2024-05-12", archive="may-2024")
        kg_m3 = density_at(time_s, lat_deg, lon_deg, alt_km)

    The arguments are those of `density`, and so are the warnings, which are all given here.
    """
    start_s, end_s = (checked_seconds(each).item() for each in (start, end))
    if not 0 < end_s - start_s <= _LONGEST_PREPARED_S:
        raise ValueError(
            f"end must be after start, by at most ten years; got {iso_time(start_s)} and "
            f"{iso_time(end_s)}"
        )
    weather, setup, source = _inputs(archive, calibrators, "blend", lead_hours, download, config)
    setup = _ahead(setup, weather, at, storm, onset, end_s)
    spans, coverage = spans_between(start_s, end_s, setup, source)
    _require_coverage(coverage, weather, has_source=bool(archive or download))
    for warning in (*coverage.warnings("hours", flagged=False), *source.warnings()):
        warnings.warn(warning, stacklevel=2)
    return Prepared(spans)


def _inputs(
    archive: _Path | Sequence[_Path] | None,
    calibrators: _Path | Sequence[_Path] | None,
    model: str,
    lead_hours: float,
    download: bool,
    config: _Path | None,
) -> tuple[Weather, DensitySetup, Calibrated]:
    if not 0 <= lead_hours <= LONGEST_LEAD_H:
        raise ValueError(f"lead_hours must be from 0 to {LONGEST_LEAD_H}; got {lead_hours}")
    named = config or os.environ.get("THERMOCAST_CONFIG")
    settings = load_settings(Path(named) if named else None)
    weather = Weather(_paths(archive), settings, download=download)
    setup = DensitySetup(model, lead_hours * HOUR_S, settings.feeds.kyoto_dst, weather.present_s)
    return (
        weather,
        setup,
        Calibrated(weather, _paths(calibrators or None), use_kyoto=setup.use_kyoto),
    )


def _ahead(
    setup: DensitySetup, weather: Weather, at: Any, storm: str | None, onset: Any, last_s: float
) -> DensitySetup:
    if at is not None or storm is not None:
        at_s = time.time() if at is None else checked_seconds(at).item()
        setup = replace(setup, now_s=min(at_s, setup.now_s))
    onset_s = None if onset is None else checked_seconds(onset).item()
    return setup.supposing(weather, storm, onset_s, last_s)


def _require_coverage(coverage: Coverage, weather: Weather, *, has_source: bool) -> None:
    if cause := coverage.why_nothing_is_covered():
        advice = "" if has_source else ". Name an archive, or pass download=True"
        raise InputError(f"{weather.name}: {cause}{advice}")


def _paths(given: _Path | Sequence[_Path] | None) -> list[Path]:
    listed = [given] if isinstance(given, str | os.PathLike) else given or ()
    return [Path(each).expanduser() for each in listed]


def _in_our_unit(name: str, values: Any) -> Any:
    plain = in_unit(name, values)
    return type(values)(plain, values.coords, values.dims) if hasattr(values, "coords") else plain


def _by_name(given: list[Any]) -> tuple[list[Any], Any]:
    """The arguments broadcast by xarray, and one with all their labels. Without xarray's, None."""
    xarray = sys.modules.get("xarray")  # whoever passes one has imported it
    if xarray is None or not any(isinstance(each, xarray.DataArray) for each in given):
        return given, None
    arrays = []
    for name, each in zip(_NAMES, given, strict=True):
        is_labelled = isinstance(each, xarray.DataArray)
        if not is_labelled and np.ndim(each):
            raise ValueError(f"beside a DataArray, {name} must be one too, or a single value")
        if name == "times":  # before broadcasting, which would lose a zone
            time_s = seconds(each.data if is_labelled else each)
            each = xarray.DataArray(time_s, each.coords, each.dims) if is_labelled else time_s
        arrays.append(each if is_labelled else xarray.DataArray(each))
    arrays = xarray.broadcast(*xarray.align(*arrays, join="exact"))
    labelled = arrays[0]
    for each in arrays[1:]:
        labelled = labelled.assign_coords(each.coords)
    return [each.values for each in arrays], labelled


def _shaped(axes: list[Any], grid: bool) -> list[Any]:
    lists = [index for index, axis in enumerate(axes) if axis.ndim]
    are_flat = all(axis.ndim <= 1 for axis in axes)
    if grid and not are_flat:
        raise ValueError("with grid=True, each argument is a list or a single value")
    lengths = {axes[index].size for index in lists} - {1}
    if are_flat and (grid or len(lengths) > 1):
        _refuse_ragged_track(axes, grid)
        for index, axis in zip(lists, np.ix_(*(axes[index] for index in lists)), strict=True):
            axes[index] = axis
    return axes


def _refuse_ragged_track(axes: list[Any], grid: bool) -> None:
    """A track with a column that is a few rows short would become a grid that fills the memory.

    Lists of about one length are columns, unless they are only a map's latitudes and longitudes.
    """
    sizes = [axis.size for axis in axes]
    pairs = combinations((index for index, size in enumerate(sizes) if size > 1), 2)
    alike = [(a, b) for a, b in pairs if abs(sizes[a] - sizes[b]) <= 0.1 * max(sizes[a], sizes[b])]
    is_map = alike == [(1, 2)] and all(
        np.allclose(np.diff(axis.astype(float), 2), 0) for axis in axes[1:3]
    )
    if alike and not grid and not is_map:
        listed = ", ".join(f"{name} {size}" for name, size in zip(_NAMES, sizes, strict=True))
        raise ValueError(f"a track's lengths must agree ({listed}); for a grid, pass grid=True")


def _like(labelled: Any, name: str, values: Any) -> Any:
    units = {"units": "kg m-3"} if name.endswith("_kg_m3") else {}
    return type(labelled)(values, labelled.coords, labelled.dims, name, units)

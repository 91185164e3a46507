"""From a file's numbers to TEME states, with the checks that they are an orbit's."""

from collections.abc import Sequence

import numpy as np

from thermocast.errors import InputError
from thermocast.files.numbers import parse_number, parse_plain_numbers
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, MINUTE_S, FloatArray
from thermocast_models.geometry.earth import MU_KM3_S2
from thermocast_models.geometry.frames import GivenFrame, to_teme
from thermocast_models.orbits.ephemeris import misfit, strays

MOST_MISFIT = 0.025  # as a share of gravity
_RADII_KM = (6300.0, 2e6)
_FASTEST_KM_S = 20.0
_SPLINE_DEGREE = 7
_LONGEST_TURN_RAD = 0.55  # between positions from which a velocity is to be found
_ESCAPE_KM_S = 11.2
_NEAR_S = 15 * MINUTE_S
_LEAST_BASELINE_S = 30.0  # over less, a receiver's noise hides the curvature of the path


def number_rows(rows: Sequence[Sequence[str]], lines: Sequence[int], width: int) -> FloatArray:
    """Of rows that have this many numbers and no more. Raises InputError, naming the line."""
    if all(len(row) == width for row in rows):
        at_once = parse_plain_numbers([cell for row in rows for cell in row])
        if at_once is not None:
            return at_once.reshape(-1, width)
    found = np.empty((len(rows), width))
    for index, (line, row) in enumerate(zip(lines, rows, strict=True)):
        try:
            if len(row) != width:
                raise InputError(f"has {len(row)} numbers, but {width} are expected")
            found[index] = list(map(parse_number, row))
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    return found


def in_teme(
    frame: GivenFrame, time_s: FloatArray, given: FloatArray, frozen_s: float | None = None
) -> tuple[FloatArray, FloatArray]:
    """Times in order and their states, from states or positions alone. Raises InputError."""
    if not len(time_s):
        raise InputError("has no states")
    check_order(time_s, given[:, :3])
    order = np.argsort(time_s, kind="stable")
    time_s, given = time_s[order], given[order]
    _check_sizes(time_s, given)
    if given.shape[1] == 3:
        time_s, first = np.unique(time_s, return_index=True)
        time_s, given = _with_velocities(time_s, given[first])
        _check_sizes(time_s, given)
    states = to_teme(frame, time_s, given, frozen_s)
    off = misfit(time_s, states)
    if np.isnan(off):
        # Too slow for an orbit, as an ascent is, or as Earth-fixed states are in an inertial frame.
        as_other = to_teme("teme" if frame == "itrf" else "itrf", time_s, given)
        off = np.inf if misfit(time_s, as_other) <= MOST_MISFIT else 0.0
    if off > MOST_MISFIT:
        raise wrong_frame(frame)
    if len(odd := strays(time_s, states)):
        raise InputError(f"its state of {iso_time(time_s[odd[0]])} is off the others' orbit")
    return time_s, states


def wrong_frame(frame: GivenFrame) -> InputError:
    """The error for states that do not obey gravity."""
    return InputError(
        f"its states do not follow one orbit in the frame {frame.upper()}; "
        "check the frame, the units and the times"
    )


def check_order(time_s: FloatArray, position_km: FloatArray) -> None:
    """Refuses a record whose date is wrong, which sorting would move to another day.

    Such a record breaks the file's order by days, and either stands alone between its neighbours
    in time, or continues their path. A shuffled file, or joined files, are only out of order.
    """
    rows = np.sort(np.unique(np.column_stack([time_s, position_km]), axis=0, return_index=True)[1])
    rows = rows[position_km[rows].any(axis=1)]
    step_s = np.diff(time_s[rows])
    forward_s = step_s * (1 if 2 * np.sum(step_s >= 0) >= len(step_s) else -1)
    if np.sum(forward_s < 0) > max(0.2 * len(step_s), 1):
        return
    for step in np.flatnonzero(forward_s < -DAY_S / 2).tolist():
        pair = rows[step : step + 2]
        rest_s = abs((step_s[step] + DAY_S / 2) % DAY_S - DAY_S / 2)
        moved_km = np.linalg.norm(np.diff(position_km[pair].clip(-1e12, 1e12), axis=0))
        is_continued = rest_s < _NEAR_S and moved_km < _ESCAPE_KM_S * rest_s
        sums_s = forward_s[step] + np.delete(forward_s[max(step - 1, 0) : step + 2], min(step, 1))
        if is_continued or np.any((sums_s >= 0) & (sums_s < 4 * _NEAR_S)):
            raise InputError(
                f"a record is out of order by a day or more: {iso_time(time_s[pair[1]])} follows "
                f"{iso_time(time_s[pair[0]])}; correct its date"
            )


def position_misfit(frame: GivenFrame, time_s: FloatArray, position_km: FloatArray) -> float:
    """The typical relative difference between the path's acceleration and gravity.

    The times are in order. Noise, outliers and gaps hardly change it. NaN if too few rows are near
    enough to each other to tell.
    """
    middle = np.unique(np.linspace(0, len(time_s) - 1, 200).astype(np.int64))
    first = np.searchsorted(time_s, time_s[middle] - _LEAST_BASELINE_S, "right") - 1
    last = np.searchsorted(time_s, time_s[middle] + _LEAST_BASELINE_S)
    rows = np.array([first, middle, last])[:, (first >= 0) & (last < len(time_s))]
    radius_km = np.linalg.norm(position_km[rows[1]], axis=1)
    turn_rad = np.diff(time_s[rows], axis=0) * np.sqrt(MU_KM3_S2 / radius_km**3)
    near = turn_rad.max(axis=0, initial=0.0) < _LONGEST_TURN_RAD
    if near.sum() < 3:
        return np.nan
    rows, (before, after) = rows[:, near].ravel(), turn_rad[:, near, np.newaxis]
    as_states = np.pad(position_km[rows], ((0, 0), (0, 3)))
    start, here, end = to_teme(frame, time_s[rows], as_states)[:, :3].reshape(3, -1, 3)
    # Under a central force, the middle position is this combination of the outer two.
    expected = (np.sin(after) * start + np.sin(before) * end) / np.sin(before + after)
    fall_km = radius_km[near] * (before * after)[:, 0] / 2
    return float(np.median(np.linalg.norm(here - expected, axis=1) / fall_km))


def with_every_velocity(time_s: FloatArray, given: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For `in_teme`, from rows in order of which some lack a velocity. Raises InputError."""
    lacking = np.isnan(given[:, 3:].sum(axis=1))
    if not lacking.any():
        return time_s, given
    if 2 * lacking.sum() >= len(lacking):
        return time_s, given[:, :3]
    _check_sizes(time_s, given[:, :3])
    once_s, first = np.unique(time_s, return_index=True)
    derived_s, derived = _with_velocities(once_s, given[first, :3])
    kept = ~lacking | np.isin(time_s, derived_s)
    nearest = np.searchsorted(derived_s, time_s).clip(max=len(derived_s) - 1)
    return time_s[kept], np.where(lacking[:, np.newaxis], derived[nearest], given)[kept]


def _check_sizes(time_s: FloatArray, given: FloatArray) -> None:
    radius_km = np.linalg.norm(np.nan_to_num(given[:, :3]).clip(-1e12, 1e12), axis=1)
    odd = (radius_km < _RADII_KM[0]) | (radius_km > _RADII_KM[1]) | np.isnan(given).any(axis=1)
    if odd.any():
        raise InputError(
            f"its state of {iso_time(time_s[odd][0])} is {radius_km[odd][0]:,.0f} km from the "
            "Earth's centre; check the units"
        )
    if (odd := (np.abs(given[:, 3:]) > _FASTEST_KM_S).any(axis=1)).any():
        raise InputError(
            f"its state of {iso_time(time_s[odd][0])} is faster than {_FASTEST_KM_S:g} km/s; "
            "check the units"
        )


def _with_velocities(time_s: FloatArray, position_km: FloatArray) -> tuple[FloatArray, FloatArray]:
    from scipy.interpolate import make_interp_spline  # slow to load, and seldom needed

    motion_rad_s = np.sqrt(MU_KM3_S2 / np.linalg.norm(position_km[1:], axis=1) ** 3)
    breaks = np.flatnonzero(np.diff(time_s) * motion_rad_s > _LONGEST_TURN_RAD) + 1
    runs = [run for run in np.split(np.arange(len(time_s)), breaks) if len(run) > _SPLINE_DEGREE]
    if 2 * sum(map(len, runs)) < len(time_s) or np.diff(time_s).min() < 1e-3:
        raise InputError(
            f"has positions alone, which need {_SPLINE_DEGREE + 1} in a row and 12 to a "
            "revolution; add the velocities"
        )
    velocities = []
    for run in runs:
        since_s = time_s[run] - time_s[run[0]]
        velocities.append(make_interp_spline(since_s, position_km[run], _SPLINE_DEGREE)(since_s, 1))
    rows = np.concatenate(runs)
    return time_s[rows], np.hstack([position_km[rows], np.concatenate(velocities)])

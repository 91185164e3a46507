"""A receiver's fixes among the orbits that users give: which tables they are, and their fit."""

from collections.abc import Sequence

import numpy as np

from thermocast.errors import InputError
from thermocast.files.ephemerides.segment import Segment
from thermocast.files.problems import quoted
from thermocast.times import iso_time
from thermocast_models.arrays import HOUR_S, FloatArray
from thermocast_models.geometry.frames import to_teme
from thermocast_models.orbits.numerical.determination import (
    FIT_SPAN_S,
    NoOrbitError,
    OrbitFit,
    Verdict,
)
from thermocast_models.orbits.numerical.trajectory import FittedTrajectory

_NOISY_KM = 0.001
_RUN, _DEGREE, _LONGEST_RUN_S = 10, 7, 1200.0  # a polynomial follows so many rows of an orbit
_LEAST_PAST_S = HOUR_S
_MOST_LISTED = 3
_REJECTED = {
    Verdict.NO_POSITION: "with no position",
    Verdict.OUTLIER: "as outliers",
    Verdict.CLOCK_JUMP: "for their clock",
}


def smoothed(segments: Sequence[Segment], known_s: float) -> FittedTrajectory | None:
    """The path through one object's tables, if they are fixes. None if they are an ephemeris.

    Fixes after `known_s` are not used, unless there are almost none before it. Raises InputError
    if they give no orbit.
    """
    tables = [each.fixes for each in segments if each.fixes]
    defects = [each.defect for each in segments if each.defect]
    if len(tables) < len(segments):
        if defects:
            raise InputError(f"{defects[0]}; fixes cannot be mixed with an ephemeris of one object")
        return None
    with np.errstate(all="ignore"):
        states = np.vstack([to_teme(each.frame, each.time_s, each.states) for each in tables])
    time_s = np.concatenate([each.time_s for each in tables])
    rows = np.unique(np.column_stack([time_s, states[:, :3]]), axis=0, return_index=True)[1]
    time_s, states = time_s[rows], states[rows]
    noise_km = _noise_km(time_s, states)
    is_noisy = noise_km > _NOISY_KM or (np.isnan(noise_km) and time_s[-1] <= known_s)
    if not defects and not is_noisy and not _is_in_passes(time_s):
        return None
    past = time_s <= (known_s if known_s > time_s[0] + _LEAST_PAST_S else np.inf)
    span_s = max(FIT_SPAN_S, time_s[past][-1] - known_s)
    try:
        return FittedTrajectory.of(time_s[past], states[past], span_s=span_s)
    except NoOrbitError as error:
        if not defects and np.isnan(noise_km):  # too few to fit, but each is a whole state
            return None
        raise InputError(f"{quoted(segments[-1].name)} has no orbit: {error}") from None


def needs_fit(segment: Segment) -> bool:
    """Whether a table is too noisy or too sparse to be followed as it is."""
    assert segment.fixes is not None
    noise_km = _noise_km(segment.fixes.time_s, segment.fixes.states)
    return bool(segment.defect) or not noise_km <= _NOISY_KM or _is_in_passes(segment.fixes.time_s)


def fit_summary(fit: OrbitFit) -> str:
    """How many fixes were used and rejected, and the residuals."""
    counts = np.bincount(fit.verdicts, minlength=len(Verdict))
    up, along, across = fit.rms_m
    rejected = [
        f"{counts[verdict]:,} {why}" for verdict, why in _REJECTED.items() if counts[verdict]
    ]
    return (
        f"its orbit is fitted to {counts[Verdict.USED]:,} positions until {_time(fit.end_s)}, with "
        f"residuals of {up:.1f} m radially, {along:.1f} m along the track and {across:.1f} m "
        f"across it{'; rejected: ' * bool(rejected)}{', '.join(rejected)}"
    )


def ballistic_summary(fit: OrbitFit) -> str:
    """Of a fit that had a density model."""
    value, sigma = fit.ballistic
    found = f"Cd A / m is {value:.3g} +/- {sigma:.2g} m2/kg"
    if value < -2 * sigma:
        return f"its orbit rises as under thrust ({found}); the thrust is not continued"
    return found if value > 2 * sigma else f"the fit shows its drag only roughly: {found}"


def fit_warnings(fit: OrbitFit) -> list[str]:
    """Clock jumps, burns, and newest fixes that were rejected."""
    found = [
        f"its receiver's clock jumps by {each.jump_s:+.3f} s at {_time(each.time_s)}; "
        "the fit keeps the clock that most fixes have"
        for each in fit.clock_jumps[-_MOST_LISTED:]
    ]
    if len(fit.manoeuvres) > _MOST_LISTED:
        found.append(f"its orbit changes {len(fit.manoeuvres)} times, as under thrust")
    for time_s, delta_v_m_s in fit.manoeuvres[-_MOST_LISTED:]:
        what = "a manoeuvre or a fault of the receiver lies before"
        if delta_v_m_s is not None:
            what = f"a burn of about {np.linalg.norm(delta_v_m_s):.2g} m/s lies near"
        found.append(f"{what} {_time(time_s)}; the fit starts again after it")
    if doubted := int(np.sum((fit.verdicts == Verdict.OUTLIER) & (fit.time_s > fit.end_s))):
        found.append(
            f"its fixes after {_time(fit.end_s)} ({doubted:,}) are off the orbit and are rejected; "
            "if it has manoeuvred since, this path is wrong"
        )
    return found


def _time(time_s: float) -> str:
    return iso_time(round(time_s))


def _is_in_passes(time_s: FloatArray) -> bool:
    """Whether several gaps take up most of the span. A receiver's filter can hide its noise."""
    step_s = np.diff(time_s)
    gap_s = step_s[1:-1][step_s[1:-1] > 5 * np.maximum(step_s[:-2], step_s[2:])]
    return bool(len(gap_s) >= 3 and gap_s.sum() > step_s.sum() / 2 and np.median(gap_s) > 600)


def _noise_km(time_s: FloatArray, states: FloatArray) -> float:
    """The typical scatter of positions about a smooth curve. NaN if they are too far apart."""
    first = np.unique(np.linspace(0, max(len(time_s) - _RUN, 0), 50).astype(np.int64))
    rows = np.minimum(first[:, np.newaxis] + np.arange(_RUN), len(time_s) - 1)
    rows = rows[(np.ptp(time_s[rows], axis=1) < _LONGEST_RUN_S) & np.diff(time_s[rows]).all(axis=1)]
    if not len(rows):
        return np.nan
    part = (time_s[rows] - time_s[rows[:, :1]]) / np.ptp(time_s[rows], axis=1, keepdims=True)
    smooth = np.linalg.qr(np.polynomial.legendre.legvander(2 * part - 1, _DEGREE)).Q
    position_km = states[rows, :3].clip(-1e9, 1e9)
    left_km = position_km - smooth @ (smooth.swapaxes(1, 2) @ position_km)
    return float(np.sqrt(np.median(np.sum(left_km**2, axis=(1, 2))) / (3 * (_RUN - _DEGREE - 1))))

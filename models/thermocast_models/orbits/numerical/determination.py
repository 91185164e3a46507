"""Orbit determination: from a receiver's fixes to an orbit, with its burns and what was wrong."""

from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray, IntArray
from thermocast_models.geometry.frames import eme2000_to_itrf
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.numerical.arcs import Arc, ArcFitter
from thermocast_models.orbits.numerical.collocation import NumericalPath, pole_at, turned
from thermocast_models.orbits.numerical.first_guess import oblate_after
from thermocast_models.orbits.numerical.least_squares import residuals_of
from thermocast_models.orbits.numerical.parameters import RADIATION, Coefficient, Parameters, Prior
from thermocast_models.orbits.numerical.propagator import propagate
from thermocast_models.orbits.spacecraft import local_axes
from thermocast_models.orbits.trajectory import DensityAt

FIT_SPAN_S = 2 * DAY_S

_MOST_FITTED = 1500  # more fixes are thinned: their errors are not independent anyway
_RADII_KM = (6420.0, 1e5)
_FEWEST_NUMBERS = 12  # four positions, or two with their velocities
_MOST_FAILED_STARTS = 30
_MOST_NOISE_KM = 3.0
_MOST_DRIFT_KM_DAY = 100.0
_LONGEST_CLOCK_JUMP_S = 1200.0
_CLOCK_S = 3 * HOUR_S  # of fixes, that tell a jump of the clock from a burn
# A day of moderate solar activity, by height in km.
_ROUGH_KG_M3 = {100: 5e-7, 120: 2e-8, 150: 2e-9, 200: 3e-10, 300: 2.5e-11, 500: 7e-13, 800: 1.5e-14}
_ROUGH_KG_M3 |= {1200: 1.5e-15, 2000: 1e-16}
_ROUGH_PRIOR = Prior(Coefficient(0.01, 0.03), density_sigma=0.25)


class NoOrbitError(ValueError):
    """The fixes do not determine an orbit. The message says why."""


class Verdict(IntEnum):
    """What became of a fix."""

    USED = 0
    TOO_OLD = 1
    NO_POSITION = 2  # such as a row of zeros
    OUTLIER = 3
    CLOCK_JUMP = 4


class Manoeuvre(NamedTuple):
    """Between two arcs. `delta_v_m_s` is in RTN, and None if no single burn joins them."""

    time_s: float
    delta_v_m_s: FloatArray | None


class ClockJump(NamedTuple):
    """From the fix at `time_s` on, the times are `jump_s` later than before."""

    time_s: float
    jump_s: float


@dataclass(frozen=True, eq=False)
class OrbitFit:
    """`time_s`, `verdicts` and `residuals_m` (RTN; NaN outside the arcs) go by fix."""

    arcs: tuple[Arc, ...]
    manoeuvres: tuple[Manoeuvre, ...]
    clock_jumps: tuple[ClockJump, ...]
    time_s: FloatArray
    verdicts: IntArray
    residuals_m: FloatArray

    @property
    def end_s(self) -> float:
        """The time of the last fix that was fitted."""
        return self.arcs[-1].path.end_s

    @property
    def ballistic(self) -> Coefficient:
        """Cd A / m in the density that the fit was given."""
        return self.arcs[-1].end.coefficient()

    @property
    def rms_m(self) -> FloatArray:
        """Of the used fixes' residuals, in RTN."""
        return np.asarray(np.sqrt(np.mean(self.residuals_m[self.verdicts == Verdict.USED] ** 2, 0)))


def rough_density_kg_m3(points: Points) -> FloatArray:
    """Enough to screen and to smooth fixes before the space weather is known."""
    return np.exp(np.interp(points.alt_km, list(_ROUGH_KG_M3), np.log([*_ROUGH_KG_M3.values()])))


def determine_orbit(
    time_s: FloatArray,
    fixes: FloatArray,
    density_at: DensityAt | None = None,
    prior: Prior | None = None,
    earlier: OrbitFit | None = None,
    span_s: float = FIT_SPAN_S,
) -> OrbitFit:
    """Fits the last `span_s` of the fixes. Raises NoOrbitError if they give no orbit.

    `fixes` is (times, 6) in EME2000, in order of time, with NaN for velocities that are absent.
    `earlier` is a fit to many of the same fixes, and only saves time.
    """
    prior = prior or (Prior() if density_at else _ROUGH_PRIOR)
    density_at = density_at or rough_density_kg_m3
    with np.errstate(over="ignore"):
        radius_km = np.linalg.norm(fixes[:, :3], axis=1)
    is_position = (radius_km > _RADII_KM[0]) & (radius_km < _RADII_KM[1])
    verdicts = np.where(is_position, Verdict.USED, Verdict.NO_POSITION)
    if np.isfinite(fixes[is_position]).sum() < _FEWEST_NUMBERS or is_position.sum() < 3:
        raise NoOrbitError(
            f"only {is_position.sum()} of its {len(time_s):,} fixes are positions in orbit; "
            "an orbit needs four, or three with velocities"
        )
    # One of the newest fixes may have a wrong date, so it does not set the span.
    verdicts[is_position & (time_s < time_s[is_position][-5:][0] - span_s)] = Verdict.TOO_OLD
    rows = _thinned(time_s, verdicts)
    arcs, jumps = _arcs(time_s[rows], fixes[rows], density_at, prior, earlier)
    if jumps:
        stretch = np.searchsorted([each.time_s for each in jumps], time_s, "right")
        offset_s = np.cumsum([0, *(each.jump_s for each in jumps)])
        least_s = min(abs(each.jump_s) for each in jumps)
        agree = np.abs(offset_s[:, np.newaxis] - offset_s[stretch]) < least_s / 2
        trusted = agree[agree[:, rows].sum(axis=1).argmax()]  # the clock that most fixes have
        verdicts[(verdicts == Verdict.USED) & ~trusted] = Verdict.CLOCK_JUMP
        rows = _thinned(time_s, verdicts)
        arcs, _ = _arcs(time_s[rows], fixes[rows], density_at, prior, earlier)
    residuals, fits = np.full(fixes.shape, np.nan), np.zeros(len(time_s), bool)
    for arc in arcs:
        own = is_position & (time_s >= arc.path.start_s) & (time_s <= arc.path.end_s)
        residuals[own] = residuals_of(fixes[own], arc.path.eme2000_at(time_s[own]))
        fits[own] = arc.noise.allows(residuals[own])[:, 0]
    verdicts[(verdicts == Verdict.USED) & ~fits] = Verdict.OUTLIER
    _require_orbit(arcs, verdicts)
    for run in _outlier_runs(verdicts):  # a clock that soon came right again ends no arc
        paths = [arc for arc in arcs if arc.path.start_s < time_s[run[0]] < arc.path.end_s]
        if paths and (jump := _clock_jump(paths[0].path, paths[0], time_s[run], fixes[run])):
            verdicts[run] = Verdict.CLOCK_JUMP
            jumps.append(jump)
    manoeuvres = []
    for before, after in pairwise(arcs):
        path = _continued(before, after.path.start_s, density_at)
        manoeuvres.append(_manoeuvre(before.path.end_s, path, after.path))
    if manoeuvres and manoeuvres[-1].delta_v_m_s is None:
        arcs[-1] = _in_doubt(arcs[-1], path)
    return OrbitFit(
        (*arcs,), (*manoeuvres,), (*sorted(jumps),), time_s, verdicts, 1000 * residuals[:, :3]
    )


def _thinned(time_s: FloatArray, verdicts: IntArray) -> IntArray:
    """The rows to fit. A time counts once, or a repeated fix would seem to confirm itself."""
    rows = np.flatnonzero(verdicts == Verdict.USED)
    rows = rows[np.unique(time_s[rows], return_index=True)[1]]
    return rows[np.unique(np.linspace(0, len(rows) - 1, _MOST_FITTED).round().astype(np.int64))]


def _arcs(
    time_s: FloatArray,
    fixes: FloatArray,
    density_at: DensityAt,
    prior: Prior,
    earlier: OrbitFit | None,
) -> tuple[list[Arc], list[ClockJump]]:
    """Each arc ends where the fixes leave it. The next keeps only its coefficients."""
    arcs, jumps, first, failures = list[Arc](), list[ClockJump](), 0, 0
    while first < len(time_s) - 1 and failures < _MOST_FAILED_STARTS:
        known = [arc for arc in earlier.arcs if arc.path.end_s > time_s[first]] if earlier else []
        fitter = ArcFitter(time_s[first:], fixes[first:], density_at, prior)
        arc = fitter.fit(known[0] if known else None)
        if arc is None or fitter.used.sum() < _FEWEST_NUMBERS:
            failures += 1
            first += max(1, min(2 ** (failures // 2), (len(time_s) - first) // 8))
            continue
        arcs.append(arc)
        first, failures = first + int(np.flatnonzero(fitter.used[:, 0])[-1]) + 1, 0
        if len(time_s) - first >= 3:
            following = slice(first, first + int(np.sum(time_s[first:] < time_s[first] + _CLOCK_S)))
            path = _continued(arc, time_s[following][-1] + _LONGEST_CLOCK_JUMP_S, density_at)
            if jump := _clock_jump(path, arc, time_s[following], fixes[following]):
                jumps.append(jump)
        ballistic = arc.end.coefficient()
        if ballistic.m2_kg > 0:  # or else the arc was under thrust
            sigma_m2_kg = np.hypot(ballistic.sigma_m2_kg, prior.density_sigma * ballistic.m2_kg)
            ballistic = Coefficient(ballistic.m2_kg, float(sigma_m2_kg))
            prior = prior._replace(ballistic=ballistic, radiation=arc.end.coefficient(RADIATION))
    return arcs, jumps


def _outlier_runs(verdicts: IntArray) -> list[IntArray]:
    """The few longest runs of three or more."""
    rows = np.flatnonzero(verdicts == Verdict.OUTLIER)
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    return [run for run in sorted(runs, key=len)[-5:] if len(run) >= 3]


def _clock_jump(
    path: NumericalPath, arc: Arc, time_s: FloatArray, fixes: FloatArray
) -> ClockJump | None:
    """If these fixes lie on the path's Earth-fixed track, all early or late by one amount."""
    fixed_km, late_s = turned(eme2000_to_itrf(time_s), fixes)[:, :3], np.zeros(len(time_s))
    for _ in range(6):
        at_s = np.clip([time_s - late_s, time_s - late_s + 0.1], path.start_s, path.end_s)
        here, on = (turned(eme2000_to_itrf(t), path.eme2000_at(t))[:, :3] for t in at_s)
        miss_km, velocity = fixed_km - here, (on - here) / 0.1
        late_s -= np.sum(miss_km * velocity, axis=1) / np.maximum(np.sum(velocity**2, axis=1), 1)
    jump_s, speed_km_s = float(np.median(late_s)), np.linalg.norm(velocity, axis=1)
    left_km = np.hypot(np.linalg.norm(miss_km, axis=1), (late_s - jump_s) * speed_km_s)
    offset_km, left_km = abs(jump_s) * np.median(speed_km_s), np.quantile(left_km, 0.7)
    noise_km = np.linalg.norm(arc.noise.sigma[:3])
    # Soon after a gap, a small burn in that gap would look the same.
    is_told_apart = time_s[0] - arc.path.end_s < 300 or np.ptp(time_s) > HOUR_S or offset_km > 3
    is_steady = left_km < min(offset_km / 4, 3 * noise_km + min(0.01 * offset_km, 0.5))
    is_jump = is_steady and is_told_apart and abs(jump_s) < _LONGEST_CLOCK_JUMP_S
    return ClockJump(float(time_s[0]), jump_s) if is_jump else None


def _continued(arc: Arc, end_s: float, density_at: DensityAt) -> NumericalPath:
    now = Parameters.after(arc.end).until(end_s)
    ahead = propagate(now.epoch_s, now.values[:6], end_s, now.forces(density_at))
    return NumericalPath.joined([arc.path, ahead])


def _manoeuvre(since_s: float, old: NumericalPath, new: NumericalPath) -> Manoeuvre:
    """A burn was where the two paths come nearest. What J2 leaves out cancels between them."""
    time_s = np.linspace(max(since_s, new.start_s - DAY_S / 2) - 600, new.start_s + 600, 200)
    pole, start_s = pole_at(new.start_s), np.full(len(time_s), new.start_s)
    before, after = (
        oblate_after(p.eme2000_at(start_s), time_s - start_s, pole) for p in (old, new)
    )
    best = np.linalg.norm((after - before)[:, :3], axis=1).argmin()
    miss_km, change_km_s = (after - before)[best].reshape(2, 3)
    if np.linalg.norm(miss_km) < 400 * np.linalg.norm(change_km_s):
        return Manoeuvre(float(time_s[best]), 1000 * local_axes(before[best]) @ change_km_s)
    return Manoeuvre(new.start_s, None)


def _in_doubt(arc: Arc, old: NumericalPath) -> Arc:
    """A short arc that no burn leads to may be a receiver's fault, so the old orbit may hold."""
    if arc.path.end_s - arc.path.start_s > 2 * HOUR_S or old.end_s < arc.path.start_s:
        return arc
    start_s, elapsed_s = arc.path.edges_s[:1], np.array([arc.path.end_s - arc.path.start_s] * 2)
    starts = np.vstack([old.eme2000_at(start_s), arc.path.eme2000_at(start_s)])
    jump = np.pad(np.subtract(*oblate_after(starts, elapsed_s, pole_at(start_s[0]))), (0, 3))
    return replace(arc, end=replace(arc.end, covariance=arc.end.covariance + np.outer(jump, jump)))


def _require_orbit(arcs: list[Arc], verdicts: IntArray) -> None:
    used, outliers = (int(np.sum(verdicts == each)) for each in (Verdict.USED, Verdict.OUTLIER))
    if not arcs or used < outliers:
        raise NoOrbitError(
            f"no orbit passes through most of its {used + outliers:,} fixes; check their frame, "
            "their units and their times, and that some are less than two hours apart"
        )
    arc = arcs[-1]
    if (noise_km := arc.noise.sigma[:3].max()) > _MOST_NOISE_KM:
        raise NoOrbitError(
            f"its fixes scatter by {noise_km:.0f} km about the nearest orbit; "
            "check their frame, their units and their times"
        )
    # The drift along the track is 3/2 of the angle flown, times the error of the semi-major axis.
    state, covariance = arc.end.values[:6], arc.end.covariance[:6, :6]
    radius_km, speed_km_s = np.linalg.norm(state.reshape(2, 3), axis=1)
    slope = 3 * DAY_S * np.append(state[:3] * speed_km_s / radius_km**2, state[3:] / speed_km_s)
    if (drift_km := np.sqrt(slope @ covariance @ slope)) > _MOST_DRIFT_KM_DAY:
        since = " since its last manoeuvre" * (len(arcs) > 1)
        raise NoOrbitError(
            f"its fixes{since} span only {arc.path.end_s - arc.path.start_s:.0f} s, which leaves "
            f"its position {drift_km:,.0f} km uncertain after a day; ten minutes are enough"
        )

"""Fits the indices with which NRLMSISE-00 gives our orbit means, past and forecast."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from thermocast.archive import Source
from thermocast.engine.orbit_means import orbits_at
from thermocast.errors import InputError
from thermocast.fleet.roster import Satellite
from thermocast.times import iso_time
from thermocast.track_density.answers import DensitySetup, estimate_at
from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray
from thermocast_models.drag import equivalent_indices
from thermocast_models.drag.equivalent_indices import AP_SPAN_S, DAYS_BEFORE, Indices, Revolutions
from thermocast_models.drivers.storm_forecasts import Scenario
from thermocast_models.geometry.earth import MU_KM3_S2
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.sampling import sample_orbits
from thermocast_models.scene import HEIGHTS_KM

_PAST_S = 7 * DAY_S
_STEP_S = HOUR_S
_POINTS = 12
_LONGEST_WINDOW_S = 2 * HOUR_S  # an eccentric orbit has drag only near perigee
_POOR_PERCENT = 10.0


@dataclass(frozen=True)
class Export:
    """The residuals are an RMS: with the flux held for a day, and with it interpolated."""

    subject: str
    model: str
    at_s: float
    span_s: tuple[float, float]
    daily_ap: bool
    indices: Indices
    residuals_percent: tuple[float, float]
    warnings: tuple[str, ...]
    scenario: Scenario | None = None
    gmat: bool = False
    remarks: tuple[str, ...] = ()

    def notes(self) -> list[str]:
        """The notes for the file's header, one sentence each."""
        mode = "on daily Ap" if self.daily_ap else "in storm-time mode (3-hourly ap, switch 9 = -1)"
        held, interpolated = self.residuals_percent
        others = f", or {interpolated:.1f}% in a program that interpolates F10.7, as Orekit does"
        readers = " as GMAT reads it" if self.gmat else others
        return [
            f"CONSTRUCTED indices, not measured ones. They suit one orbit only: {self.subject}.",
            f"With them NRLMSISE-00 {mode} follows the orbit means of thermocast's {self.model}.",
            f"They hold from {iso_time(self.span_s[0])} to {iso_time(self.span_s[1])}, and are a "
            f"forecast after {iso_time(self.at_s)}. The days around that are only a margin.",
            f"Residual: {held:.1f}% RMS{readers}.",
            *(f"Note: {remark}." for remark in self.remarks),
            *(f"Warning: {warning}." for warning in self.warnings),
        ]


def make_export(
    satellite: Satellite,
    setup: DensitySetup,
    source: Source,
    hours: float,
    *,
    daily_ap: bool,
    gmat: bool = False,
    pause: Callable[[], object] = lambda: None,
) -> Export:
    """From a week before `setup.now_s` until `hours` after it. Raises InputError.

    A file for GMAT is always on daily Ap.
    """
    daily_ap = daily_ap or gmat
    at_s = setup.now_s
    first_s, last_s = (at_s - _PAST_S) // DAY_S * DAY_S, at_s + hours * HOUR_S
    subject = f"{satellite.name} ({satellite.id})"
    revolutions = revolutions_of(satellite, first_s, last_s)
    time_s = revolutions.points.time_s
    if not len(time_s) or time_s.max() < at_s - _LONGEST_WINDOW_S:
        raise InputError(
            f"{subject} is not in orbit between {HEIGHTS_KM[0]:,.0f} and {HEIGHTS_KM[1]:,.0f} km "
            f"at {iso_time(at_s)}"
        )
    ours, coverage = estimate_at(revolutions.points, setup, source, pause)
    if cause := coverage.why_nothing_is_covered():
        raise InputError(f"the space weather {cause.replace('the track', 'the period')}")
    wanted_kg_m3 = revolutions.means(ours.density_kg_m3)
    start = real_indices(setup, source, first_s, last_s)
    indices = equivalent_indices.solve(
        start, revolutions, wanted_kg_m3, daily_ap=daily_ap, gmat=gmat, pause=pause
    )
    held, interpolated = (
        residual_percent(indices, revolutions, wanted_kg_m3, daily_ap, each, gmat)
        for each in (False, True)
    )
    warnings = coverage.warnings("points", flagged=False, forecast=False)
    if max(held, interpolated) > _POOR_PERCENT:
        advice = "; storm-time mode does better" if daily_ap and not gmat else ""
        warnings.append(f"no indices make NRLMSISE-00 follow this period closely{advice}")
    if time_s.max() < last_s - _LONGEST_WINDOW_S:
        last_s = float(time_s.max())
        warnings.append(f"the orbit falls below {HEIGHTS_KM[0]:.0f} km at {iso_time(last_s)}")
    span_s = max(first_s, float(time_s.min()) // HOUR_S * HOUR_S), last_s
    residuals = held, interpolated
    return Export(
        subject,
        setup.model,
        at_s,
        span_s,
        daily_ap,
        indices,
        residuals,
        (*warnings,),
        setup.scenario,
        gmat,
    )


def revolutions_of(satellite: Satellite, first_s: float, last_s: float) -> Revolutions:
    """One about each hour, where the orbit lies within the models' heights."""
    middle_s = np.arange(first_s + _STEP_S / 2, last_s, _STEP_S)
    orbits = orbits_at(satellite, middle_s)
    in_air = (
        orbits.valid & (orbits.perigee_km > HEIGHTS_KM[0]) & (orbits.perigee_km < HEIGHTS_KM[1])
    )
    orbits, middle_s = orbits[in_air], middle_s[in_air, np.newaxis]
    samples = sample_orbits(orbits, _POINTS)
    period_s = math.tau * np.sqrt(orbits.semi_major_km[:, np.newaxis] ** 3 / MU_KM3_S2)
    # Neighbours are out of order, so that no latitude is always met early or late.
    turn = (np.arange(_POINTS) * 5 + np.arange(len(orbits))[:, np.newaxis]) % _POINTS
    offset_s = ((turn + 0.5) / _POINTS - 0.5) * np.minimum(period_s, _LONGEST_WINDOW_S)
    time_s = np.clip(middle_s + offset_s, first_s, last_s)
    lon_deg = samples.lon_deg - 360 * (time_s - middle_s) / DAY_S  # keeps the local time
    return Revolutions(
        Points(time_s, samples.lat_deg, lon_deg, samples.alt_km), samples.time_weight
    )


def real_indices(setup: DensitySetup, source: Source, first_s: float, last_s: float) -> Indices:
    """The measured ones, with the newest held for the days ahead."""
    days_s = np.arange(first_s - DAYS_BEFORE * DAY_S, last_s + DAY_S + 1, DAY_S)
    drivers = setup.drivers(source, first_s - DAY_S, setup.now_s)
    ends_s = np.clip(
        days_s[:, np.newaxis] + AP_SPAN_S * np.arange(1, 9),
        drivers.start_s - 2 * DAY_S,
        setup.now_s,
    )
    flux_sfu, mean_sfu = (drivers.at(name, ends_s[:, -1]) for name in ("f107_sfu", "f107_mean_sfu"))
    return Indices(days_s[0], flux_sfu, mean_sfu, drivers.at("ap", ends_s))


def residual_percent(
    indices: Indices,
    revolutions: Revolutions,
    wanted_kg_m3: FloatArray,
    daily_ap: bool,
    interpolated: bool,
    gmat: bool = False,
) -> float:
    """The RMS of ln(NRLMSISE-00 / ours) over the orbit means."""
    theirs = equivalent_indices.modelled_means_kg_m3(
        indices, revolutions, daily_ap=daily_ap, interpolated=interpolated, gmat=gmat
    )
    return 100 * float(np.sqrt(np.mean(np.log(theirs / wanted_kg_m3) ** 2)))

"""Density 24, 48 and 72 h ahead over all days, against persistence and NRLMSISE-00."""

from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np

from evaluation.accuracy_set_aside import fit_to_two_thirds, is_set_aside
from evaluation.common import print_table
from evaluation.set_aside import object_is_set_aside
from thermocast_models import catalog
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drag.losses import Intervals
from thermocast_models.drivers import by_period, forecast_weights
from thermocast_models.drivers.observations import Issued
from thermocast_models.fitting.decay import Histories, steadiest
from thermocast_models.fitting.forecast_weights import fit_forecast_weights
from thermocast_models.interval import interval_factors
from thermocast_models.scene import Scene

LEADS_S = DAY_S * np.arange(1, 4)
HEIGHTS_KM = (350, 560)
SWARM_UNTIL_S = 1_483_228_800  # 2017


class Means:
    """Measured means of density, in order of `owner` and time. Each ended at `known_s`, and is
    the sum of density times `weight` over the points that `of_point` gives to it.
    """

    def __init__(self, owner, known_s, measured, points, of_point, weight):
        self.owner, self.known_s, self.measured = owner, known_s, measured
        self._points, self._of_point, self._weight = points, of_point, weight
        self.time_s = np.bincount(of_point, points.time_s) / np.bincount(of_point)
        self.alt_km = np.bincount(of_point, points.alt_km) / np.bincount(of_point)

    def modelled(self, observations, model, lead_s, fit):
        """Each point is forecast `lead_s` before its own time."""
        kg_m3 = np.empty(len(self._points))
        for rows, drivers in by_period(observations, self._points.time_s - lead_s):
            scene = Scene(self._points[rows], drivers, lead_s, fit)
            kg_m3[rows] = catalog.evaluate(model, scene).density_kg_m3
        return np.bincount(self._of_point, kg_m3 * self._weight)

    def last_known(self, lead_s):
        """The row that had last ended at each issue, and whether that was in the day before."""
        key = self.owner * 1e10 + self.known_s
        issue = self.owner * 1e10 + self.time_s - lead_s
        row = np.maximum(np.searchsorted(key, issue, side="right") - 1, 0)
        return row, (key[row] <= issue) & (issue - key[row] < DAY_S)


def swarm_means(samples, chosen):
    """Every third orbit mean, while the Sun was active enough for Swarm to measure well."""
    usable = samples.time_s < SWARM_UNTIL_S
    part = samples.select(np.flatnonzero(usable & chosen(samples.time_s))[::3])
    of_point = np.repeat(np.arange(len(part.time_s)), part.group)
    owner = np.zeros(len(part.time_s))
    return Means(owner, part.time_s, part.density_kg_m3, part.points, of_point, 1 / part.group)


def decay_means(training, first_s, chosen, objects):
    """Each day's loss of the steadiest objects, as a density times Cd A / m."""
    table = next(one.table for one in training.decay if one.has_angles)
    last_s = training.observations.wind[-1].time_s[-1]
    table = table[
        objects(table.norad_id)
        & (table.epoch_s > first_s)
        & (table.epoch_s < last_s)
        & (np.searchsorted(HEIGHTS_KM, table.perigee_km) == 1)
    ]
    steady, roughness = steadiest(Histories(table))
    steady = steady[roughness < 0.12]
    opens = (steady.norad_id * 1e10 + steady.start_s).tolist()
    closes = np.append(steady.norad_id * 1e10 + steady.end_s, -np.inf)
    key = table.norad_id * 1e10 + table.epoch_s
    table = table[key <= closes[np.searchsorted(opens, key, side="right") - 1]]
    table = table[np.unique(table.norad_id * 1e5 + table.epoch_s // DAY_S, return_index=True)[1]]
    days = Intervals.consecutive(table, 1.5 * DAY_S)
    days = days[(days.end_s - days.start_s > DAY_S / 2) & (days.loss_m > 0) & chosen(days.end_s)]
    interval, _, points, weight = days.samples(8 * HOUR_S, 3)
    of_point = np.repeat(interval, weight.shape[1])
    total = np.bincount(of_point, weight.ravel())
    share = weight.ravel() / total[of_point]
    return Means(days.norad_id, days.end_s, days.loss_m / total, points, of_point, share)


def weighing(given):
    return patch.object(forecast_weights, "shipped", lambda: given)


def at_face_value():
    """Believes every forecast wholly, as other programs do."""
    weights = forecast_weights.shipped()
    whole = forecast_weights.ForecastWeights(
        np.ones_like(weights.kp_forecast),
        np.zeros_like(weights.kp_recurrence),
        np.zeros_like(weights.flux) + np.array([0, 0, 0, 1]),
    )
    return weighing(whole)


def errors(means, observations, model, fit):
    """RMS in % at each lead: with one scale for each owner, and scaled to the last measurement."""
    misses = [
        np.log(means.measured / means.modelled(observations, model, lead_s, fit))
        for lead_s in (0, *LEADS_S)
    ]
    owner = np.unique(means.owner, return_inverse=True)[1]
    level = (np.bincount(owner, misses[0]) / np.bincount(owner))[owner]
    fixed, scaled = [], []
    for lead_s, miss in zip(LEADS_S, misses[1:], strict=True):
        row, usable = means.last_known(lead_s)
        fixed.append((miss - level)[usable])
        scaled.append((miss - misses[0][row])[usable])
    return [rms(each) for each in (*fixed, *scaled)]


def persistence(means):
    cells = []
    for lead_s in LEADS_S:
        row, usable = means.last_known(lead_s)
        cells.append(rms(np.log(means.measured / means.measured[row])[usable]))
    return ["", "", "", *cells]


def rms(misses):
    return f"{100 * np.sqrt(np.mean(misses**2)):.1f}"


def print_scores(title, means, observations, fit):
    rows = [["`blend`", *errors(means, observations, "blend", fit)]]
    if len(observations.issued_kp):
        without = replace(observations, issued_kp=Issued(), issued_f107_sfu=Issued())
        rows.append(["`blend`, no forecasts", *errors(means, without, "blend", fit)])
    rows.append(["`msis`", *errors(means, observations, "msis", fit)])
    if len(observations.issued_kp):
        with at_face_value():
            for model in ("blend", "msis"):
                label = f"`{model}`, forecasts at face value"
                rows.append([label, *errors(means, observations, model, fit)])
    rows.append(["The last measurement persists", *persistence(means)])
    leads = [f"{lead_s / HOUR_S:.0f} h" for lead_s in LEADS_S]
    days = len(np.unique(means.time_s // DAY_S))
    print(f"{title}: {len(means.time_s)} means of {len(set(means.owner))} on {days} days\n")
    print_table(["RMS, %", *leads, *(f"{lead}, scaled" for lead in leads)], rows)


def print_held(means, observations, fit):
    cells = []
    for lead_s in LEADS_S:
        miss, held = means.measured / means.modelled(observations, "blend", lead_s, fit), []
        for rows, drivers in by_period(observations, means.time_s - lead_s):
            place = means.time_s[rows], means.alt_km[rows]
            low, high = interval_factors("blend", drivers, *place, lead_s, orbit_mean=True)
            held.extend((low <= miss[rows]) & (miss[rows] <= high))
        cells.append(f"{100 * np.mean(held):.0f}%")
    print("Orbit means inside the interval:", ", ".join(cells), end="\n\n")


def report(inputs):
    """In the periods that are set aside, with a fit and forecast weights from the others."""
    training, fit = inputs.training, fit_to_two_thirds(inputs)
    known, scored = training.observations, partial(is_set_aside, training)
    decay = decay_means(training, known.issued_kp.time_s[0], scored, object_is_set_aside)
    swarm = swarm_means(training.orbit_means[0], scored)
    without_forecasts = replace(known, issued_kp=Issued(), issued_f107_sfu=Issued())
    with weighing(fit_forecast_weights(known, lambda time_s: ~scored(time_s))):
        print_scores("Daily decay", decay, known, fit)
        print_scores("Swarm A", swarm, without_forecasts, fit)
        print_held(swarm, without_forecasts, fit)

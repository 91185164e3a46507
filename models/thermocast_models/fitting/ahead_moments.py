"""The regression of the storm terms on the state some hours before.

It needs no density, so it uses every year of the drivers, quiet ones included. Storm files alone
would teach it that a storm is always about to begin.
"""

from collections.abc import Collection, Sequence

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray
from thermocast_models.blend import ahead, storm_terms
from thermocast_models.blend.variants import restrict
from thermocast_models.drivers import by_period
from thermocast_models.drivers.grid import STEP_S
from thermocast_models.drivers.observations import Observations
from thermocast_models.fitting.training import Moments, Training

_STRIDE_S = 17 * STEP_S  # No multiple of an hour, so that every age of an hourly value occurs.
_LONGEST_GAP_S = 7 * DAY_S
_PENALTY = 3.0
_KP_FEATURES = 8


def ahead_moments(training: Training, variant: str) -> list[Moments]:
    """For each lead, the moments of (state, Kp over the lead, change of the terms)."""
    kp, time_s = training.observations.kp, _issue_times_s(training.observations)
    moments = [Moments() for _ in ahead.LEADS_S]
    for rows, drivers in by_period(restrict(training.observations, variant), time_s):
        known_s = time_s[rows][time_s[rows] + ahead.LEADS_S[-1] <= drivers.end_s]
        nodes = drivers.grid.node_containing(known_s)
        terms = storm_terms.storm_terms(drivers, nodes)
        state = ahead.state(drivers, nodes, terms)
        # Storms are rare and matter most. A weight that depends only on the present adds no bias.
        weight = 1 + storm_terms.running_mean(drivers, "e_sw", 2)[nodes] ** 2 / 10
        for lead_s, total in zip(ahead.LEADS_S, moments, strict=True):
            later = storm_terms.storm_terms(drivers, nodes + round(lead_s / STEP_S))
            sampled_s = ahead.kp_sample_times_s(known_s, lead_s)
            coming_kp = np.interp(sampled_s, kp.time_s - 1.5 * HOUR_S, kp.value)
            columns = np.hstack([state, ahead.kp_features(coming_kp, lead_s), later - terms])
            total.add(training.event_near(known_s), columns, weight)
    return moments


def _issue_times_s(observations: Observations) -> FloatArray:
    """Evenly spaced times over the periods that the archive covers."""
    wind_s = np.sort(np.concatenate([[], *(wind.time_s for wind in observations.wind)]))
    kp_s = observations.kp.time_s
    if not len(wind_s) or not len(kp_s):
        raise ValueError("the fit needs the solar wind and Kp, and the archive lacks one of them")
    first_s, last_s = max(wind_s[0], kp_s[0]), min(wind_s[-1], kp_s[-1])
    time_s = np.arange(first_s // STEP_S * STEP_S, last_s, _STRIDE_S)
    return np.asarray(time_s[wind_s[np.searchsorted(wind_s, time_s)] - time_s < _LONGEST_GAP_S])


def solve_ahead(
    moments: Sequence[Moments], left_out: Collection[int]
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """`ahead`, `ahead_kp` and `ahead_kp_response`, each by lead."""
    solved = [_solve(total.without(left_out)) for total in moments]
    first, second, third = (np.array(by_lead) for by_lead in zip(*solved, strict=True))
    return first, second, third


def _solve(moments: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    terms = len(storm_terms.NAMES)
    state = len(moments) - terms - _KP_FEATURES
    penalised = moments + _PENALTY * np.eye(len(moments))
    on_state = np.asarray(
        np.linalg.solve(penalised[:state, :state], moments[:state, state:]), float
    )
    both = state + _KP_FEATURES
    on_both = np.asarray(np.linalg.solve(penalised[:both, :both], moments[:both, both:]), float)
    unchanged = np.eye(state, terms)
    return unchanged + on_state[:, _KP_FEATURES:], on_state[:, :_KP_FEATURES], on_both[state:]

"""The running means depend on what was measured, and on nothing else."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.weather import NOW_S, random_weather
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers import MEMORY_S, compute_drivers
from thermocast_models.drivers.grid import STEP_S
from thermocast_models.drivers.signal import Signal, decaying_sum
from thermocast_models.drivers.timeline import MEANS

NAMES = (*MEANS, "sym_h_nt", "kp", "ap_24h", "f107_mean_sfu", "wind_present")
seeds = st.integers(0, 2**32 - 1)
moments_s = st.floats(NOW_S - DAY_S, NOW_S + DAY_S)


def values(observations, start_s, end_s, time_s):
    drivers = compute_drivers(observations, start_s, end_s)
    return np.array([drivers.at(name, time_s) for name in NAMES])


@given(seeds, st.sampled_from([0.5, 3.0, 72.0, np.inf]))
def test_a_mean_equals_the_plain_sum_over_what_is_known(seed, tau_h):
    random = np.random.default_rng(seed)
    now, final = random.normal(size=(2, 2500))
    learns = np.arange(2500) + random.integers(0, 13, 2500)
    mean = Signal(now, final, learns).mean(tau_h * HOUR_S, 3 * HOUR_S)
    for node in (40, 2047, 2050, 2499):
        window = np.arange(node - 35, node + 1)
        known = np.where(learns[window] <= node, final[window], now[window])
        weights = np.exp((window - node) * STEP_S / (tau_h * HOUR_S))
        assert mean[node] == pytest.approx(np.average(known, weights=weights), abs=1e-9)


@given(seeds)
def test_a_sum_with_a_changing_decay_equals_its_recursion(seed):
    inflow, decay = np.random.default_rng(seed).uniform(0, 0.3, (2, 4200))
    total = 0.0
    for value, rate in zip(inflow, decay, strict=True):
        total = total * np.exp(-rate) + value
    assert decaying_sum(inflow, decay)[-1] == pytest.approx(total)


@given(seeds, moments_s)
def test_nothing_measured_later_matters(seed, time_s):
    observations = random_weather(seed)
    times_s = time_s - np.arange(0, 5 * HOUR_S, 170)
    with_future = values(observations, time_s, time_s + DAY_S, times_s)
    without = values(observations.known_at(time_s), time_s, time_s + DAY_S, times_s)
    np.testing.assert_allclose(with_future, without, rtol=1e-9, atol=1e-9)


@pytest.mark.slow
@given(seeds, moments_s, st.floats(0, 10 * DAY_S))
def test_a_restart_or_another_period_changes_nothing(seed, time_s, earlier_s):
    observations = random_weather(seed, days=MEMORY_S / DAY_S + 12)
    times_s = time_s - np.array([0, 2 * DAY_S])
    np.testing.assert_allclose(
        values(observations, time_s, time_s, times_s),
        values(observations, time_s - earlier_s, time_s + earlier_s, times_s),
        atol=1e-5,
    )


@given(seeds, moments_s)
def test_a_duplicated_series_changes_nothing(seed, time_s):
    once = random_weather(seed)
    twice = type(once)(**vars(once) | {"wind": (once.wind[0], *once.wind, once.wind[-1])})
    np.testing.assert_allclose(
        values(once, time_s, time_s, time_s), values(twice, time_s, time_s, time_s), atol=1e-9
    )


@given(seeds, moments_s)
def test_a_mean_stays_within_what_it_averages(seed, time_s):
    observations = random_weather(seed)
    fields_nt = np.concatenate([wind.bz_gsm_nt for wind in observations.wind])
    mean_nt = compute_drivers(observations, time_s, time_s).at("bz_10h_nt", time_s)
    assert min(np.nanmin(fields_nt), 0) <= mean_nt <= max(np.nanmax(fields_nt), 0)

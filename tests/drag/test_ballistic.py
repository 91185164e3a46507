from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid

from tests.support.orbits import EPOCH_S, element_set
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drag.ballistic import estimate_ballistic, estimate_each
from thermocast_models.geometry.earth import MU_KM3_S2, RADIUS_KM
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.secular_terms import secular_rates
from thermocast_models.orbits.spacecraft import Attitude, Spacecraft

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

BALLISTIC_M2_KG = 0.01
DAYS = np.arange(0, 13.9, 0.3)


def weather(time_s):
    """A storm on day 8, and no dependence on place, so that the true decay has a closed form."""
    return 2e-12 * (1 + 2 * np.exp(-(((time_s - EPOCH_S) / DAY_S - 8) ** 2)))


def density_at(points):
    return weather(points.time_s)


@cache
def unit_loss_m():
    """da/dt = B ρ sqrt(μ a) on a polar orbit, where the air's rotation adds only 0.1%."""
    days = np.arange(0, 14, 1 / 240)
    rate_m_s = weather(EPOCH_S + days * DAY_S) * 1e6 * np.sqrt(MU_KM3_S2 * (RADIUS_KM + 450))
    return np.interp(DAYS, days, np.cumsum(rate_m_s) * 0.1 * HOUR_S)


def history(gain_m=0.0, *, noise_m=0.5, ballistic_m2_kg=BALLISTIC_M2_KG, seed=0):
    loss_m = ballistic_m2_kg * unit_loss_m() - gain_m
    noise_m = np.random.default_rng(seed).normal(0, noise_m, len(DAYS))
    true = ElementTable.of(
        [element_set(450 - loss / 1000, inclination_deg=90.0) for loss in loss_m]
    )
    # The filter reads the position too, so the object must go round at the rate of its height.
    angle_deg = np.degrees(cumulative_trapezoid(secular_rates(true).along, DAYS * DAY_S, initial=0))
    return [
        replace(
            element_set(450 - loss / 1000, epoch_s=EPOCH_S + day * DAY_S, inclination_deg=90.0),
            mean_anomaly_deg=angle % 360,
        )
        for day, loss, angle in zip(DAYS, loss_m + noise_m, angle_deg, strict=True)
    ]


def estimated(sets):
    return estimate_ballistic(sets, density_at)


def test_free_fall_gives_the_true_coefficient():
    estimate = estimated(history(noise_m=0.0))
    assert estimate.ballistic_m2_kg == pytest.approx(BALLISTIC_M2_KG, rel=0.005)
    assert (estimate.element_sets, estimate.manoeuvres) == (len(DAYS), 0)


def test_order_and_repeated_epochs_change_nothing():
    sets = history()
    assert estimated(sets[::-1] + sets + sets[5:9]) == estimated(sets)


def test_the_estimate_leans_to_the_newest_days():
    grown_m = 0.002 * np.maximum(unit_loss_m() - np.interp(10, DAYS, unit_loss_m()), 0)
    assert estimated(history(-grown_m)).ballistic_m2_kg == pytest.approx(0.012, rel=0.05)


def test_a_planned_attitude_is_not_taken_for_the_usual_one():
    turned_m = (
        2 * BALLISTIC_M2_KG * np.maximum(unit_loss_m() - np.interp(10, DAYS, unit_loss_m()), 0)
    )
    craft = Spacecraft(attitudes=(Attitude(EPOCH_S + 10 * DAY_S, EPOCH_S + 20 * DAY_S, 3.0),))
    (estimate,) = estimate_each([history(-turned_m)], density_at, spacecraft=[craft])
    assert estimate.ballistic_m2_kg == pytest.approx(BALLISTIC_M2_KG, rel=0.03)


def test_only_the_window_counts():
    old = [
        replace(each, epoch_s=each.epoch_s - 20 * DAY_S) for each in history(ballistic_m2_kg=0.05)
    ]
    assert estimated(old + history()) == estimated(history())


@pytest.mark.parametrize(
    ("gain_m", "manoeuvres"),
    [
        (2000.0 * (DAYS > 5), 1),
        (-400.0 * (DAYS > 10), 1),
        (300.0 * (DAYS // 3.5), 3),
        (np.interp(DAYS, [3, 5], [0, 3000]), 7),
        (5000.0 * (np.arange(len(DAYS)) == 20), 2),
    ],
    ids=["reboost", "lowering", "station keeping", "two days of thrust", "one bad set"],
)
def test_manoeuvres_are_left_out(gain_m, manoeuvres):
    estimate = estimated(history(gain_m))
    assert estimate.ballistic_m2_kg == pytest.approx(BALLISTIC_M2_KG, rel=0.02)
    assert estimate.manoeuvres == manoeuvres


def test_gentle_thrust_is_left_out():
    estimate = estimated(history(np.interp(DAYS, [2, 5], [0, -700]), noise_m=8))
    assert estimate.ballistic_m2_kg == pytest.approx(BALLISTIC_M2_KG, rel=0.05)
    assert estimate.manoeuvres > 0


@pytest.mark.parametrize(
    "sets",
    [
        [],
        history()[:4],
        history()[:1] * 30,
        history(500.0 * DAYS),
        history(-1000.0 * DAYS),
        history(ballistic_m2_kg=0.0),
        history(ballistic_m2_kg=3e-4, noise_m=100),
        [element_set(35786, epoch_s=EPOCH_S + day * DAY_S) for day in DAYS],
    ],
    ids=["none", "few", "one epoch", "raising", "lowering", "held", "noise", "no air"],
)
def test_there_is_no_estimate_without_a_clear_free_fall(sets):
    assert estimated(sets) is None


@pytest.mark.parametrize("density", [0.0, np.nan])
def test_there_is_no_estimate_without_density(density):
    assert estimate_ballistic(history(), lambda points: np.full(len(points), density)) is None


@pytest.mark.slow
def test_the_uncertainty_covers_the_noise():
    noisy = [estimated(history(noise_m=10, seed=seed)) for seed in range(30)]
    misses = [
        abs(each.ballistic_m2_kg - BALLISTIC_M2_KG) / each.sigma_m2_kg for each in noisy if each
    ]
    assert len(misses) > 20
    assert np.mean(np.array(misses) < 2) > 0.9


@given(st.lists(st.tuples(st.floats(0, 20), st.floats(-50, 2500)), max_size=30))
def test_any_history_gives_a_usable_estimate_or_none(rows):
    estimate = estimated([element_set(km, epoch_s=EPOCH_S + day * DAY_S) for day, km in rows])
    assert estimate is None or 0 < estimate.sigma_m2_kg < estimate.ballistic_m2_kg

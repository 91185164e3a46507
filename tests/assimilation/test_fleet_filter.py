"""The quick correction, from constructed readings whose truth is known."""

import numpy as np
import pytest

from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.assimilation.fleet_filter import filter_fleet
from thermocast_models.assimilation.revolution_drag import DRAG_READING, PERIOD_S
from thermocast_models.drivers.level import Level, patterns
from thermocast_models.geometry.points import Points

ENDS_S = PERIOD_S * np.arange(1, 129)
ONSET_S = 5 * DAY_S
STORM = 0.2 * np.clip((ENDS_S - ONSET_S) / (6 * HOUR_S), 0, 1)  # which the model misses


def orbit(time_s, alt_km=480.0, local_time_h=6.0):
    lon_deg = 15 * (local_time_h - time_s / HOUR_S % 24)
    return Points(time_s, np.linspace(-85, 85, 18), lon_deg, alt_km)


def readings(norad_id, log_ratio, sigma=0.04):
    rows = np.zeros(len(ENDS_S), DRAG_READING)
    rows["norad_id"], rows["end_s"], rows["alt_km"] = norad_id, ENDS_S, 480.0
    rows["patterns"], rows["miss_scale"] = patterns(orbit(0.0)).mean(axis=1), 1.1
    rows["modelled_kg_m3"], ballistic = 1e-12, 0.005 * norad_id
    noise = np.random.default_rng(norad_id).normal(0, 0.02, len(rows))
    for name in ("first", "revised"):
        rows[name][:, 0] = ballistic * (np.exp(log_ratio) + noise)
        rows[name][:, 1] = ballistic * sigma
    return rows


def at(level, time_s, lead_s=0.0, **where):
    return level.log_factors(orbit(time_s, **where), lead_s)[0].mean()


def test_a_reading_counts_most_at_its_own_height_and_local_time_and_fades_with_the_lead():
    level, time_s = filter_fleet(readings(1, STORM)), ONSET_S + 12 * HOUR_S
    own = at(level, time_s)
    assert 0.13 < own < 0.2  # the filter takes most of an error, and never all
    assert 0.5 * own < at(level, time_s, local_time_h=12) < 0.9 * own
    assert 0.2 * own < at(level, time_s, alt_km=300) < 0.6 * own
    assert 0.1 * own < at(level, time_s + DAY_S, DAY_S) < 0.6 * own
    when = np.array([time_s])
    assert level.narrowing(when, 480) < 0.9 < level.narrowing(when + DAY_S, 480, DAY_S) < 1


@pytest.mark.slow
def test_no_later_reading_changes_an_earlier_row():
    whole = np.concatenate([readings(1, STORM), readings(2, STORM)[90:]])
    early = whole[whole["end_s"] <= ONSET_S + 3 * HOUR_S]
    early["revised"][-1] = 1.0, 1e-3  # it is known only a period later
    level = filter_fleet(early)
    assert level.parts == pytest.approx(filter_fleet(whole).parts[: len(level)], abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.3, 0.55, 2.5])
@pytest.mark.parametrize("turn_s", [ONSET_S, ONSET_S + PERIOD_S / 2])
def test_a_fleet_that_turns_as_a_storm_begins_is_not_taken_for_air(factor, turn_s):
    share = np.clip((ENDS_S - turn_s) / PERIOD_S, 0, 1)
    turned = np.log(1 + share * (factor - 1))
    level = filter_fleet(np.concatenate([readings(n, turned + STORM / 4) for n in range(1, 9)]))
    after = [at(level, s) for s in np.arange(ONSET_S + 2 * PERIOD_S, ENDS_S[-1], HOUR_S)]
    assert np.abs(after).max() < 0.08
    assert "8 satellites has stepped" in level.report(ONSET_S + 6 * HOUR_S).reasons[0]
    assert level.measured_by(1)["is_step"][84:92].all()
    assert level.report(ENDS_S[-1]).reasons == ()  # they measure again in the new attitude


def test_a_satellite_measures_again_as_soon_as_its_safe_mode_ends():
    is_safe = (ENDS_S > 3 * DAY_S) & (ENDS_S <= 3.5 * DAY_S)
    level = filter_fleet(readings(1, STORM + np.log(3) * is_safe))
    assert level.measured_by(1)["is_step"].tolist() == is_safe.tolist()
    assert 0.13 < at(level, ONSET_S + 12 * HOUR_S) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["wild", "drifting"])
def test_one_faulty_receiver_does_not_mislead_the_others(fault):
    good = [readings(n, STORM) for n in (1, 2, 3)]
    error = np.random.default_rng(0).normal(0, 0.4, len(ENDS_S))
    if fault == "drifting":
        error = -0.8 * np.clip((ENDS_S - ONSET_S) / (2 * DAY_S), 0, 1)
    faulty = readings(4, STORM + error, sigma=0.01)
    usual, found = (filter_fleet(np.concatenate(each)) for each in (good, [*good, faulty]))
    assert max(abs(at(found, s) - at(usual, s)) for s in ENDS_S[16:]) < 0.07


def test_it_fades_when_fixes_stop_and_says_so():
    level, last_s = Level(fleet=filter_fleet(readings(1, STORM)[:90])), ENDS_S[89]
    assert level.fleet.report(last_s + HOUR_S).reasons == ()
    assert "is fading" in level.fleet.report(last_s + DAY_S).reasons[0]
    assert 0 < at(level, last_s + DAY_S) < at(level, last_s) / 2
    assert (at(level, last_s + 3 * DAY_S), level.in_force(last_s + 3 * DAY_S)) == (0, False)


def test_readings_that_are_too_noisy_give_no_correction_and_no_density():
    level = filter_fleet(readings(1, STORM, sigma=0.6))
    assert (bool(level), len(level.measured_by(1))) == (False, 0)

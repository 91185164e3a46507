from dataclasses import replace

import numpy as np
import pytest

from tests.support.weather import NOW_S, storm
from thermocast_models import MODEL_NAMES, density
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers.storm_forecasts import (
    CLASSES,
    CoveredPeriod,
    PredictedArrival,
    Scenario,
    StormForecasts,
)

LAT, LON = np.arange(-60, 61, 40)[:, np.newaxis], np.arange(0, 360, 120)
QUIET = storm(NOW_S + 9 * DAY_S)
HEARD = (CoveredPeriod("arrivals", NOW_S - 9 * DAY_S, NOW_S + 9 * DAY_S),)
WATCH = StormForecasts((PredictedArrival(NOW_S - DAY_S, "a", NOW_S + DAY_S, 7, 9),), (), HEARD)


def ahead(lead_h, weather=QUIET, issued_h=0, model="blend", alt_km=450, **inputs):
    """ln of the median, and of the interval's two ends."""
    time_s = NOW_S + (np.reshape(issued_h, (-1, 1, 1)) + lead_h) * HOUR_S
    known = replace(weather, **inputs)
    found = density(known, time_s, LAT, LON, alt_km, model=model, lead_s=lead_h * HOUR_S)
    columns = found.density_kg_m3, found.low_kg_m3, found.high_kg_m3
    return np.log(np.mean(columns, axis=(2, 3))).squeeze()


def test_a_watch_raises_the_top_of_the_interval_far_more_than_the_median():
    median, low, high = ahead(36, storms=WATCH) - ahead(36)
    assert 0.05 < median < 0.25
    assert high > 2 * median
    assert abs(low) < median
    np.testing.assert_array_equal(ahead(0, storms=WATCH), ahead(0))


def test_the_interval_narrows_only_while_the_predictions_are_heard():
    median, low, high = ahead(24, storms=StormForecasts(coverage=HEARD)) - ahead(24)
    assert (median, low) == (0, 0)
    assert high < -0.03


def test_a_prediction_counts_only_from_its_issue_time():
    heard = ahead(60, issued_h=[-24.1, -23.8], storms=StormForecasts(coverage=HEARD))
    before, after = (ahead(60, issued_h=[-24.1, -23.8], storms=WATCH) - heard)[2]
    assert before == 0
    assert after > 0.2


@pytest.mark.parametrize("weather", [QUIET, storm(NOW_S + 20 * HOUR_S)], ids=["lapses", "comes"])
def test_the_mixture_ends_without_a_step(weather):
    hours = np.arange(0, 90, 0.25)
    heard = ahead(12, weather, hours, storms=StormForecasts(coverage=HEARD))
    added = ahead(12, weather, hours, storms=WATCH) - heard
    assert added[2].max() > 0.2
    assert np.abs(np.diff(added[0])).max() < 0.05
    assert np.abs(added[:, hours > (80 if weather is QUIET else 26)]).max() < 0.01


@pytest.mark.parametrize("model", MODEL_NAMES)
def test_a_worse_class_gives_more_density_after_its_onset_and_none_long_before(model):
    def supposed(lead_h, name):
        return ahead(lead_h, model=model, scenario=Scenario(name, NOW_S + DAY_S))[0]

    peaks = [supposed(36, name) for name in ("none", *CLASSES)]
    assert np.all(np.diff(peaks) > 0.005)
    assert peaks[-1] - peaks[0] > 0.3
    assert supposed(10, "G5") == supposed(10, "none")


def test_a_scenario_replaces_the_watch():
    for name in ("none", "G2"):
        scenario = Scenario(name, NOW_S + DAY_S)
        np.testing.assert_array_equal(
            ahead(36, scenario=scenario, storms=WATCH), ahead(36, scenario=scenario)
        )


def test_a_supposed_storm_is_weaker_low_down_as_a_real_one_is():
    def rise(alt_km):
        supposed = ahead(38, alt_km=alt_km, scenario=Scenario("G4", NOW_S + DAY_S))
        return (supposed - ahead(38, alt_km=alt_km))[0]

    assert 0.1 < rise(210) < 0.5 * rise(450)

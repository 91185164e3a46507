"""The decay of objects as data, on constructed histories."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.weather import NOW_S, flux, series, wind
from thermocast.errors import InputError
from thermocast.validation.training import _decay
from thermocast_models import Observations
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers.forecast_weights import ForecastWeights
from thermocast_models.drivers.observations import Issued, Series
from thermocast_models.fitting.decay import Histories, steadiest
from thermocast_models.fitting.density_moments import density_moments
from thermocast_models.fitting.forecast_weights import fit_forecast_weights
from thermocast_models.fitting.training import Training

START_S = NOW_S // (60 * DAY_S) * 60 * DAY_S
DAYS = np.arange(60)
WEATHER = 1 + 0.5 * np.sin(DAYS / 4)


def histories(losses_km):
    """An object at 500 km for each row of daily losses."""
    axis_km = (6878 - np.cumsum(losses_km, axis=1)).ravel()
    number = np.repeat(np.arange(len(losses_km)) + 1, len(DAYS))
    time_s = np.tile(START_S + DAYS * DAY_S, len(losses_km))
    return Histories.of_axes(number, time_s, axis_km, axis_km - 6380)


def test_objects_that_manoeuvre_or_tumble_are_passed_over():
    losses_km = np.outer(np.linspace(0.02, 0.06, 6), WEATHER)
    losses_km[1, ::13] = -0.5
    losses_km[4] *= np.where(DAYS // 4 % 2, 2.5, 1)
    chosen, _ = steadiest(histories(losses_km))
    assert set(chosen.norad_id) == {1, 3, 4, 6}


def test_an_objects_size_tells_the_fit_nothing_but_the_course_of_its_losses_does():
    span_s = START_S - 20 * DAY_S, START_S + 61 * DAY_S
    known = Observations(
        wind=(wind(*span_s, span_s=HOUR_S),),
        kp=series(*span_s, 3 * HOUR_S, 2),
        f107_sfu=flux(span_s[1]),
    )

    def told(losses_km):
        training = Training(known, [], decay=[histories(np.array(losses_km))])
        return density_moments(training, "all").without(())[-1, -1]

    usual = told([0.001 * WEATHER] * 3)
    assert told([0.001 * WEATHER, 0.003 * WEATHER, 0.002 * WEATHER]) == pytest.approx(usual, 0.02)
    assert told([0.001 * WEATHER**0.5] * 3) < 0.6 * usual


def test_daily_axes_are_told_by_content_and_a_height_for_an_axis_is_refused(tmp_path):
    path, header = tmp_path / "axes.txt", "NORAD_CAT_ID,DATE,SEMIMAJOR_AXIS,PERIAPSIS\n"
    path.write_text(f"{header}5,2020-01-01,7111.3,696.9\n5,2020-01-02,7111.2,696.9\n")
    (found,) = _decay([path])
    assert (len(found.table), found.has_angles) == (2, False)
    path.write_text(f"{header}5,2020-01-01,733.2,696.9\n")
    with pytest.raises(InputError, match=r"line 2.*inside the Earth"):
        _decay([path])


@pytest.mark.parametrize("right", [True, False])
def test_a_forecast_is_believed_as_far_as_it_has_been_right(right):
    random, days = np.random.default_rng(0), 260
    kp_s, day_s = START_S + 3 * HOUR_S * np.arange(8 * days), START_S + DAY_S * np.arange(days)
    came, other = np.repeat(random.integers(0, 7, (2, days)), 8, axis=1).astype(float)
    rows = 8 * np.arange(days - 4)[:, np.newaxis] + np.arange(32)
    forecast = (came if right else other)[rows].ravel()
    known = Observations(
        kp=Series(3 * HOUR_S, kp_s, came),
        f107_sfu=Series(DAY_S, day_s, random.normal(150, 3, days)),
        issued_kp=Issued(3 * HOUR_S, np.repeat(day_s[:-4], 32), kp_s[rows].ravel(), forecast),
        issued_f107_sfu=Issued(DAY_S, day_s, day_s + DAY_S, np.full(days, 150.0)),
    )
    weights = ForecastWeights.from_json(fit_forecast_weights(known).to_json())
    assert weights.kp_forecast.mean() == pytest.approx(float(right), abs=0.15)
    assert fit_forecast_weights(replace(known, issued_kp=Issued())) is None

import math
from dataclasses import fields, replace

import numpy as np
import pytest

from tests.support import weather
from thermocast.engine.revisions import FORECAST_ONLY, Revisions
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers.observations import Observations

NOW_S = weather.NOW_S
WEATHER = weather.random_weather(1)


def outdated_from_s(old, new):
    revisions = Revisions()
    assert revisions.outdated_from_s(old) == -math.inf
    return revisions.outdated_from_s(new)


def test_equal_observations_with_gaps_and_rows_that_age_out_change_nothing():
    again = weather.random_weather(1)
    aged = replace(again, wind=tuple(w.between(NOW_S - DAY_S, math.inf) for w in again.wind))
    assert outdated_from_s(WEATHER, aged) == math.inf
    assert outdated_from_s(aged, WEATHER) < NOW_S - 3 * DAY_S


def test_news_and_its_withdrawal_count_from_its_time():
    for pair in ((WEATHER.known_at(NOW_S), WEATHER), (WEATHER, WEATHER.known_at(NOW_S))):
        assert NOW_S - HOUR_S < outdated_from_s(*pair) <= NOW_S


@pytest.mark.parametrize(
    "name", [f.name for f in fields(Observations) if f.name not in FORECAST_ONLY]
)
def test_every_column_of_every_input_is_watched(name):
    times_s = NOW_S + DAY_S * np.arange(3)
    many = isinstance(getattr(WEATHER, name), tuple)
    model = getattr(WEATHER, name)[0] if many else getattr(WEATHER, name)
    columns = {
        key: np.ones((3, *value.shape[1:]))
        for key, value in vars(model).items()
        if isinstance(value, np.ndarray)
    } | {"time_s": times_s}

    def observations(**changed):
        table = replace(model, **columns | changed)
        return Observations(**{name: (table,) if many else table})

    assert outdated_from_s(Observations(), observations()) <= NOW_S
    for key, column in columns.items():
        revised = column.copy()
        revised[1] += 1
        assert NOW_S < outdated_from_s(observations(), observations(**{key: revised})) <= times_s[1]


def test_the_first_correction_of_the_level_reaches_back():
    empty = Observations().level
    row = {key: np.ones((1, *column.shape[1:])) for key, column in empty.columns().items()}
    corrected = Observations(level=replace(empty, **row)).known_at(NOW_S)
    uncorrected = Observations().known_at(NOW_S)
    assert outdated_from_s(uncorrected, corrected) == -math.inf
    assert outdated_from_s(corrected, uncorrected) == -math.inf

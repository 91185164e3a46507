import csv
import gzip
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.needs import shared
from thermocast_models.arrays import DAY_S
from thermocast_models.fitting.scores import (
    ORBIT_S,
    group_events,
    mean_scores,
    orbit_means,
    score_track,
)

THREE_ORBITS_S = np.arange(0, 3 * ORBIT_S, 60)


@pytest.fixture(scope="module")
def storms():
    tables = []
    for path in sorted(shared("data/density/storms").iterdir()):
        with gzip.open(path, "rt") as file:
            columns = {column[0]: column[1:] for column in zip(*csv.reader(file), strict=True)}
        times = np.array([text.rstrip("Z") for text in columns.pop("time")], "datetime64[s]")
        tables.append((times.astype(float), {k: np.array(v, float) for k, v in columns.items()}))
    return tables


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "published"),
    [
        ("msise00_kg_m3", (11.9, 31.1, 18.0, 20.4)),
        ("msis21_kg_m3", (12.1, 22.1, 15.3, 20.5)),
        ("jb2008_kg_m3", (14.9, 22.1, 21.2, 22.5)),
    ],
)
def test_the_peers_score_as_the_data_set_says(storms, column, published):
    scores = mean_scores(
        score_track(time_s, table["density_kg_m3"], table[column]) for time_s, table in storms
    )
    assert astuple(scores) == pytest.approx(published, abs=0.051)


@given(st.floats(0.1, 10))
def test_a_constant_factor_is_error_but_not_scatter(factor):
    measured = 2 + np.sin(THREE_ORBITS_S / 3000)
    miss = 100 * abs(np.log(factor))
    scores = score_track(THREE_ORBITS_S, measured, factor * measured)
    assert astuple(scores) == pytest.approx((0, miss, miss, 0), abs=1e-9)


def test_a_thin_orbit_is_dropped():
    time_s = np.delete(THREE_ORBITS_S, np.s_[100:130])
    _, means = orbit_means(time_s, time_s // ORBIT_S)
    assert means.tolist() == [0, 2]


@pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf])
def test_a_density_without_a_logarithm_is_refused(bad):
    with pytest.raises(ValueError, match="modelled_kg_m3"):
        score_track([0, 60], [1, 1], [1, bad])


def test_storms_days_apart_are_one_event():
    days = [(100, 104), (0, 30), (2, 4), (33, 36), (50, 54)]
    assert group_events([(a * DAY_S, b * DAY_S) for a, b in days]) == [2, 0, 0, 0, 1]

"""Fixes that come late, twice, out of order and in any spelling."""

import json
import random

import numpy as np
import pytest

from thermocast import limits
from thermocast.fleet.fixes import FixSource
from thermocast.store import Store
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S

NOW_S = 1715385600.0


def fix(ago_s, x_km=6800.0, **more):
    return {"time": iso_time(NOW_S - ago_s), "x_km": x_km, "y_km": 0, "z_km": 0} | more


def source_with(*messages, store=None):
    source = FixSource(store or Store.open(None), lambda: NOW_S)
    for each in messages:
        source.receive(7, each if isinstance(each, bytes) else json.dumps(each).encode())
    return source


def table(source):
    return np.column_stack([source.all()[7].time_s, source.all()[7].states])


def test_order_repeats_and_restarts_change_nothing(tmp_path):
    fixes = [fix(ago_s, 6800 + ago_s / 1e4) for ago_s in range(0, 20_000, 500)]
    wanted, chance = table(source_with(fixes)), random.Random(1)
    shuffled = chance.sample(fixes * 2, 2 * len(fixes))
    for first in range(0, len(shuffled), 20):
        with Store.open(tmp_path) as store:
            source_with(
                *shuffled[first : first + 10], shuffled[first + 10 :][:10], store=store
            ).save()
    with Store.open(tmp_path) as store:
        restarted = source_with(store=store)
        np.testing.assert_allclose(table(restarted), wanted, rtol=1e-13)
    assert len(wanted) == len(fixes)


def test_a_repeat_asks_for_no_new_fit_and_a_revision_does():
    source = source_with(fix(60))
    before = source.all()[7]
    source.receive(7, json.dumps(fix(60)).encode())
    assert source.all()[7] is before
    source.receive(7, json.dumps(fix(60, 6900)).encode())
    assert np.linalg.norm(source.all()[7].states[:, :3], axis=1) == pytest.approx([6900])


@pytest.mark.parametrize(
    "message",
    [
        {"time": iso_time(NOW_S - 60), "x_m": 6_800_000, "y_m": 0, "z_m": 0, "frame": "ITRF"},
        {"time": iso_time(NOW_S - 60), "lat_deg": 0, "lon_deg": 0, "alt_km": 6800 - 6378.137},
        fix(60 - 18, time_system="GPS") | {"time": iso_time(NOW_S - 42).removesuffix("Z")},
        f"time,x_km,y_km,z_km\n{iso_time(NOW_S - 60)},6800,0,0".encode(),
        [fix(60), fix(30, 0)],
    ],
)
def test_each_spelling_gives_the_same_fix(message):
    np.testing.assert_allclose(table(source_with(message)), table(source_with(fix(60))), 0, 1e-6)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (b"\xff\x00", "needs time"),
        (b"{", "not valid JSON"),
        ({"time": iso_time(NOW_S), "decay_m_day": 1}, "needs time with x_km"),
        (fix(0, "far"), "far"),
        (fix(0, frame="Mars"), "frame"),
        (fix(0, norad_id=8), "unlike the topic's"),
        (fix(-DAY_S), "is in the future"),
    ],
)
def test_a_bad_message_is_named_and_loses_no_other(message, cause):
    source = source_with(fix(60), message)
    (problem,) = source.problems()
    assert cause in problem.removeprefix("fixes for 7 were refused: ")
    assert (len(table(source)), source.refused) == (1, 1)


def test_the_rate_the_span_and_the_number_of_satellites_are_bounded(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SATELLITES_WITH_FIXES", 1)
    store = Store.open(None)
    source = source_with(fix(4 * DAY_S), store=store)
    source.save()
    for first in range(1, 3601, 600):
        source.receive(7, json.dumps([fix(first + k) for k in range(600)]).encode())
    source.save()
    for kept in (table(source), store.load_fixes()[7]):
        assert np.diff(kept[:, 0]).tolist() == [30] * 119
    source.receive(8, json.dumps(fix(0)).encode())
    source.fleet_ids = {7}
    source.receive(9, json.dumps(fix(0)).encode())
    assert list(source.all()) == [7]
    assert ["limit is 1" in source.problems()[0], "not in the fleet" in source.problems()[1]] == [
        1,
        1,
    ]

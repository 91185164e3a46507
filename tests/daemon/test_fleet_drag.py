"""The service's upkeep of the correction from fixes: late fixes, restarts, messages and alerts."""

import time
from dataclasses import replace

import numpy as np
import pytest

from tests.support.fixes import as_table, fix_records
from tests.support.may_2024 import DAY_S, HOUR_S
from tests.support.needs import shared
from tests.support.process import Thermocast
from tests.support.storm_fixes import FIRST_S, LAST_S, fixes_of, true_path, weather
from thermocast.archive import read_archive
from thermocast.daemon.fleet_drag import FleetDrag
from thermocast.engine.revisions import Revisions
from thermocast.store import Store
from thermocast.store.peek import peek_level
from thermocast_models.drivers import compute_drivers
from thermocast_models.drivers.level import Level
from thermocast_models.estimate import Atmosphere
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.numerical.forces import Forces
from thermocast_models.orbits.numerical.propagator import propagate

pytestmark = pytest.mark.slow


def give(upkeep, now_s, until_s=None, fixes=None):
    fixes = fixes or fixes_of(true_path(), until_s=until_s or now_s)
    return upkeep.update({1: fixes}, {}, weather().known_at(now_s), now_s)


def factor(level, time_s):
    return level.report(time_s).factor[2]


@pytest.fixture(scope="module")
def at_once():
    upkeep = FleetDrag(Store.open(None))
    assert give(upkeep, LAST_S)
    assert factor(upkeep.level, LAST_S) > 1.06
    return upkeep.level


def test_fixes_as_they_come_give_the_same_through_a_restart(at_once, tmp_path):
    with Store.open(tmp_path) as store:
        upkeep = FleetDrag(store)
        for hour in range(1, 37):
            upkeep = FleetDrag(store) if hour == 20 else upkeep
            give(upkeep, FIRST_S + hour * HOUR_S)
        assert not give(upkeep, LAST_S + HOUR_S, LAST_S)
        assert len(upkeep.level.measured_by(1)) == len(at_once.measured_by(1)) == 24
        for level in (upkeep.level, FleetDrag(store).level, peek_level(tmp_path)):
            assert factor(level, LAST_S) == pytest.approx(factor(at_once, LAST_S), abs=0.01)


def test_fixes_that_fill_a_gap_late_change_the_present_and_not_the_past(at_once):
    upkeep, whole = FleetDrag(Store.open(None)), fixes_of(true_path())
    kept = np.abs(whole.time_s - (LAST_S - 5 * HOUR_S)) > 4 * HOUR_S
    give(upkeep, LAST_S, fixes=replace(whole, time_s=whole.time_s[kept], states=whole.states[kept]))
    before, now_s = factor(upkeep.level, LAST_S), LAST_S + HOUR_S
    assert len(upkeep.level.measured_by(1)) < 22
    assert give(upkeep, now_s, fixes=whole)
    assert (factor(upkeep.level, LAST_S), len(upkeep.level.measured_by(1))) == (before, 24)
    assert factor(upkeep.level, now_s) == pytest.approx(factor(at_once, now_s), abs=0.005)


@pytest.mark.parametrize("error_days", [-2, 2])
def test_a_clock_that_is_wrong_for_a_moment_loses_nothing(at_once, error_days):
    upkeep = FleetDrag(Store.open(None))
    give(upkeep, LAST_S - 9 * HOUR_S)
    fixes, true_s = fixes_of(true_path(), until_s=LAST_S - 6 * HOUR_S), LAST_S - 6 * HOUR_S
    upkeep.update({1: fixes}, {}, weather().known_at(true_s), true_s + error_days * DAY_S)
    assert give(upkeep, LAST_S)
    assert factor(upkeep.level, LAST_S) == pytest.approx(factor(at_once, LAST_S), abs=0.01)


def test_a_new_row_outdates_only_what_was_computed_for_later_times(at_once):
    revisions, end_s = Revisions(), LAST_S + HOUR_S
    first, later = (
        replace(weather(), level=Level(fleet=fleet).known_at(end_s))
        for fleet in (at_once.between(0, 0), at_once)
    )
    revisions.outdated_from_s(first)
    assert LAST_S - HOUR_S < revisions.outdated_from_s(later) <= LAST_S
    assert revisions.outdated_from_s(replace(later, level=later.level.known_at(end_s))) == np.inf


def flown_in_storm(start_s, end_s, shift_s):
    """An orbit at 380 km, in the storm that the feeds serve `shift_s` after its time."""
    span_s = start_s - shift_s, end_s - shift_s
    air = Atmosphere(
        "blend", compute_drivers(read_archive(shared("data/drivers"), *span_s), *span_s)
    )

    def density_at(at):
        lon_deg = at.lon_deg + 360 * shift_s / DAY_S  # at the same local time
        return air.density_and_quiet(Points(at.time_s - shift_s, at.lat_deg, lon_deg, at.alt_km))[0]

    state = np.array([6758.0, 0, 0, 0, -1.0, 7.615])
    return propagate(start_s, state, end_s, Forces(density_at, 0.01, 0.008))


def test_the_running_service_needs_no_setting_and_says_once_what_it_rests_on(
    tmp_path, feeds, broker
):
    start_s = time.time() // 60 * 60 - 9 * HOUR_S
    path = flown_in_storm(start_s, start_s + 10 * HOUR_S, feeds.serve_may_2024().shift_s)
    records = fix_records(path, start_s, start_s + 9 * HOUR_S, minutes=60)
    (tmp_path / "fixes.csv").write_text(as_table(records, norad_id=7))
    config = 'interval_seconds = 2\n[[satellites]]\nfile = "fixes.csv"\n'
    (tmp_path / "watch").mkdir()
    with Thermocast(tmp_path, "run", config=config, feeds=feeds, broker=broker) as service:
        message = service.message("correction", lambda each: each["fixes"]["state"] == "active")
        nowcast = service.message("satellites/7/density", lambda each: "measured" in each)
        with Thermocast(tmp_path / "watch", "watch", "--once", broker=broker) as watch:
            watch.wait()
    assert (message["applied"], message["fixes"]["satellites"]) == (True, 1)
    ratio = nowcast["measured"]["density_kg_m3"] / nowcast["orbit_mean"]["density_kg_m3"]
    assert 0.6 < ratio < 1.3  # it is up to two hours old, and the storm grows
    for output in (service.stdout + service.stderr, watch.stdout):
        assert output.count("the fixes of 1 satellite") == 1

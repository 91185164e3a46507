import json
from dataclasses import replace

import numpy as np
import pytest

from tests.support.needs import shared
from tests.support.snapshots import CALM_S, STORM, nowcast_of, satellite, snapshot_of
from thermocast.archive import read_archive
from thermocast.config.settings import SatelliteSettings
from thermocast.engine.ballistics import BallisticEstimates
from thermocast.files.elements import read_elements
from thermocast.files.times import parse_time
from thermocast.fleet.element_history import by_object
from thermocast.fleet.roster import Satellite
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers.observations import Observations, Series

MAY_9_S = parse_time("2024-05-09")


@pytest.fixture(scope="module")
def falling():
    histories = by_object(read_elements(shared("data/orbits/may2024")).sets)
    fleet = [
        Satellite(number, str(number), history, SatelliteSettings(norad_id=number))
        for number, history in histories.items()
        if number > 55000
    ]
    return fleet, MAY_9_S, read_archive(shared("data/drivers"), MAY_9_S, MAY_9_S)


@pytest.mark.slow
def test_a_history_replaces_the_rough_value_and_outlives_a_restart(falling):
    estimates = BallisticEstimates("blend", {})
    first = snapshot_of(*falling, estimates=estimates)
    assert estimates.refresh(first)
    assert not estimates.refresh(first)
    restarted = BallisticEstimates("blend", json.loads(json.dumps(estimates.stored_form())))
    second = snapshot_of(*falling, estimates=restarted)
    ratios = []
    for number in first.roster.row_of:
        rough, estimated = (nowcast_of(each, number)["drag"] for each in (first, second))
        assert (rough["ballistic_source"], rough["ballistic_sigma_m2_kg"]) == ("bstar", None)
        assert estimated["ballistic_source"] == "estimated"
        assert 0 < estimated["ballistic_sigma_m2_kg"] < 0.2 * estimated["ballistic_m2_kg"]
        ratios.append(rough["ballistic_m2_kg"] / estimated["ballistic_m2_kg"])
    assert np.median(np.abs(np.log(ratios))) < 0.25


@pytest.mark.slow
def test_a_budget_leaves_the_rest_for_later(falling):
    estimates = BallisticEstimates("blend", {})
    snapshot = snapshot_of(*falling, estimates=estimates)
    for expected in (2, 4):
        estimates.refresh(snapshot, most=2)
        assert len(estimates.stored_form()) == expected


def test_a_bstar_that_cannot_be_drag_gives_a_value_marked_as_assumed():
    drag = nowcast_of(snapshot_of([satellite(bstar=-1e-4)], CALM_S))["drag"]
    assert drag["ballistic_source"] == "assumed"
    assert drag["decay_m_day"] > 0


def drag_of(*arguments, **options):
    snapshot = snapshot_of(*arguments, **options)
    return nowcast_of(snapshot, snapshot.roster.satellites[0].id)["drag"]


def without(observations, name):
    return replace(observations, **{name: getattr(Observations(), name)})


@pytest.mark.parametrize("late", ["f107_sfu", "wind", "kp"])
def test_the_value_from_bstar_follows_an_input_that_comes_late(late):
    time_s = CALM_S + 2 * DAY_S
    fleet, estimates = [satellite(epoch_s=time_s, bstar=1e-3)], BallisticEstimates("blend", {})
    early = drag_of(fleet, time_s, without(STORM, late), estimates=estimates)
    fresh = drag_of(fleet, time_s)
    assert early["ballistic_m2_kg"] != fresh["ballistic_m2_kg"]
    assert drag_of(fleet, time_s, estimates=estimates) == fresh


def test_news_from_after_the_epoch_costs_no_work():
    fleet, estimates = [satellite(bstar=2e-4)], BallisticEstimates("blend", {})
    first = snapshot_of(fleet, CALM_S, estimates=estimates)
    later_s = CALM_S + 600
    assert estimates.ballistics(first.roster, STORM.known_at(later_s), later_s) is first.ballistics


@pytest.mark.slow
@pytest.mark.parametrize("restart", [False, True])
def test_an_estimate_made_before_the_flux_came_is_withdrawn_and_made_again(falling, restart):
    fleet, time_s, observations = falling[0][:1], *falling[1:]
    estimates, fresh = BallisticEstimates("blend", {}), BallisticEstimates("blend", {})
    assert estimates.refresh(snapshot_of(fleet, time_s, without(observations, "f107_sfu")))
    if restart:
        estimates = BallisticEstimates("blend", json.loads(json.dumps(estimates.stored_form())))
    assert drag_of(fleet, time_s, observations, estimates=estimates)["ballistic_source"] == "bstar"
    for each in (estimates, fresh):
        assert each.refresh(snapshot_of(fleet, time_s, observations))
    drag = drag_of(fleet, time_s, observations, estimates=estimates)
    assert drag["ballistic_source"] == "estimated"
    assert drag == drag_of(fleet, time_s, observations, estimates=fresh)


@pytest.mark.slow
def test_an_estimate_is_not_used_by_another_model_or_for_ever(falling):
    fleet, time_s, observations = falling[0][:1], *falling[1:]
    estimates, snapshot = BallisticEstimates("blend", {}), snapshot_of(fleet, time_s, observations)
    estimates.refresh(snapshot)

    def is_estimated(by, days):
        found = by.ballistics(snapshot.roster, observations, time_s + days * DAY_S)
        return np.isfinite(found.sigma_m2_kg[0])

    assert [is_estimated(estimates, days) for days in (0, 59, 61)] == [True, True, False]
    assert not is_estimated(BallisticEstimates("msis", estimates.stored_form()), 30)


@pytest.mark.slow
def test_older_sets_that_come_late_are_used(falling):
    (whole,), time_s, observations = falling[0][:1], *falling[1:]
    estimates = BallisticEstimates("blend", {})
    for history in (whole.history_until(time_s)[-3:], whole.history):
        assert estimates.refresh(snapshot_of([replace(whole, history=history)], *falling[1:]))
    drag = drag_of([whole], time_s, observations, estimates=estimates)
    assert drag["ballistic_source"] == "estimated"


@pytest.mark.slow
def test_usgs_dst_alone_drives_an_estimate(falling):
    fleet, time_s, observations = falling[0][:1], *falling[1:]
    dst = observations.kyoto_dst_nt
    usgs = Observations(
        usgs_dst_nt=Series(HOUR_S, dst.time_s, dst.value), f107_sfu=observations.f107_sfu
    )
    estimates = BallisticEstimates("blend", {})
    assert estimates.refresh(snapshot_of(fleet, time_s, usgs))
    assert drag_of(fleet, time_s, usgs, estimates=estimates)["ballistic_source"] == "estimated"


@pytest.mark.slow
def test_thrust_in_a_real_bstar_is_not_taken_for_drag(falling):
    fleet = [
        Satellite(each.norad_id, each.name, (each,), SatelliteSettings(norad_id=each.norad_id))
        for each in read_elements(shared("cases/thrust-in-bstar/fleet.csv")).sets
    ]
    snapshot = snapshot_of(fleet, *falling[1:])
    messages = {each.id: nowcast_of(snapshot, each.id) for each in fleet}
    thrusting = messages.pop(57156)
    assert thrusting["drag"]["ballistic_source"] == "assumed"
    assert thrusting["drag"]["decay_m_day"] < 200
    assert thrusting["quality"]["state"] == "degraded"
    assert "B* is not drag" in thrusting["quality"]["reasons"][-1]
    for sister in messages.values():
        assert sister["drag"]["ballistic_source"] == "bstar"
        assert sister["quality"] == snapshot.quality


@pytest.mark.slow
@pytest.mark.parametrize("entry", [{}, {"ballistic_m2_kg": 0.01}])
@pytest.mark.parametrize("bstar", [0.05, 0.9, 50.0, -0.05, -0.9])
def test_a_wild_bstar_neither_moves_nor_ends_an_orbit(bstar, entry):
    wild, sound = (
        snapshot_of([satellite(epoch_s=CALM_S - 3 * DAY_S, bstar=each, **entry)], CALM_S)
        for each in (bstar, 3e-4)
    )
    assert nowcast_of(wild)["state"] == "in_orbit"
    assert wild.nowcasts.mean_alt_km == pytest.approx(sound.nowcasts.mean_alt_km, abs=0.5)
    assert wild.nowcasts.lat_deg == pytest.approx(sound.nowcasts.lat_deg, abs=1)
    assert nowcast_of(wild)["quality"]["state"] == "degraded"
    assert nowcast_of(sound)["quality"]["state"] == "ok"


def test_what_is_too_much_for_a_craft_can_be_right_for_a_fragment_or_a_sail():
    def state(name="SAT", **entry):
        one = satellite(bstar=0.02, **entry)
        one = replace(one, history=(replace(one.history[0], name=name),))
        return nowcast_of(snapshot_of([one], CALM_S))["quality"]["state"]

    assert (state(), state("COSMOS 1408 DEB"), state(ballistic_m2_kg=0.5)) == (
        "degraded",
        "ok",
        "ok",
    )

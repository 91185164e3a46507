"""A satellite's plan in the service: its file, the forecast, the alerts, and missed burns."""

from dataclasses import replace

import numpy as np
import pytest

from tests.ephemerides import samples
from tests.plans.samples import attitude, burn
from tests.prediction.scenes import STEADY, history
from tests.support.orbits import EPOCH_S
from tests.support.snapshots import nowcast_of, snapshot_of
from thermocast.alerts.tracker import AlertTracker
from thermocast.config.settings import Settings
from thermocast.engine.forecast import make_forecasts
from thermocast.errors import InputError
from thermocast.files.times import parse_time
from thermocast.fleet.source import FleetSource
from thermocast.store import Store
from thermocast.views.forecast import forecast_message
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.orbits.element_table import ElementTable

pytestmark = pytest.mark.slow

SETS = history()[0]  # 8 hours apart, and the last at EPOCH_S


class Operator:
    """Has one satellite, and edits its plan."""

    def __init__(self, store, path):
        self._store, self.path = store, path

    def start(self, plan, sets=SETS, **entry):
        self.path.write_text(plan)
        entry = {"plan": self.path} | (entry if "file" in entry else {"norad_id": 7} | entry)
        self.source = FleetSource(Settings(satellites=[entry]), self._store)
        if "file" not in entry:
            self.source.receive("CATNR=7", list(sets))
        return self

    def look(self, time_s=EPOCH_S):
        """The snapshot, the forecasts and the forecast's message."""
        fleet = self.source.fleet()
        fleet.at(time_s)
        snapshot = snapshot_of(fleet.satellites, time_s, STEADY, model_detail=False)
        forecasts = make_forecasts(snapshot)
        return snapshot, forecasts, forecast_message(forecasts, 0)


@pytest.fixture
def operator(tmp_path):
    with Store.open(None) as store:
        yield Operator(store, tmp_path / "plan.toml")


def column(message, key):
    return {point["lead_hours"]: point[key] for point in message["points"]}


def reasons(message):
    return " | ".join(message["quality"]["reasons"])


def raise_by(m_s, at_s):
    return burn(at_s, m_s / 2) + burn(at_s + 2790, m_s / 2)


def test_the_forecast_follows_a_burn_and_says_so(operator):
    free = operator.start("", floor_km=440).look()[2]
    planned = operator.start(raise_by(10, EPOCH_S + 25 * HOUR_S), floor_km=440).look()[2]
    assert "plan" not in free
    assert planned["points"][:11] == free["points"][:11]
    last, was = planned["points"][-1], free["points"][-1]
    assert last["density_kg_m3"] / was["density_kg_m3"] == pytest.approx(
        np.exp(-17.8 / 58), rel=0.06
    )
    assert last["drift_km"] - was["drift_km"] == pytest.approx(-3e-2 * 46.6 * HOUR_S, rel=0.01)
    assert planned["plan"]["separation_km"] == pytest.approx(
        last["drift_km"] - was["drift_km"], abs=1
    )
    assert planned["plan"]["next_burn"] == "2024-05-12T01:00:00Z"
    assert (
        planned["plan"]["floor_without"]["time"]
        == free["floor"]["time"]
        < planned["floor"]["earliest"]
    )
    assert "it follows its plan, with 2 burns" in reasons(planned)


def test_an_attitude_between_two_leads_costs_its_height(operator):
    free = operator.start("").look()[2]
    start_s = EPOCH_S + 25 * HOUR_S
    planned = operator.start(attitude(start_s, start_s + 4 * HOUR_S, drag_factor=4)).look()[2]
    more_m = column(planned, "altitude_loss_m")[72] - column(free, "altitude_loss_m")[72]
    assert more_m == pytest.approx(3 * 4 / 24 * column(free, "decay_m_day")[24], rel=0.05)
    assert column(planned, "density_kg_m3") == pytest.approx(
        column(free, "density_kg_m3"), rel=0.01
    )


def test_a_past_attitude_leaves_the_usual_coefficient(operator):
    def drag(plan):
        snapshot, _, message = operator.start(plan).look()
        return nowcast_of(snapshot, 7)["drag"], column(message, "drift_km")[72]

    (free, free_km), (turned, turned_km) = (
        drag(""),
        drag(attitude(EPOCH_S - 20 * DAY_S, EPOCH_S + 9 * DAY_S, drag_factor=2)),
    )
    assert turned["ballistic_m2_kg"] == pytest.approx(free["ballistic_m2_kg"] / 2, rel=0.02)
    assert turned["decay_m_day"] == pytest.approx(free["decay_m_day"], rel=0.02)
    assert turned_km == pytest.approx(free_km, abs=2)


@pytest.mark.parametrize("is_flown", [True, False])
def test_a_burn_counts_until_the_later_orbit_tells(operator, is_flown):
    before, later = SETS[:-3], SETS[-3:]
    at_s = before[-1].epoch_s + HOUR_S
    free_km = operator.start("", before).look(at_s + HOUR_S)[0].nowcasts.mean_alt_km[0]
    snapshot, _, message = operator.start(burn(at_s, 1), before).look(at_s + HOUR_S)
    assert snapshot.nowcasts.mean_alt_km[0] - free_km == pytest.approx(1.79, abs=0.05)
    assert "taken as flown" in reasons(message)

    operator.source.receive("CATNR=7", [*before, later[0]])
    message = operator.look(later[0].epoch_s)[2]
    assert (message["plan"]["next_burn"], operator.source.problems()) == (None, [])
    assert "older than its newest elements" in reasons(message)

    slower = 1 - 1.5 * is_flown * 1.79 / 6828
    later = [replace(e, mean_motion_rev_day=e.mean_motion_rev_day * slower) for e in later]
    operator.source.receive("CATNR=7", [*before, *later])
    snapshot, _, message = operator.look()
    assert snapshot.nowcasts.mean_alt_km[0] + 6378.137 == pytest.approx(
        ElementTable.of(later).semi_major_km[-1], abs=0.01
    )
    assert message["plan"]["next_burn"] is None
    assert len(message["plan"]["missed_burns"]) == len(operator.source.problems()) == 1 - is_flown
    assert ("no longer counted on" in reasons(message)) != is_flown


def test_a_long_burn_that_has_failed_is_not_counted_on_to_its_end(operator):
    message = operator.start(burn(EPOCH_S - 2 * DAY_S, 10, duration_s=5 * DAY_S)).look()[2]
    assert message["plan"]["missed_burns"] == ["2024-05-09T00:00:00Z"]
    assert message["points"] == operator.start("").look()[2]["points"]


def test_an_opm_is_where_its_burns_have_taken_it(operator, tmp_path):
    burns = [samples.manoeuvre(EPOCH_S - 2 * DAY_S + at_s, (0, 0.03, 0)) for at_s in (600, 3380)]
    state = samples.path_of(start_s=EPOCH_S - 2 * DAY_S)
    heights_km = []
    for more in ("", "".join(burns)):
        (tmp_path / "demo.opm").write_text(samples.opm(*state) + more)
        snapshot, _, message = operator.start("", file=tmp_path / "demo.opm").look()
        heights_km.append(snapshot.nowcasts.mean_alt_km[0])
        assert abs(message["points"][0]["drift_km"]) < 3
    assert np.diff(heights_km) == pytest.approx(106, abs=2)
    (tmp_path / "demo.opm").unlink()
    assert operator.start("", file=tmp_path / "demo.opm").look()[
        0
    ].nowcasts.mean_alt_km == pytest.approx(heights_km[1], abs=0.1)


def test_a_burn_lowers_the_level_but_does_not_hide_the_floor(operator):
    def alert(plan):
        floor_km = ElementTable.of(SETS).semi_major_km[-1] - 6378.137 - 0.4
        snapshot, forecasts, message = operator.start(plan, floor_km=floor_km).look()
        events = AlertTracker(Settings(), {}).update(snapshot, forecasts).events
        return next(each for each in events if each["satellite"]), message

    (free, _), (planned, message) = alert(""), alert(raise_by(10, EPOCH_S + HOUR_S))
    assert (free["level"], planned["level"], planned["rule"]) == ("warning", "watch", "floor")
    assert parse_time(message["floor"]["earliest"]) > EPOCH_S + 60 * DAY_S
    assert (planned["expected_time"], planned["value"]) == (free["expected_time"], free["value"])
    assert "Only its plan keeps it up" in planned["summary"]
    assert "01:00 UTC on 11 May" in planned["summary"]
    assert "this rests on the plan" in reasons(message)


@pytest.mark.parametrize(
    "bad",
    [
        "[[burns",
        burn(EPOCH_S - 60, 1),
        burn(EPOCH_S + DAY_S, -200),
        attitude(EPOCH_S, EPOCH_S + 9, area_m2=3),
    ],
)
def test_the_last_good_plan_stays_and_a_mended_one_is_read(operator, bad):
    def next_burn_s():
        plan = operator.source.fleet().at(EPOCH_S).plans[0]
        return plan.burns_counted_on(EPOCH_S)[0].start_s

    operator.start(burn(EPOCH_S + HOUR_S, 1))
    assert next_burn_s() == EPOCH_S + HOUR_S
    operator.path.write_text(bad)
    assert next_burn_s() == EPOCH_S + HOUR_S
    assert "the last good plan stays in use" in operator.source.problems()[0]
    operator.path.write_text(burn(EPOCH_S + 2 * HOUR_S, 1))
    assert (next_burn_s(), operator.source.problems()) == (EPOCH_S + 2 * HOUR_S, [])
    operator.start("[[burns")
    assert next_burn_s() == EPOCH_S + 2 * HOUR_S


def test_a_plan_that_was_never_good_stops_the_start(operator):
    with pytest.raises(InputError, match=r"plan\.toml: has the unknown key 'burn'"):
        operator.start("[[burn]]")


def test_a_standing_alert_follows_a_change_of_plan(operator):
    floor_km = ElementTable.of(SETS).semi_major_km[-1] - 6378.137 - 2
    operator.start(raise_by(10, EPOCH_S + HOUR_S), floor_km=floor_km)
    tracker = AlertTracker(Settings(), {})

    def alert():
        update = tracker.update(*operator.look()[:2])
        assert update.alerts.message(0)["level"] == "watch"
        return update.alerts.message(0)["summary"], update.restated

    assert "burn at 01:00" in alert()[0]
    assert alert()[1] == ()
    operator.path.write_text(raise_by(10, EPOCH_S + 2 * HOUR_S))
    assert "burn at 02:00" in alert()[0]
    operator.path.write_text("")
    assert "plan" not in alert()[0]

"""A given orbit in the service: the fleet, its messages, its forecast and HTTP."""

import csv
import io
import json
import urllib.request

import numpy as np
import pytest

from tests.ephemerides import samples
from tests.ephemerides.samples import apart_m, path_of
from tests.support.fleets import fleet_json
from tests.support.orbits import EPOCH_S, element_set
from tests.support.snapshots import nowcast_of, snapshot_of
from tests.web.scenes import START_S, Stage, fetch, fetch_json
from thermocast.alerts.tracker import AlertTracker
from thermocast.config.settings import Settings
from thermocast.engine.forecast import make_forecasts
from thermocast.engine.snapshot import DECAYED, IN_ORBIT
from thermocast.errors import InputError
from thermocast.files.elements import parse_elements
from thermocast.files.elements.fields import own_number
from thermocast.fleet.source import FleetSource
from thermocast.store import Store
from thermocast.times import iso_time
from thermocast.views.forecast import forecast_message
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.legacy.burns import through_burns
from thermocast_models.orbits.ephemeris import Ephemeris, places_of
from thermocast_models.orbits.spacecraft import Burn

ID = own_number("Demo-1")
DAY = path_of(289, 300.0)
PLAN = {"altitude_km": 350, "inclination_deg": 53, "ltan": "10:30"}


@pytest.fixture
def store():
    with Store.open(None) as opened:
        yield opened


@pytest.fixture
def file(tmp_path):
    (tmp_path / "demo.oem").write_text(samples.oem(*DAY))
    return tmp_path / "demo.oem"


def source_of(store, *entries):
    return FleetSource(Settings(satellites=entries), store)


def at(source, time_s, number=ID):
    return nowcast_of(snapshot_of(source.fleet().satellites, time_s, model_detail=False), number)


def test_an_id_is_the_same_in_every_release():
    assert own_number("ISS") == own_number(" iss ") == 987775950


@pytest.mark.parametrize("write", samples.WRITERS)
def test_each_kind_gives_the_nowcast_that_its_elements_give(write, store, tmp_path):
    (tmp_path / "orbit").write_text(write(*path_of(30, 240.0)))
    source = source_of(
        store, {"file": tmp_path / "orbit", "name": "Demo-1", "ballistic_m2_kg": 0.01}
    )
    time_s, state = path_of(1, start_s=EPOCH_S + 1000)
    found = at(source, time_s[0])
    assert list(found["position"].values()) == pytest.approx(
        np.ravel(places_of(time_s, state)), abs=0.02
    )
    assert found["satellite"] == {"id": ID, "name": "Demo-1"}
    assert (found["state"], found["quality"]["state"]) == ("in_orbit", "ok")
    assert found["drag"]["ballistic_m2_kg"] == 0.01


@pytest.mark.parametrize(
    ("entry", "ballistic_m2_kg", "mass_kg"),
    [({}, 0.025, 200), ({"mass_kg": 100}, 0.05, 100), ({"ballistic_m2_kg": 0.01}, 0.01, 200)],
)
def test_the_files_mass_and_area_stand_where_the_entry_has_none(
    store, file, entry, ballistic_m2_kg, mass_kg
):
    drag = at(source_of(store, {"file": file, **entry}), EPOCH_S + HOUR_S)["drag"]
    assert drag["ballistic_m2_kg"] == ballistic_m2_kg
    assert drag["force_n"] == pytest.approx(mass_kg * drag["acceleration_m_s2"], rel=0.01)


def test_an_ephemeris_ends_says_so_and_is_renewed(store, file):
    source, late_s = source_of(store, {"file": file}), EPOCH_S + DAY_S + HOUR_S
    assert at(source, EPOCH_S + HOUR_S)["quality"] == {
        "state": "ok",
        "reasons": ["its ephemeris is followed until 2024-05-12T00:00:00Z, when it ends"],
    }
    ended = at(source, late_s)
    assert ended["quality"]["state"] == "degraded"
    assert "ended at 2024-05-12T00:00:00Z" in ended["quality"]["reasons"][0]
    file.write_text(samples.oem(*path_of(50, 300.0, EPOCH_S + DAY_S)))
    renewed = at(source, late_s)
    assert renewed["quality"]["state"] == "ok"
    assert renewed["position"] == pytest.approx(ended["position"], abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["gone", "emptied", "half written", "another frame"])
def test_a_damaged_file_loses_nothing_even_over_a_restart(store, file, damage):
    running, time_s = source_of(store, {"file": file}), EPOCH_S + 20 * HOUR_S
    good, text = at(running, time_s), file.read_text()
    edits = {"half written": text[:5000], "another frame": text.replace("EME2000", "MCI")}
    file.unlink() if damage == "gone" else file.write_text(edits.get(damage, ""))
    assert at(running, time_s) == good
    restarted = source_of(store, {"file": file})
    found = at(restarted, time_s)
    assert found["position"] == pytest.approx(good["position"], abs=0.02)
    assert found["drag"]["force_n"] == pytest.approx(good["drag"]["force_n"], rel=0.01)
    assert "rebuilt from the store" in found["quality"]["reasons"][-1]
    assert str(file) in running.problems()[0]
    assert str(file) in restarted.problems()[0]
    file.write_text(text)
    assert at(restarted, time_s) == good
    assert not restarted.problems()


def test_a_folder_may_mix_kinds_and_dated_files_are_one_object(store, tmp_path):
    (tmp_path / "others.json").write_text(fleet_json([7], EPOCH_S))
    (tmp_path / "plan.toml").write_text(samples.PLAN)
    for day in (0, 1):
        path = path_of(25, HOUR_S, EPOCH_S + day * DAY_S)
        (tmp_path / f"probe_2024-05-1{day + 1}.e").write_text(samples.stk(*path))
    source = source_of(store, {"file": tmp_path})
    found = {each.name: each for each in source.fleet().satellites}
    assert {each.id for each in found.values()} == {7, ID, own_number("probe")}
    assert found["probe"].given.ephemerides[0].end_s == EPOCH_S + 2 * DAY_S
    assert not source.problems()


def test_two_objects_under_one_name_are_not_one(store, file, tmp_path):
    (tmp_path / "other.oem").write_text(
        samples.oem(*path_of(elements=element_set(500, raan_deg=99)))
    )
    with pytest.raises(InputError, match="two objects are called 'Demo-1'"):
        source_of(store, {"file": tmp_path})
    entries = [{"file": file}, {"file": tmp_path / "other.oem"}]
    source = source_of(store, *entries)
    source.fleet()
    assert "give each entry a name of its own" in source.problems()[0]
    assert len(source_of(store, entries[0], entries[1] | {"name": "B"}).fleet().satellites) == 2


def test_the_catalogues_sets_take_over_only_after_the_ephemeris(store, file):
    file.write_text(file.read_text().replace("2024-001A", "90001"))
    source = source_of(store, {"norad_id": 90001}, {"file": file})
    epochs_s = EPOCH_S + HOUR_S, EPOCH_S + 30 * HOUR_S
    sets = [element_set(600, epoch_s=each) for each in epochs_s]
    source.receive("CATNR=90001", [element_set(600, epoch_s=EPOCH_S - DAY_S), *sets])
    assert "is not used yet" in at(source, EPOCH_S - 60, 90001)["quality"]["reasons"][0]
    during, after = (at(source, each + 60, 90001) for each in epochs_s)
    assert during["position"]["alt_km"] < 400 < after["position"]["alt_km"]
    assert during["drag"]["ballistic_m2_kg"] == 0.025
    (reason,) = after["quality"]["reasons"]  # the ephemeris ended far lower
    assert "from its history in semi-major axis" in reason


def test_a_launch_that_slips_leaves_no_orbit_behind(store, file):
    file.write_text(samples.opm(*path_of()))
    source = source_of(store, {"file": file})
    assert at(source, EPOCH_S + HOUR_S)["state"] == "in_orbit"
    file.write_text(samples.opm(*path_of(start_s=EPOCH_S + DAY_S)))
    for each in (source, source_of(store, {"file": file})):
        assert at(each, EPOCH_S + HOUR_S)["state"] == "no_elements"


@pytest.mark.slow
def test_thrust_is_neither_drift_nor_air(store, tmp_path):
    state = path_of(1)[1][0]
    burns = {
        "down": [Burn(EPOCH_S, 4 * DAY_S, "tnw", np.array([-0.06, 0, 0]))],
        "out": [Burn(EPOCH_S + at_s, 0, "tnw", np.array([0.6, 0, 0])) for at_s in (9000, 12500)],
    }
    for name, own in burns.items():
        (tmp_path / name).write_text(samples.oem(*through_burns(EPOCH_S, state, own, 0.0), name))
    fleet = source_of(store, {"file": tmp_path, "ballistic_m2_kg": 0.005}).fleet()
    forecasts = make_forecasts(snapshot_of(fleet.satellites, EPOCH_S))
    down, out = (forecasts.roster.row_of[own_number(name)] for name in burns)
    assert not forecasts.drift_km[down].any()
    assert 0 < forecasts.decay_m_day[out, -1] < 1e-3 * forecasts.decay_m_day[out, 0]


def test_an_omm_with_no_number_goes_by_its_name():
    (record,) = json.loads(fleet_json([7], EPOCH_S))
    del record["NORAD_CAT_ID"]
    data = json.dumps([record | {"OBJECT_NAME": "Demo-1"}]).encode()
    assert parse_elements(data, "omm").sets[0].norad_id == ID


def test_a_plan_is_held_at_its_local_time_unless_it_has_an_epoch(store):
    dated = PLAN | {"epoch": "2024-05-01"}
    fleet = source_of(
        store, {"name": "Demo-1", "orbit": PLAN}, {"name": "B", "orbit": dated}
    ).fleet()
    for time_s in (EPOCH_S, EPOCH_S + 2 * DAY_S + 1234):
        snapshot = snapshot_of(fleet.satellites, time_s, model_detail=False)
        held, falling = (snapshot.roster.row_of[own_number(each)] for each in ("Demo-1", "B"))
        hours = (np.degrees(snapshot.orbits.node_lon_rad) / 15 + time_s / HOUR_S) % 24
        assert hours[held] == pytest.approx(10.5, abs=0.02)
        assert hours[falling] < 8
        assert snapshot.nowcasts.mean_alt_km[held] == pytest.approx(350, abs=0.01)
        assert snapshot.nowcasts.mean_alt_km[falling] < 348


@pytest.mark.slow
@pytest.mark.parametrize(
    ("heights", "ballistic_m2_kg", "days"),
    [
        ({"altitude_km": 190}, 0.004, 4),
        ({"perigee_km": 210, "apogee_km": 340}, 0.02, 7),
        ({"altitude_km": 500}, 0.02, 3),
    ],
)
def test_one_state_sinks_at_the_decay_that_is_published(store, heights, ballistic_m2_kg, days):
    orbit = heights | {"inclination_deg": 53, "raan_deg": 30, "epoch": iso_time(EPOCH_S)}
    entry = {"name": "Demo-1", "orbit": orbit, "ballistic_m2_kg": ballistic_m2_kg}
    satellites, age_days = source_of(store, entry).fleet().satellites, np.linspace(0, days, 25)
    steps = [snapshot_of(satellites, EPOCH_S + DAY_S * age, model_detail=False) for age in age_days]
    decay_m_day = [each.nowcasts.decay_m_day[0] for each in steps]
    lost_km = steps[0].nowcasts.mean_alt_km[0] - steps[-1].nowcasts.mean_alt_km[0]
    assert 1000 * lost_km == pytest.approx(np.trapezoid(decay_m_day, age_days), rel=0.08)


@pytest.mark.slow
def test_the_date_of_reentry_holds_as_one_state_comes_down(store):
    orbit = {"perigee_km": 210, "apogee_km": 340, "inclination_deg": 53, "raan_deg": 30}
    entry = {"name": "Demo-1", "orbit": orbit | {"epoch": iso_time(EPOCH_S)}}
    satellites = source_of(store, entry | {"ballistic_m2_kg": 0.02}).fleet().satellites
    early_s, late_s = (
        make_forecasts(snapshot_of(satellites, EPOCH_S + age * DAY_S)).reentry_time_s[0]
        for age in (4, 7)
    )
    assert late_s == pytest.approx(early_s, abs=0.4 * DAY_S)
    before, after = (snapshot_of(satellites, late_s + off * DAY_S) for off in (-0.7, 0.7))
    assert (before.nowcasts.state[0], after.nowcasts.state[0]) == (IN_ORBIT, DECAYED)


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ([{"orbit": PLAN}], "needs a name"),
        ([{"orbit": PLAN, "name": "a"}, {"orbit": PLAN, "name": "A"}], "another planned orbit's"),
        ([{"orbit": PLAN | {"perigee_km": 200}, "name": "a"}], "either altitude_km"),
    ],
)
def test_a_plan_that_cannot_be_flown_is_refused(entries, cause):
    with pytest.raises(ValueError, match=cause):
        Settings(satellites=entries)


@pytest.mark.slow
def test_the_forecast_meets_the_air_of_the_raised_orbit(store, file, tmp_path):
    file.write_text(samples.oem(*samples.raised()))
    (tmp_path / "low.oem").write_text(samples.oem(*path_of(2), "Low"))
    last = Ephemeris(*samples.raised()).sets.sets()[-1]
    (tmp_path / "high.oem").write_text(samples.oem(*path_of(2, elements=last), "High"))
    fleet = source_of(store, {"file": tmp_path, "floor_km": 300}).fleet()
    forecasts = make_forecasts(snapshot_of(fleet.satellites, EPOCH_S + HOUR_S))
    ours, low, high = (
        forecast_message(forecasts, forecasts.roster.row_of[own_number(name)])
        for name in ("Demo-1", "Low", "High")
    )
    for key in ("density_kg_m3", "decay_m_day"):
        assert ours["points"][1][key] == pytest.approx(low["points"][1][key], rel=0.03)
        assert ours["points"][-1][key] == pytest.approx(high["points"][-1][key], rel=0.08)
    assert np.all(np.diff([point["altitude_loss_m"] for point in ours["points"]]) > 0)
    assert low["floor"]["time"] < high["floor"]["earliest"] < ours["floor"]["time"]


@pytest.mark.slow
def test_drift_is_by_the_drag_that_the_ephemeris_lacks(store, file):
    def drift_km(ballistic_m2_kg):
        fleet = source_of(store, {"file": file, "ballistic_m2_kg": ballistic_m2_kg}).fleet()
        forecasts = make_forecasts(snapshot_of(fleet.satellites, EPOCH_S))
        day = list(forecasts.lead_s).index(DAY_S)
        return forecasts.drift_km[0, day], forecasts.altitude_loss_m[0, day]

    sets = Ephemeris(*DAY).sets
    own_m = 1000 * (sets.semi_major_km[0] - sets.semi_major_km[-1])
    for ballistic_m2_kg in (0.004, 0.03):
        found_km, loss_m = drift_km(ballistic_m2_kg)
        # A steady excess puts it 3 n t / 4 ahead for each unit of height.
        assert found_km == pytest.approx(0.74e-1 * (loss_m - own_m), rel=0.15)


@pytest.mark.slow
def test_an_ephemeris_that_comes_down_ends_in_reentry(store, file):
    time_s, states = path_of(100)
    states[60:, 3:] *= 0.97
    states[60:, :3] -= np.outer(np.arange(40), [0, 0, 0.1])
    file.write_text(samples.oem(time_s, states))
    source = source_of(store, {"file": file})
    forecasts = make_forecasts(snapshot_of(source.fleet().satellites, EPOCH_S))
    assert forecasts.reentry_time_s[0] == time_s[59]
    assert at(source, EPOCH_S + 2 * HOUR_S)["state"] == "decayed"


@pytest.mark.slow
def test_over_http(store, file):
    time_s, states = samples.raised(START_S)
    file.write_text(samples.oem(time_s, states))
    fleet = source_of(store, {"file": file}).fleet()
    with Stage(fleet.satellites).step(1).served() as url:
        own = f"{url}/api/v1/satellites/{ID}"
        _, headers, body = fetch(f"{own}/prediction?frame=teme&hours=40&step_seconds=3600")
        lifetime, metrics = fetch_json(f"{own}/lifetime"), fetch(f"{url}/metrics")[2].decode()
        weather = fetch(f"{own}/space-weather.txt")[2].decode()
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"{url}/api/v1/density", file.read_bytes(), 60) as reply:
            assert len(list(csv.DictReader(io.TextIOWrapper(reply)))) == len(time_s)
    found = np.array([row[2:8] for row in list(csv.reader(io.StringIO(body.decode())))[1:]], float)
    given = Ephemeris(time_s, states).states_at(START_S + HOUR_S * np.arange(1, 42))
    assert apart_m(found, given).max() < 0.1
    for text in (headers["Thermocast-Notes"], " ".join(lifetime["notes"]), weather):
        assert "its ephemeris is followed until" in text
    assert f'"{ID}"' in metrics


@pytest.mark.slow
@pytest.mark.parametrize(("ahead_s", "verb"), [(DAY_S, "will be losing"), (-60, "is losing")])
def test_an_orbit_that_has_not_begun_is_alerted_in_the_future_tense(store, ahead_s, verb):
    plan = PLAN | {"altitude_km": 230, "epoch": iso_time(START_S + ahead_s)}
    entry = {"name": "Demo-1", "orbit": plan, "ballistic_m2_kg": 0.02}
    settings = Settings(satellites=[entry])
    roster = FleetSource(settings, store, 7 * DAY_S).fleet().at(START_S)
    snapshot = snapshot_of(roster.satellites, START_S, max_early_s=7 * DAY_S)
    update = AlertTracker(settings, {}).update(snapshot, make_forecasts(snapshot))
    for words in (update.events[0]["summary"], update.alerts.headline):
        assert verb in words
        assert ("once its orbit begins" in words) == (ahead_s > 0)

"""The correction's upkeep, through sequences of real downloads."""

import json
import time

import numpy as np
import orjson
import pytest

from tests.support import needs
from tests.support.calibrators import calibrator_records, newest, published, serve_calibrators
from tests.support.may_2024 import DAY_S, HOUR_S, seconds
from tests.support.mosquitto import Mosquitto
from tests.support.process import Thermocast
from tests.support.space_track import PASSWORD, USERNAME, serve_space_track
from thermocast.archive import read_archive
from thermocast.config.settings import Settings
from thermocast.daemon import assimilation
from thermocast.daemon.assimilation import Assimilation
from thermocast.daemon.shared_level import SharedLevel, shared_form
from thermocast.files.elements import parse_elements
from thermocast.limits import MAX_INBOUND_MESSAGE_BYTES
from thermocast.store import Store
from thermocast.store.peek import peek_level
from thermocast_models.assimilation.level_filter import LevelFilter
from thermocast_models.drivers.level import Level
from thermocast_models.drivers.observations import Observations

START_S = seconds("2024-05-04")
OBJECTS = 30


@pytest.fixture(scope="module")
def weather():
    return read_archive(
        needs.shared("data/drivers"), START_S - 20 * DAY_S, START_S + 9 * DAY_S
    ).known_at


@pytest.fixture(scope="module")
def records():
    return calibrator_records(objects=OBJECTS)


def sets_of(records):
    return parse_elements(json.dumps(records).encode(), "records").sets


def download(upkeep, records, weather, now_s):
    upkeep.receive(sets_of(newest(records, now_s)), now_s)
    return upkeep.update(weather, now_s + 5)


def same(one, other):
    pairs = zip(one.columns().values(), other.columns().values(), strict=True)
    return all(np.array_equal(*pair) for pair in pairs)


@pytest.mark.slow
def test_restarts_at_any_point_change_nothing(records, weather):
    steady, store = Assimilation(Settings(), Store.open(None)), Store.open(None)
    for now_s in START_S + 16 * HOUR_S * np.arange(7):
        download(steady, records, weather, now_s)
        Assimilation(Settings(), store).receive(sets_of(newest(records, now_s)), now_s)
        assert Assimilation(Settings(), store).update(weather, now_s + 5)
    restarted = Assimilation(Settings(), store)
    assert not restarted.update(weather, now_s + 60)
    assert same(restarted.level, steady.level)
    assert steady.level.report(now_s + 60).objects > OBJECTS / 3
    assert len(store.load_blobs()["level_inbox"]) < 10_000  # sets are not kept twice for ever


@pytest.mark.slow
def test_sets_wait_for_the_weather_within_a_bound(records, weather, monkeypatch):
    monkeypatch.setattr(assimilation, "MAX_WAITING_SETS", 70)
    store = Store.open(None)
    upkeep, sizes = Assimilation(Settings(), store), []
    for now_s in START_S + DAY_S * np.arange(5):
        assert not download(upkeep, records, lambda _: Observations(), now_s)
        sizes.append(len(store.load_blobs()["level_inbox"]))
    assert sizes[0] < sizes[-2] == sizes[-1]
    assert upkeep.update(weather, now_s + 60)
    assert upkeep.level.report(now_s + 60).active


@pytest.mark.slow
def test_a_history_that_comes_after_the_first_download_is_used_whole(records, weather):
    upkeep = Assimilation(Settings(), Store.open(None))
    download(upkeep, records, weather, START_S)
    assert len(set(upkeep.lacking_history(START_S))) > 0.8 * OBJECTS
    recent = [r for r in published(records, START_S) if r["EPOCH"] > "2024-04-28"]
    upkeep.receive_history(sets_of(recent), START_S + 60)
    assert upkeep.update(weather, START_S + 65)
    assert upkeep.level.time_s[0] < START_S - 3 * DAY_S
    assert upkeep.lacking_history(START_S + 4 * DAY_S) == []


@pytest.mark.slow
def test_a_history_that_comes_during_an_update_is_used_whole(records, weather):
    upkeep = Assimilation(Settings(), Store.open(None))
    recent = [r for r in published(records, START_S) if r["EPOCH"] > "2024-04-28"]

    def meanwhile(now_s):
        upkeep.receive_history(sets_of(recent), now_s)
        return weather(now_s)

    download(upkeep, records, meanwhile, START_S)
    assert upkeep.update(weather, START_S + 65)
    assert upkeep.level.time_s[0] < START_S - 3 * DAY_S


@pytest.mark.slow
def test_commands_find_the_services_correction(records, weather, tmp_path):
    with Store.open(tmp_path) as store:
        upkeep = Assimilation(Settings(), store)
        for day in range(2):
            download(upkeep, records, weather, START_S + day * DAY_S)
        assert len(upkeep.level)
        assert same(peek_level(tmp_path), upkeep.level)


@pytest.mark.slow
def test_a_file_is_followed_and_its_faults_are_named(records, weather, tmp_path):
    file = tmp_path / "objects.json"
    upkeep = Assimilation(Settings(calibrators={"files": [file]}), Store.open(None))
    assert not upkeep.update(weather, START_S)
    assert upkeep.problems() == [f"{file}: does not exist"]
    for now_s in (START_S, START_S + DAY_S):
        file.write_text(json.dumps(newest(records, now_s - DAY_S) + newest(records, now_s)))
        assert upkeep.update(weather, now_s)
    assert upkeep.problems() == []
    assert upkeep.level.report(now_s).newest_s > START_S
    file.write_text("<html>")
    assert not upkeep.update(weather, now_s + 60)
    assert str(file) in upkeep.problems()[0]
    assert upkeep.level.report(now_s + 60).active


@pytest.mark.slow
def test_a_batch_that_breaks_the_filter_costs_only_itself(records, weather, monkeypatch):
    upkeep = Assimilation(Settings(), Store.open(None))
    for day in range(2):
        download(upkeep, records, weather, START_S + day * DAY_S)
    before = upkeep.level
    with monkeypatch.context() as patched:
        patched.setattr(LevelFilter, "advance", None)
        download(upkeep, records, weather, START_S + 1.5 * DAY_S)
    assert same(upkeep.level, before)
    assert "were lost" in upkeep.problems()[0]
    download(upkeep, records, weather, START_S + 2 * DAY_S)
    assert (len(upkeep.level) > len(before), upkeep.problems()) == (True, [])


@pytest.mark.slow
def test_damaged_state_starts_afresh(records, weather):
    store = Store.open(None)
    store.save_blobs({"level_filter": b"PK\x03\x04 cut", "level_inbox": b""})
    upkeep = Assimilation(Settings(), store)
    assert download(upkeep, records, weather, START_S)
    assert upkeep.level.report(START_S + 60).active


@pytest.mark.slow
@pytest.mark.parametrize("error_days", [-400, -2, 2, 400])
@pytest.mark.parametrize("age_days", [1, 4])
def test_a_clock_that_is_wrong_for_a_moment_loses_nothing(records, weather, age_days, error_days):
    store = Store.open(None)
    upkeep, steady = Assimilation(Settings(), store), Assimilation(Settings(), Store.open(None))
    for day in range(age_days + 1):
        for each in (upkeep, steady):
            download(each, records, weather, START_S + day * DAY_S)
    before, true_s = upkeep.level, START_S + (age_days + 0.5) * DAY_S
    wrong_s = true_s + error_days * DAY_S
    upkeep.receive(sets_of(newest(records, true_s)), wrong_s)
    upkeep.update(lambda _: weather(true_s), wrong_s)
    assert any("clock" in each for each in upkeep.problems()) == (error_days < 0)
    download(steady, records, weather, true_s)

    upkeep, now_s = Assimilation(Settings(), store), true_s + DAY_S / 2
    assert upkeep.level.report(true_s + 60).active
    assert all(download(each, records, weather, now_s) for each in (upkeep, steady))
    assert same(upkeep.level.between(-np.inf, before.time_s[-1]), before)
    expected = steady.level.report(now_s + 60).factor[2]
    assert upkeep.level.report(now_s + 60).factor[2] == pytest.approx(expected, abs=0.02)


def long_level(rows):
    chance = np.random.default_rng(1)
    columns = {
        name: chance.uniform(0.01, 0.3, (rows, *column.shape[1:]))
        for name, column in Level().columns().items()
    }
    times_s = START_S + HOUR_S * np.arange(rows)
    return Level(**columns | {"time_s": times_s, "used_s": times_s, "newest_s": times_s})


@pytest.mark.parametrize("rows", [1, 700])
def test_another_shard_gets_the_same_factors_and_keeps_them(rows):
    level, store = long_level(rows), Store.open(None)
    payload = orjson.dumps(shared_form(level))
    assert len(payload) < 0.9 * MAX_INBOUND_MESSAGE_BYTES
    follower = SharedLevel(store)
    follower.receive(payload)
    assert follower.update()
    good = json.loads(payload)
    for bad in (
        b"[]",
        b"{",
        b"{}",
        *(json.dumps(good | {"gain": x}).encode() for x in (1, [None] * 99)),
    ):
        follower.receive(bad)
        assert not follower.update()
        assert follower.problems()
    now_s = level.time_s[-1] + 60
    for kept in (follower, SharedLevel(store)):
        assert kept.level.report(now_s).factor == pytest.approx(
            level.report(now_s).factor, rel=1e-4
        )


@pytest.mark.slow
def test_shards_share_one_warm_correction_that_outlasts_a_restart(tmp_path, feeds):
    records = calibrator_records(feeds.serve_may_2024().shift_s, OBJECTS)
    serve_calibrators(feeds, records, time.time)
    serve_space_track(feeds, published(records, time.time()), time.time)

    def shard(index):
        (tmp_path / str(index)).mkdir(exist_ok=True)
        config = f"""interval_seconds = 1\nsatellites = []\nshard = {{index = {index}, count = 2}}
            space_track = {{username = "{USERNAME}", password = "{PASSWORD}"}}"""
        environment = {"THERMOCAST_FEEDS__POLL_SECONDS": "1"}
        where = {"feeds": feeds, "broker": broker, "environment": environment}
        return Thermocast(tmp_path / str(index), "run", config=config, **where)

    def factors(service):
        message = service.message("correction", lambda message: message["objects"] > 0)
        return [height["factor"] for height in message["heights"]]

    with Mosquitto() as broker:
        with shard(0) as first:
            first.message(
                "dashboard/correction", lambda panel: np.ptp(panel["time_s"] or [0]) > DAY_S
            )
            expected = pytest.approx(factors(first), rel=2e-3)
            assert (
                b'thermocast_correction_factor_ratio{altitude_km="400"' in first.get("/metrics")[1]
            )
        with shard(1) as second:
            assert factors(second) == expected
        with shard(0) as first:
            assert first.message("correction")["state"] != "waiting"
            assert factors(first) == expected
    assert [each.query["GROUP"] for each in feeds.requests_for("elements")] == [
        "satnogs",
        "cubesat",
    ]
    assert len(feeds.requests_for("space_track")) == 1

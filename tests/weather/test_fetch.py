"""`thermocast fetch`, and a replay of the days that OMNI has yet to cover."""

import time

import pytest

from tests.archive.test_download import MAY, Hapi
from tests.support.feed_server import FeedServer
from tests.support.needs import shared
from tests.support.process import Thermocast
from tests.support.storm_replies import enlil_run
from thermocast.archive import Archive
from thermocast.config.settings import Settings
from thermocast.times import iso_time
from thermocast.weather import Weather
from thermocast_models import density
from thermocast_models.arrays import DAY_S, HOUR_S


def ran(folder, *arguments, **options):
    with Thermocast(folder, *arguments, **options) as command:
        assert command.wait() == 0, command.stderr
    return command


@pytest.mark.slow
def test_the_last_days_are_saved_from_the_feeds_and_give_the_same_density(tmp_path, feeds):
    now_s = time.time()
    ran(
        tmp_path,
        "fetch",
        iso_time(now_s - DAY_S),
        iso_time(now_s + DAY_S),
        "--out",
        "a",
        feeds=feeds,
    )
    archive, times_s = Archive(tmp_path / "a"), [now_s - 6 * HOUR_S, now_s - HOUR_S]
    saved = archive.observations(now_s - DAY_S, now_s + HOUR_S)
    settings = Settings(state_dir=tmp_path / "state", feeds=feeds.settings())
    live = Weather((), settings, download=False).observations(now_s - DAY_S, now_s)
    ours, theirs = (density(each, times_s, 0, 0, 450) for each in (saved, live))
    assert archive.notes == []
    assert ours.density_kg_m3 / theirs.density_kg_m3 == pytest.approx(1, abs=0.01)
    assert (ours.density_kg_m3 > 1.5 * ours.quiet_kg_m3).all()
    assert saved.issued_kp.newest(now_s + HOUR_S).value.tolist() == live.kp_forecast.value.tolist()


def test_an_old_period_is_saved_as_omni_and_its_gaps_are_told(tmp_path):
    with FeedServer() as server:
        Hapi(server)
        fetch = ran(tmp_path, "fetch", *map(iso_time, MAY), "--out", "a", feeds=server)
    assert Archive(tmp_path / "a").observations(*MAY).sym_h_nt[0].value.min() == -518
    assert "Kp but no solar wind" in fetch.stderr


@pytest.mark.slow
def test_storm_forecasts_are_saved_by_month_and_a_failure_is_told(tmp_path):
    run = enlil_run(MAY[0] - DAY_S, MAY[0] + DAY_S)
    with FeedServer() as server:
        Hapi(server)
        period = [*map(iso_time, MAY), "--out", "a"]
        assert ran(tmp_path, "fetch", *period, feeds=server).stderr.count("donki_arrivals") == 1
        server.set("donki_arrivals", lambda asked: [run] * (asked.query["endDate"] == "2024-05-31"))
        assert "donki_arrivals" not in ran(tmp_path, "fetch", *period, feeds=server).stderr
    (arrival,) = Archive(tmp_path / "a").observations(*MAY).storms.arrivals
    assert (arrival.arrival_s, arrival.kp_high) == (MAY[0] + DAY_S, 8)


@pytest.mark.slow
def test_a_replay_of_last_night_has_the_wind_and_one_on_kp_alone_says_so(tmp_path, feeds):
    hour = iso_time(time.time() - 2 * HOUR_S), iso_time(time.time() - HOUR_S)
    recent = ran(tmp_path, "replay", *hour, "--step-minutes", 60, feeds=feeds)
    assert "SEVERE" in recent.stdout
    assert "no solar wind" not in recent.stderr
    blind = ("2026-03-01", "2026-03-01T01:00", "--archive", shared("data/drivers"))
    assert (
        "Kp but no solar wind or Dst"
        in ran(tmp_path, "replay", *blind, "--step-minutes", 60).stderr
    )

import re
import subprocess
import threading
from dataclasses import replace
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families

from tests.support.needs import PROJECT, program
from tests.web.scenes import (
    HOSTILE_NAME,
    PEAK_H,
    QUIET_H,
    START_S,
    Stage,
    fetch,
    fetch_json,
    large_fleet,
    satellite,
    small_fleet,
    storm,
)
from thermocast.config.settings import SatelliteSettings
from thermocast.feeds.poller import FeedHealth
from thermocast.web.metrics.exposition import Exposition
from thermocast_models.drivers.observations import Issued, Observations, Series
from thermocast_models.drivers.storm_forecasts import PredictedArrival, StormForecasts


class Scrape:
    def __init__(self, text):
        self.text = text
        families = text_string_to_metric_families(text)
        self.samples = [sample for family in families for sample in family.samples]
        self.names = {each.name for each in self.samples if each.name.startswith("thermocast_")}

    def series(self, name, /, **labels):
        return [
            sample
            for sample in self.samples
            if sample.name == f"thermocast_{name}" and labels.items() <= sample.labels.items()
        ]

    def value(self, name, /, **labels):
        (sample,) = self.series(name, **labels)
        return sample.value


def scrape(url):
    status, _, body = fetch(f"{url}/metrics")
    assert status == 200
    return Scrape(body.decode())


def scrape_of(url, hours):
    """Scrapes until that nowcast has been rendered."""
    while (metrics := scrape(url)).value("nowcast_timestamp_seconds") != START_S + hours * 3600:
        pass
    return metrics


def assert_promtool_is_content(text):
    command = [program("promtool"), "check", "metrics"]
    result = subprocess.run(command, input=text, text=True, capture_output=True, check=False)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


@pytest.fixture(scope="module")
def url():
    stage = Stage(small_fleet(), mode="replay").step(PEAK_H)
    stage.board.steps.skipped = 4
    stage.board.feed_health = lambda: {
        "kp": FeedHealth("ok", 120.0, None, 7, 0),
        "l1_field": FeedHealth("failing", None, "HTTP 404", 3, 3),
    }
    stage.board.broker_stats = lambda: SimpleNamespace(
        connected=False, connects=2, published=50, dropped=6, unsent_alerts=3, error="refused"
    )
    with stage.served() as url:
        yield url


@pytest.mark.slow
def test_promtool_finds_nothing_wrong(url):
    assert_promtool_is_content(scrape(url).text)


@pytest.mark.slow
def test_promtool_finds_nothing_wrong_with_no_data_at_all():
    stage = Stage([])
    with stage.served() as url:
        assert_promtool_is_content(scrape(url).text)
        stage.step(QUIET_H, observations=Observations())
        metrics = scrape(url)
    assert_promtool_is_content(metrics.text)
    assert metrics.value("quality", state="stale") == 1


def test_the_manual_lists_exactly_the_metrics_that_exist(url):
    manual = (PROJECT / "docs/reference/metrics.md").read_text()
    listed = set(re.findall(r"^\| `(thermocast_\w+)`", manual, re.MULTILINE))
    # These exist only with a correction: see test_correction.py.
    listed.remove("thermocast_correction_factor_bound_ratio")
    listed.remove("thermocast_correction_elements_age_seconds")
    # And these only with enough cases: see tests/web/test_record.py.
    listed -= {name for name in listed if re.search("_record_(miss|interval)", name)}
    # And these only with fixes: see tests/daemon/test_fixes.py.
    listed -= {name for name in listed if re.search("satellite_(fit|last_fix)_", name)}
    of_a_watch = {name for name in listed if re.search("storm_(chance|onset)", name)}
    assert listed - of_a_watch == scrape(url).names - of_a_watch


@pytest.mark.slow
def test_a_watch_has_its_chances_and_onset_and_an_unknown_one_has_none():
    stage, now_s = Stage([]), START_S + QUIET_H * 3600
    arrival = PredictedArrival(now_s - 60, "CME", now_s + 86400, 6, 8)
    calm = replace(storm(), kp_forecast=Series(), issued_kp=Issued())
    with stage.served() as url:
        stage.step(QUIET_H, observations=replace(calm, storms=StormForecasts((arrival,))))
        watch = scrape(url)
        stage.step(QUIET_H + 0.1, observations=replace(calm, storms=StormForecasts()))
        unknown = scrape(url)
    assert_promtool_is_content(watch.text)
    assert 0.2 < watch.value("new_storm_chance_ratio", **{"class": "G3"}) < 0.6
    onset_s = watch.value("storm_onset_timestamp_seconds", bound="expected")
    assert onset_s == pytest.approx(arrival.arrival_s, abs=7200)
    assert unknown.value("storm_watch_state", state="unknown") == 1
    assert "thermocast_storm_chance_ratio" in watch.names - unknown.names


def test_every_series_bears_the_mode(url):
    metrics = scrape(url)
    assert {s.labels.get("mode") for s in metrics.samples if s.name in metrics.names} == {"replay"}


def test_values_are_those_of_the_messages_in_base_units(url):
    metrics = scrape(url)
    weather = fetch_json(f"{url}/api/v1/space-weather")
    nowcast = fetch_json(f"{url}/api/v1/satellites/1/density")
    points = fetch_json(f"{url}/api/v1/satellites/1/forecast")["points"]
    (day,) = [point for point in points if point["lead_hours"] == 24]
    wind, station = weather["wind"], {"norad_id": "1", "name": "Station"}
    for name, labels, expected in [
        ("wind_speed_meters_per_second", {}, wind["speed_km_s"] * 1e3),
        ("wind_density_per_cubic_meter", {}, wind["density_cm3"] * 1e6),
        ("wind_pressure_pascals", {}, wind["pressure_npa"] * 1e-9),
        ("wind_field_teslas", {"component": "bz"}, wind["bz_gsm_nt"] * 1e-9),
        ("merging_field_volts_per_meter", {"form": "newell"}, weather["em"]["newell_mv_m"] / 1e3),
        ("dst_teslas", {"source": "sym_h"}, weather["ring_current"]["dst_nt"] * 1e-9),
        ("joule_heating_watts", {}, weather["joule_heating_gw"] * 1e9),
        ("solar_flux_watts_per_square_meter_per_hertz", {"window": "1d"}, 150e-22),
        ("satellite_density_kg_per_cubic_meter", station, nowcast["density_kg_m3"]),
        ("satellite_enhancement_ratio", station, nowcast["orbit_mean"]["enhancement"]),
        ("satellite_decay_meters_per_second", station, nowcast["drag"]["decay_m_day"] / 86400),
        ("satellite_elements_age_seconds", station, PEAK_H * 3600),
        ("satellite_forecast_altitude_loss_meters", station, day["altitude_loss_m"]),
        ("satellite_forecast_drift_meters", station, day["drift_km"] * 1e3),
    ]:
        assert metrics.value(name, **labels) == pytest.approx(expected, rel=2e-3, abs=0), name


def test_steps_feeds_and_the_broker_are_counted(url):
    metrics = scrape(url)
    assert metrics.value("steps_total", outcome="skipped") == 4
    assert [metrics.value("feed_up", feed=feed) for feed in ("kp", "l1_field")] == [1, 0]
    assert [each.labels["feed"] for each in metrics.series("feed_age_seconds")] == ["kp"]
    assert metrics.value("broker_connected") == 0
    assert metrics.value("broker_unsent_alerts") == 3


def test_a_satellite_in_no_air_has_no_density(url):
    metrics = scrape(url)
    with_density = metrics.series("satellite_orbit_mean_density_kg_per_cubic_meter")
    assert [each.labels["name"] for each in with_density] == ["Station", "Imager", HOSTILE_NAME]
    assert metrics.value("fleet_satellites", state="above_atmosphere") == 1
    assert metrics.value("fleet_satellites", state="no_elements") == 1
    assert "NaN" not in metrics.text


def test_a_dead_source_shows_no_old_number():
    cut = replace(storm(), wind=storm().known_at(START_S + 10 * 3600).wind)
    stage = Stage(small_fleet()).step(10, observations=cut, forecast=False)
    with stage.served() as url:
        before = scrape(url).names
        stage.step(PEAK_H, observations=cut, forecast=False)
        after = scrape_of(url, PEAK_H).names
    from_wind = {name for name in before if "_wind_" in name or "_merging_" in name}
    assert len(from_wind) == 6
    assert not from_wind & after
    assert "thermocast_dst_teslas" in after


@pytest.mark.timeout(60)
def test_a_scrape_does_not_wait_for_a_new_nowcast_to_be_rendered(monkeypatch):
    release = threading.Event()
    stage = Stage(small_fleet()).step(QUIET_H, forecast=False)
    with stage.served() as url:
        scrape(url)
        monkeypatch.setattr(
            "thermocast.web.metrics.satellites.add_fleet", lambda *_: release.wait(60)
        )
        stage.step(PEAK_H, forecast=False)
        meanwhile = scrape(url)
        release.set()
        assert meanwhile.value("fleet_alert_level") == 0
        assert meanwhile.value("steps_total", outcome="completed") == 2
        assert scrape_of(url, PEAK_H).value("fleet_alert_level") >= 2


def test_a_stalled_service_shows_its_alert_levels_but_no_physics():
    stage = Stage(small_fleet()).step(PEAK_H, forecast=False)
    stage.stall()
    with stage.served() as url:
        metrics = scrape(url)
    assert metrics.value("stalled") == 1
    assert metrics.value("satellite_alert_level", norad_id="1") >= 2
    assert not [name for name in metrics.names if re.search("density|ratio$|teslas", name)]


@pytest.mark.parametrize(("cap", "expected"), [(0, []), (1, [900]), (4, [1, 2, 3, 900])])
def test_the_cap_prefers_named_satellites_and_spares_the_aggregates(cap, expected):
    named = satellite(900, "Ours", entry=SatelliteSettings(norad_id=900))
    stage = Stage([*large_fleet(30), named], output={"max_metric_satellites": cap}).step(PEAK_H)
    with stage.served() as url:
        metrics, fleet = scrape(url), fetch_json(f"{url}/api/v1/fleet")
    ids = {int(each.labels["norad_id"]) for each in metrics.samples if "norad_id" in each.labels}
    assert sorted(ids) == expected
    assert metrics.value("metric_satellites_omitted") == 31 - cap
    assert sum(each.value for each in metrics.series("fleet_alert_satellites")) == 31
    for statistic in ("median", "max"):
        value = metrics.value("fleet_enhancement_ratio", statistic=statistic)
        assert value == pytest.approx(fleet[f"{statistic}_enhancement"], rel=1e-3)


@given(st.text(min_size=1))
def test_any_name_stays_one_label(name):
    out = Exposition("live")
    out.gauges("test", "A test.", [({"name": name}, 1.0)])
    assert [sample.labels["name"] for sample in Scrape(out.render().decode()).samples] == [name]

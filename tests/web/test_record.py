"""The record over HTTP, as metrics, and on the page."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.support.mosquitto import wait_until
from tests.support.needs import PROJECT
from tests.support.record import START_S as FIRST_S
from tests.support.record import Flight, tracked
from tests.web.scenes import PEAK_H, START_S, Stage, fetch, fetch_json, small_fleet, storm
from tests.web.test_look_back import PHONE
from tests.web.test_metrics import assert_promtool_is_content, scrape
from thermocast_models.drivers.observations import Observations

LAST_H = 240


@pytest.fixture(scope="module")
def scored():
    """Ten constructed days, and then one real step. Satellite 2 burns, and 3 has too few sets."""
    fleet = [tracked(1), tracked(2, burn_s=FIRST_S + 99 * 3600, raised_km=1), tracked(3, days=2)]
    stage = Stage(fleet, mode="replay", output={"max_metric_satellites": 2})
    Flight(stage.store, fleet).fly(0, LAST_H)
    hours = LAST_H - (START_S - FIRST_S) / 3600
    with stage.step(hours, observations=storm()).served() as url:
        yield url


@pytest.fixture(scope="module")
def published():
    """What satellite 1's messages were at each step, and the address after the last."""
    stage, messages = Stage(small_fleet()), []
    for hours in (0, 12, PEAK_H):
        stage.step(hours)
        messages.append([json.loads(stage.board[f"satellites/1/{x}"]) for x in _LEAVES])
    with stage.served() as url:
        yield messages, url


_LEAVES = ("density", "forecast")


@pytest.mark.slow
def test_the_history_has_the_very_numbers_of_the_messages(published):
    messages, url = published
    history = fetch_json(f"{url}/api/v1/satellites/1/history")
    for kept, (nowcast, _) in zip(history["nowcasts"], messages, strict=True):
        assert kept == {
            "time": nowcast["time"],
            "model": "blend",
            "inputs": nowcast["quality"]["state"],
            "decay_m_day": nowcast["drag"]["decay_m_day"],
            **nowcast["orbit_mean"],
        }
    for kept, (nowcast, forecast) in zip(history["forecasts"], messages[:2], strict=True):
        assert kept["time"] == forecast["time"]
        assert kept["elements_epoch"] == nowcast["elements_epoch"]
        points = [point for point in forecast["points"] if point["lead_hours"] % 12 == 0]
        for ours, point in zip(kept["points"], points, strict=True):
            point |= {f"drift_{end}_km": km for end, km in point["drift_interval_km"].items()}
            assert ours.items() <= point.items()


@pytest.mark.slow
def test_a_period_includes_both_its_ends(published):
    messages, url = published
    times = [nowcast["time"] for nowcast, _ in messages]
    for query, expected in (
        (f"start={times[1]}", times[1:]),
        (f"start=2001-01-01&end={times[1]}", times[:2]),
        ("start=2024-05-01&end=2024-05-02", []),
    ):
        history = fetch_json(f"{url}/api/v1/satellites/1/history?{query}")
        assert [each["time"] for each in history["nowcasts"]] == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("satellites/1/history?start=soon", 400, "dates or times"),
        ("satellites/1/history?start=nan", 400, "dates or times"),
        ("satellites/1/history?start=2024-05-11&end=2024-05-10", 400, "before start"),
        ("satellites/1/record?end=2020-01-01", 400, "runs from 2024-04-11"),
        ("satellites/1/record?from=2024-05-10", 400, "start and end"),
        ("record?start=2024-05-10", 400, "no parameters"),
        ("satellites/77/record", 404, "not in the fleet"),
    ],
)
def test_a_bad_request_is_told_its_cause(published, path, status, cause):
    answer, _, body = fetch(f"{published[1]}/api/v1/{path}")
    assert (answer, cause in body.decode()) == (status, True), body


@pytest.mark.slow
def test_a_satellite_with_no_orbit_has_an_empty_record(published):
    assert fetch_json(f"{published[1]}/api/v1/satellites/5/history")["nowcasts"] == []
    assert fetch_json(f"{published[1]}/api/v1/satellites/5/record")["state"] == "too_few"


@pytest.mark.slow
def test_an_outage_is_a_gap_on_the_page():
    stage = Stage(small_fleet()[:1])
    for hours in (0, 0.25, 0.5, 3, 6):
        stage.step(hours, forecast=False, observations=Observations() if hours == 3 else None)
    with stage.served() as url:
        past = fetch_json(f"{url}/api/v1/dashboard/satellites/1")["published"]
    assert [value is None for value in past["density_kg_m3"]] == [False] * 3 + [True, False]


@pytest.mark.slow
def test_the_metrics_are_the_records_and_keep_to_the_cap(scored):
    metrics = scrape(scored)
    assert_promtool_is_content(metrics.text)
    for scope, path, labels in (
        ("fleet", "", {}),
        ("satellite", "satellites/2/", {"norad_id": "2"}),
    ):
        record = fetch_json(f"{scored}/api/v1/{path}record")
        for name, more, expected in (
            ("miss_meters", {"predictor": "thermocast"}, 1e3 * record["miss_km"]["median"]),
            ("miss_meters", {"predictor": "sgp4"}, 1e3 * record["sgp4_miss_km"]["median"]),
            ("interval_held_ratio", {}, record["interval_held"]),
            ("cases", {"outcome": "scored"}, record["scored"]),
            ("cases", {"outcome": "left_out"}, record["left_out"]["manoeuvre"]),
        ):
            value = metrics.value(f"{scope}_record_{name}", **labels, **more)
            assert value == pytest.approx(expected, rel=1e-3)
    assert metrics.value("fleet_record_satellites", closer="thermocast") == 2
    assert not metrics.series("satellite_record_cases", norad_id="3")
    ours = {name for name in metrics.names if "_record_" in name}
    grafana, manual = (
        set(re.findall(r"thermocast_\w+_record_\w+", (PROJECT / name).read_text()))
        for name in ("deploy/grafana/dashboards/thermocast.json", "docs/reference/metrics.md")
    )
    assert grafana <= ours == manual


@pytest.mark.slow
def test_a_phone_shows_our_miss_beside_sgp4s_or_that_the_cases_are_too_few(visit, scored):
    page, record = visit(scored, "#satellite=2", **PHONE), fetch_json(f"{scored}/api/v1/record")
    section = page.locator("#satellite-record")
    expect(page.locator("#fleet-record")).to_contain_text(f"of {record['scored']} cases")
    record = fetch_json(f"{scored}/api/v1/satellites/2/record")
    expect(section).to_contain_text(f"SGP4 by {record['sgp4_miss_km']['median']:.3g} km")
    expect(section).to_contain_text(f"{record['left_out']['manoeuvre']} cases left out")
    expect(page.locator("#satellite-recomputed")).to_be_hidden()
    assert section.locator(".scroll-x").evaluate("box => box.scrollWidth <= box.clientWidth")

    chart = page.locator("#satellite-chart figure")
    with page.expect_response(re.compile("days=30")):
        page.locator("#satellite-days").select_option("30")

    def earliest():
        chart.press("Home")
        return page.locator("#satellite-chart .when").inner_text().split()[:2]

    wait_until(lambda: earliest() == ["10", "May"])
    page.locator("#fleet-rows").get_by_text("SAT 3").click()
    expect(section).to_contain_text("Too few cases to judge")
    expect(section.locator("table")).to_have_count(0)


@pytest.mark.slow
def test_a_young_record_is_led_in_by_a_past_that_says_it_is_recomputed(visit, published):
    page = visit(published[1], "#satellite=1")
    expect(page.locator("#satellite-recomputed")).to_be_visible()
    page.locator("#satellite-chart figure").press("Home")
    expect(page.locator("#satellite-chart figcaption")).to_contain_text(
        re.compile(r"recomputed \d")
    )

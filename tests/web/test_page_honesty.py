"""The dashboard never looks healthier than the service is. In headless Chromium."""

import re
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.web.scenes import (
    GROUP,
    PEAK_H,
    QUIET_H,
    START_S,
    Stage,
    fetch_json,
    large_fleet,
    satellite,
    small_fleet,
    storm,
)
from tests.web.test_correction import corrected
from thermocast.feeds.poller import FeedHealth
from thermocast.fleet.roster import Satellite
from thermocast.playback.constructed import constructed_orbit
from thermocast.views.fixes import FixReport
from thermocast.views.played import PlayedStep, PlayedSteps

pytestmark = pytest.mark.slow


def early_fleet():
    orbit = constructed_orbit(2, "Imager", START_S - 2 * 86400)
    return [Satellite(2, orbit.name, (orbit,), GROUP)]


def heard_until(hours):
    return storm().known_at(START_S + hours * 3600)


def test_a_silent_wind_is_never_green_nor_incoming(visit):
    stage = Stage(early_fleet(), mode="replay").step(-30)
    with stage.served() as url:
        page = visit(url)
        expect(page.locator("#storm")).to_contain_text("incoming Bz")
        stage.step(-29.5, observations=heard_until(-30))
        expect(page.locator("#trust .verdict")).to_contain_text("solar wind is not being heard")
        expect(page.locator("#next")).to_contain_text("wind is not being heard")
        expect(page.locator("#storm")).not_to_contain_text("Bz")
        expect(page.locator("#next[data-level=nominal], #storm[data-level=nominal]")).to_have_count(
            0
        )


def test_a_failing_feed_counts_against_trust(visit):
    stage = Stage(small_fleet()[:2]).step(QUIET_H, forecast=False)
    stage.board.feed_health = lambda: {"kp": FeedHealth("failing", 600.0, "HTTP 503", 3, 3)}
    with stage.served() as url:
        expect(visit(url).locator("#trust .verdict")).to_have_text("Yes, but check the feeds")


def test_with_stale_inputs_now_is_now_and_the_outage_is_a_gap(visit):
    stage = Stage(early_fleet()).step(-30.2).step(-30).step(-22, observations=heard_until(-30))
    with stage.served() as url:
        page = visit(url, "#satellite=2")
        caption = page.locator("#satellite-chart figcaption")
        expect(caption).to_contain_text("9 May 14:00")
        expect(caption).to_contain_text(re.compile("published –.*90% –"))
        expect(page.locator("#satellite-notice")).to_contain_text("Data stale")
        expect(page.locator("#clock")).to_contain_text("stale inputs")
        expect(page.locator("#map-range")).to_contain_text("Assumed")
        expect(page.locator("#fleet-rows tr", has_text="Imager")).to_contain_text("stale inputs")
        expect(page.locator("#fleet [data-level=nominal]")).to_have_count(0)


def test_no_severe_satellite_is_pushed_out_of_the_alerts(visit):
    stage = Stage(large_fleet(900), output={"model_detail": False}).step(13.5, forecast=False)
    severe = np.sum(stage.board.alerts.level == 3)
    assert 0 < severe < 200 < np.sum(stage.board.alerts.level > 0)
    with stage.served() as url:
        page = visit(url)
        levels = page.locator("#alerts-list .level")
        expect(levels.first).to_have_text("severe")
        assert levels.all_inner_texts()[: severe + 1] == ["severe"] * severe + ["warning"]
        expect(page.locator("#alerts-incomplete")).to_contain_text(
            re.compile(r"not complete.* \d+ at warning")
        )
        mild = stage.board.recent_alerts[0] | {"time": "2024-05-11T02:00:00Z"}
        stage.board.recent_alerts.extend([mild] * 200)
        page.reload()
        expect(page.locator("#alerts-list [data-level=severe]")).to_have_count(int(severe))


def test_a_satellite_gives_its_alert_and_says_when_the_level_is_held(visit):
    stage = Stage(small_fleet()[1:2], mode="replay").step(PEAK_H)
    with stage.served() as url:
        page = visit(url)
        alert, box = (
            fetch_json(f"{url}/api/v1/satellites/2/alert"),
            page.locator("#satellite-alert"),
        )
        expect(box).to_contain_text(alert["summary"])
        expect(page.locator("#satellite-level")).to_have_text("severe")
        for hours in range(PEAK_H + 1, 48):
            if np.isfinite(stage.step(hours, forecast=False).board.alerts.falls_s[0]):
                break
        expect(page.locator("#satellite-level")).to_have_text("severe held")
        for place in ("#fleet-rows", "#headline"):
            expect(page.locator(place)).to_contain_text("severe held")
        expect(box).to_contain_text(re.compile(f"held.*falls at about.*{(hours + 15) % 24:02}:00"))
        for later in (1, 2, 3):
            stage.step(hours + later, forecast=False)
            assert (stage.board.alerts.level[0] < 3) == (later == 3)


def test_a_satellite_that_has_re_entered_is_marked_whatever_its_level(visit):
    stage = Stage([satellite(1, "Up"), satellite(2, "Down", 20)]).step(QUIET_H, forecast=False)
    stage.board.alerts.level[1] = 3
    with stage.served() as url:
        page = visit(url)
        page.locator("#search").fill("re-entered")
        expect(page.locator("#fleet-rows tr")).to_have_text([re.compile("Down.*re-entered")])


def test_drift_is_rounded_to_its_uncertainty(visit):
    with Stage(small_fleet()[:1]).step(PEAK_H).served() as url:
        detail = fetch_json(f"{url}/api/v1/dashboard/satellites/1")
        points = {point["lead_hours"]: point for point in detail["forecast"]["points"]}
        for hours, drift_km, low, high in ((3, 0.0123, -1.57, 1.61), (72, 1234.5, 712.3, 1788.8)):
            points[hours] |= {"drift_km": drift_km, "drift_interval_km": {"low": low, "high": high}}
        page = visit(url)
        page.route("**/satellites/1?*", lambda route: route.fulfill(json=detail))
        page.reload()
        cells = page.locator("#satellite-forecast tbody td:nth-child(3)")
        expect(cells.first).to_have_text("0.0 −1.6 to 1.6")
        expect(cells.last).to_have_text("1,200 700 to 1,800")


def test_a_lost_connection_is_told_in_words(visit):
    with Stage(small_fleet()).step(QUIET_H, forecast=False).served() as url:
        page = visit(url)
        page.route("**/map?alt_km=600", lambda route: route.abort())
        page.locator("#map-height").select_option("600")
        expect(page.locator("#map .panel-error")).to_have_text(
            "This could not be updated, and may be old. The service cannot be reached."
        )


def test_the_correction_is_not_green_for_a_model_that_does_not_take_it(visit):
    stage = Stage(small_fleet(), model="msis").step(1, observations=corrected(0), forecast=False)
    with stage.served() as url:
        page = visit(url)
        expect(page.locator("#correction-state [data-level=unknown]")).to_have_text("not applied")
        expect(page.locator("#correction-summary")).to_contain_text(
            re.compile("not corrected.*msis")
        )
        expect(page.locator("#correction-summary")).not_to_contain_text("include this")


def test_the_correction_says_how_to_turn_it_on_and_what_it_means(visit):
    stage = Stage(small_fleet(), mode="replay").step(0.5, forecast=False)
    with stage.served() as url:
        summary = visit(url).locator("#correction-summary")
        expect(summary).to_contain_text(re.compile("--calibrators.*Space-Track"))
        stage.step(1, observations=corrected(0), forecast=False)
        expect(summary).to_contain_text(re.compile(r"\+20% at 400 km.*the air is 20% denser"))


def test_far_back_in_a_replay_the_record_is_no_longer_kept(visit):
    stage = Stage(small_fleet()[:1], mode="replay").step(QUIET_H, forecast=False)
    board = stage.board
    board.played = PlayedSteps(board.snapshot.time_s, 86400, 40, None)
    board.played.add(PlayedStep(0, board.snapshot, board.alerts, (), 0))
    with stage.served() as url:
        page = visit(url)
        expect(page.locator("#fleet-record")).to_contain_text("Too few cases")
        stage.step(QUIET_H + 40 * 24, forecast=False)
        board.played.add(PlayedStep(40, board.snapshot, board.alerts, (), 0))
        page.locator("#playback-slider").fill("0")
        expect(page.locator("#fleet-record")).to_contain_text("No longer kept")
        expect(page.locator("#satellite-record")).to_contain_text("No longer kept")


def test_refused_fixes_count_against_trust(visit):
    reasons = FixReport(refusal="they are too few").reasons(START_S)
    fleet = [replace(each, fix_reasons=reasons) for each in small_fleet()[:1]]
    with Stage(fleet).step(QUIET_H).served() as url:
        page = visit(url)
        expect(page.locator("#trust .verdict")).to_have_text("Yes, but not every orbit")
        expect(page.locator("#trust")).to_contain_text("The fixes of 1 satellite are")

"""What the dashboard says, in headless Chromium."""

import re
from dataclasses import replace
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tests.support.needs import free_port
from tests.web.scenes import GROUP, PEAK_H, QUIET_H, START_S, Stage, fetch_json, small_fleet, storm
from thermocast.feeds.poller import FeedHealth
from thermocast.fleet.roster import Satellite
from thermocast.playback.constructed import constructed_orbit
from thermocast_models.catalog import MODEL_NAMES
from thermocast_models.drivers.observations import Observations


def verdict(page, question):
    return page.locator(f"#{question} .verdict")


@pytest.mark.slow
def test_the_page_follows_a_storm_by_itself(visit):
    stage = Stage(small_fleet(), mode="replay")
    with stage.served() as url:
        page = visit(url)
        expect(page.locator("#clock")).to_contain_text("Waiting for the first nowcast")
        expect(page.locator("#mode")).to_contain_text("REPLAY")

        stage.step(QUIET_H)
        expect(page.locator("#clock")).to_contain_text("10 May 2024 13:00 UTC")
        expect(verdict(page, "storm")).to_have_text("No storm")

        stage.step(PEAK_H)
        fleet = fetch_json(f"{url}/api/v1/fleet")
        expect(verdict(page, "storm")).to_have_text("Yes, a great storm")
        expect(verdict(page, "affected")).to_have_text("Yes, 3 of 5")
        expect(page.locator("#affected")).to_contain_text(f"{fleet['max_enhancement']:.2f}×")
        expect(page.locator("#alerts-list")).to_contain_text("Drag on Imager")
        expect(page).to_have_title("REPLAY · severe · thermocast")
        dst_nt = stage.board.snapshot.conditions.dst_nt
        expect(page.locator("#drivers figcaption").last).to_contain_text(f"−{-dst_nt:.0f}")

        stage.step(26)
        expect(verdict(page, "next")).to_have_text("Drag should ease")
        expect(page.locator(".panel-error")).to_have_count(0)


@pytest.mark.slow
def test_one_satellite_shows_its_numbers_and_every_model(visit):
    with Stage(small_fleet()).step(PEAK_H).served() as url:
        page = visit(url, "#satellite=1", timezone_id="Asia/Tokyo")
        nowcast = fetch_json(f"{url}/api/v1/satellites/1/density")
        expect(page.locator("#satellite-name")).to_have_text("Station 1")
        expect(page.locator("#mode")).to_be_hidden()
        expect(page.locator("#satellite-facts")).to_contain_text("Reaches 380 km")
        expect(page.locator("#satellite-models th")).to_have_text(list(MODEL_NAMES))
        expect(page.locator("#satellite-forecast tbody th")).to_have_text(["3 h", "24 h", "72 h"])

        page.locator("#satellite-quantity").select_option("enhancement")
        caption = page.locator("#satellite-chart figcaption")
        expect(caption).to_contain_text("11 May 05:00")
        value, low, high = map(
            float,
            re.findall(r"[\d.]+", " ".join(caption.locator(".key b").all_inner_texts()))[-4:-1],
        )
        mean = nowcast["orbit_mean"]
        assert value == pytest.approx(mean["enhancement"], rel=0.01)
        assert high / low == pytest.approx(mean["high_kg_m3"] / mean["low_kg_m3"], rel=0.02)

        page.get_by_role("button", name="Navigator").click()
        expect(page.locator("#satellite-level")).to_have_text("above atmosphere")
        expect(page.locator("#satellite-outlook")).to_be_hidden()
        page.goto(f"{url}/#satellite=77")
        expect(page.locator("#satellite-notice")).to_have_text("Satellite 77 is not in the fleet.")


@pytest.mark.slow
def test_a_name_stays_text(visit):
    with Stage(small_fleet(), mode="demo").step(PEAK_H).served() as url:
        page = visit(url, "#satellite=3")
        for place in ("#fleet-rows", "#satellite-name", "#alerts-list"):
            expect(page.locator(place)).to_contain_text("<script>alert(1)</script><img src=x")
        assert page.locator("main script, main img").count() == 0
        expect(page.locator("#mode")).to_contain_text("constructed")
        expect(verdict(page, "trust")).to_have_text("No, this is a drill")


@pytest.mark.slow
def test_faults_of_the_inputs_and_the_broker_are_told(visit):
    cut = replace(storm(), wind=storm().known_at(START_S + 10 * 3600).wind)
    stage = Stage(small_fleet()).step(PEAK_H, observations=cut)
    stage.board.feed_health = lambda: {
        "kp": FeedHealth("ok", 120.0, None, 7, 0),
        "l1_field": FeedHealth("failing", 7 * 3600.0, "HTTP 404", 3, 3),
    }
    stage.board.broker_stats = lambda: SimpleNamespace(connected=False, unsent_alerts=3, error="no")
    with stage.served() as url:
        page = visit(url)
        expect(verdict(page, "trust")).to_have_text("Partly: the solar wind is not being heard")
        expect(page.locator("#trust")).to_contain_text("No solar wind for")
        expect(page.locator("#trust")).to_contain_text("broker is not connected")
        expect(page.locator("#trust")).to_contain_text("1 of 2 feeds ok")
        feed = page.locator("#feeds-list li", has_text="l1_field")
        expect(feed).to_contain_text(re.compile("failing.*7 h old.*HTTP 404"))


@pytest.mark.slow
def test_with_no_inputs_it_does_not_claim_calm(visit):
    with Stage(small_fleet()).step(QUIET_H, observations=Observations()).served() as url:
        page = visit(url)
        expect(verdict(page, "trust")).to_have_text("No, the inputs are stale")
        expect(verdict(page, "storm")).to_have_text("Cannot tell")
        expect(verdict(page, "next")).to_have_text("Cannot tell")
        expect(page.locator("#drivers .empty").first).to_be_visible()


@pytest.mark.slow
def test_old_and_missing_elements_count_against_trust(visit):
    old = constructed_orbit(9, "Forgotten", START_S - 30 * 86400)
    with (
        Stage([*small_fleet(), Satellite(9, old.name, (old,), GROUP)]).step(QUIET_H).served() as url
    ):
        page = visit(url)
        expect(verdict(page, "trust")).to_have_text("Yes, but not every orbit")
        expect(page.locator("#trust li")).to_have_text(
            [
                "The elements of 1 satellite are over 7 days old.",
                "No usable elements for 1 satellite.",
            ]
        )


@pytest.mark.slow
def test_an_empty_fleet_still_shows_the_weather(visit):
    with Stage([]).step(PEAK_H).served() as url:
        page = visit(url)
        expect(verdict(page, "affected")).to_have_text("No satellites")
        expect(page.locator("#map-range")).to_contain_text("at 400 km")
        expect(page.locator("#fleet-count")).to_have_text("0 satellites")
        expect(page.locator(".panel-error")).to_have_count(0)


@pytest.mark.slow
def test_a_silent_service_is_told_plainly_and_so_is_its_return(visit):
    stage = Stage(small_fleet()[:2], mode="replay", http={"listen": f"127.0.0.1:{free_port()}"})
    with stage.step(QUIET_H).served() as url:
        page = visit(url)
        expect(verdict(page, "trust")).to_have_text("Yes, as a replay")
    expect(page.locator("#outage")).to_contain_text("thermocast is not answering. Its last answer")
    expect(verdict(page, "trust")).to_have_text("No, the service is silent")
    expect(page).to_have_title("REPLAY · not answering · thermocast")
    with stage.step(PEAK_H).served():
        expect(page.locator("#outage")).to_be_hidden()
        expect(verdict(page, "storm")).to_have_text("Yes, a great storm")
        stage.stall()
        expect(page.locator("#outage")).to_contain_text("thermocast has stalled.")


@pytest.mark.slow
def test_a_service_that_hangs_counts_as_silent(visit):
    with Stage(small_fleet(), mode="replay").step(QUIET_H).served() as url:
        page = visit(url)
        expect(verdict(page, "storm")).to_have_text("No storm")
        held = []
        page.route("**/pulse", lambda route: held.append(route))
        expect(page.locator("#outage")).to_contain_text("not answering")
        for route in held:
            route.abort()


@pytest.mark.slow
def test_a_panel_that_cannot_update_says_so_until_it_can(visit):
    with Stage(small_fleet(), mode="replay").step(QUIET_H).served() as url:
        page = visit(url)
        page.route("**/map?alt_km=600", lambda route: route.fulfill(status=500))
        page.locator("#map-height").select_option("600")
        expect(page.locator("#map .panel-error")).to_contain_text("could not be updated")
        page.unroute("**/map?alt_km=600")
        expect(page.locator("#map-range")).to_contain_text("at 600 km")
        expect(page.locator(".panel-error")).to_have_count(0)

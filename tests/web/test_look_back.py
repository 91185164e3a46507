"""Danger at the top of the page, and going back and forth in a drill, in headless Chromium."""

import pytest
from playwright.sync_api import expect

from tests.support.mosquitto import wait_until
from tests.support.needs import program
from tests.support.process import Thermocast
from tests.support.receivers import Receiver
from tests.web.conftest import QUIET_BROWSER
from tests.web.scenes import (
    PEAK_H,
    QUIET_H,
    START_S,
    Stage,
    fetch,
    fetch_json,
    satellite,
    small_fleet,
)
from thermocast.views import played

PHONE = {"viewport": {"width": 390, "height": 800}, "is_mobile": True, "has_touch": True}


@pytest.mark.slow
def test_a_phone_shows_the_satellite_in_most_danger_on_its_first_screen(visit):
    with Stage([*small_fleet(), satellite(9, "Sinker", 190)]).step(26).served() as url:
        page = visit(url, **PHONE)
        expect(page.locator("#headline")).to_contain_text("Sinker is losing")
        expect(page.locator("#next .verdict")).to_have_text("Sinker nears re-entry")
        expect(page.locator("#fleet-rows th").first).to_have_text("Sinker")
        expect(page.locator("#satellite-facts")).to_contain_text("Re-enters")
        assert page.locator("#fleet-rows th").first.bounding_box()["y"] < 800
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.mark.slow
def test_a_storm_is_not_announced_beside_ordinary_air(visit):
    stage = Stage([], mode="replay")
    with stage.step(48).served() as url:
        page = visit(url)
        expect(page.locator("#storm .verdict")).to_have_text("It has passed")
        assert fetch_json(f"{url}/api/v1/dashboard/summary")["storm"] == "moderate"

        def at_its_onset(route):
            route.fulfill(json=fetch_json(route.request.url) | {"storm": "moderate"})

        page.route("**/summary", at_its_onset)
        stage.step(QUIET_H)
        expect(page.locator("#storm .verdict")).to_have_text("Yes, but drag has not risen yet")


@pytest.mark.slow
def test_a_drill_can_be_paused_and_looked_through_without_a_second_alert(visit, tmp_path, broker):
    arguments = "demo", "--speed", 1, "--until-hours", 12
    with (
        broker.subscribe("thermocast-demo/v1/alerts") as heard,
        Thermocast(tmp_path, *arguments, broker=broker) as demo,
    ):
        start = demo.message("fleet")["time"]
        url = f"http://127.0.0.1:{demo.http_port}"
        page = visit(url, **PHONE)
        slider, toggle = page.locator("#playback-slider"), page.locator("#playback-toggle")
        expect(toggle).to_have_text("Pause")
        toggle.click()
        demo.message("dashboard/pulse", lambda pulse: pulse["playback"]["hold_at"] == 0)

        wait_until(lambda: f"Paused at {start}" in demo.stdout)

        slider.fill("44")
        demo.message("dashboard/pulse", lambda pulse: pulse["playback"]["played_step"] == 44)
        expect(page.locator("#headline")).to_contain_text("DRILL")
        total = demo.message("dashboard/alerts")["total"]
        wait_until(lambda: len(heard.messages) == total > 0)
        newest = demo.message("fleet")

        slider.fill("0")
        expect(page.locator("#clock")).to_contain_text(f"{start[11:16]} UTC")
        expect(page.locator("#storm .verdict")).to_have_text("No storm")
        expect(page.locator("#alerts-none")).to_be_visible()
        expect(page.locator("#headline")).to_be_hidden()
        expect(page.locator("#mode")).to_contain_text("A drill")
        expect(page.locator(".panel-error")).to_have_count(0)
        assert (demo.message("fleet"), len(heard.messages)) == (newest, total)

        for wrong in ("49", "-1", "1.5", "x"):
            assert fetch(f"{url}/api/v1/dashboard/hold?step={wrong}", "PUT")[0] == 400
        slider.fill("44")
        toggle.click()
        demo.message("dashboard/pulse", lambda pulse: pulse["playback"]["hold_at"] is None)
        slider.fill("48")
        wait_until(lambda: "Still serving" in demo.stdout)
        expect(toggle).to_have_text("Again")


def test_the_live_service_cannot_be_held():
    with Stage(small_fleet()).step(PEAK_H).served() as url:
        assert fetch(f"{url}/api/v1/dashboard/hold?step=0", "PUT")[0] in (404, 405)
        assert fetch(f"{url}/api/v1/dashboard/summary?step=0")[0] == 400


@pytest.fixture
def held():
    """A replay's address, and its played."""
    stage = Stage(small_fleet(), mode="replay").step(QUIET_H, forecast=False)
    board = stage.board
    board.played = played.PlayedSteps(board.snapshot.time_s, 60, 9, 1)
    board.played.add(played.PlayedStep(0, board.snapshot, board.alerts, (), 0))
    with stage.served() as url:
        yield url, board.played


_EVERY_WAY = """async (url) => {
  const ways = ["PUT", "POST", "GET"].flatMap((method) =>
    ["cors", "no-cors"].map((mode) => fetch(url, { method, mode })));
  await Promise.allSettled(ways);
}"""


@pytest.mark.slow
def test_another_sites_page_cannot_pause_a_replay(browser, held):
    url, kept = held
    with Receiver() as other, browser.new_context() as context:
        page = context.new_page()
        page.route(f"{other.url}/", lambda route: route.fulfill(body="another site"))
        page.goto(f"{other.url}/")
        page.unroute_all()  # while it routes, Playwright answers a preflight itself
        page.evaluate(_EVERY_WAY, f"{url}/api/v1/dashboard/hold?step=3")
        assert kept.hold_at is None
        page.evaluate(_EVERY_WAY, f"{other.url}/proof")
        assert other.posts, "the page could send nothing at all"


@pytest.mark.slow
def test_nor_can_a_site_whose_name_leads_here_and_the_page_says_why(browser, held):
    url, kept = held
    rule = "--host-resolver-rules=MAP other.test 127.0.0.1"
    arguments = [*QUIET_BROWSER, rule, "--no-proxy-server"]
    with browser.browser_type.launch(executable_path=program("chromium"), args=arguments) as own:
        page = own.new_page()
        page.goto(url.replace("127.0.0.1", "other.test"))
        page.locator("#playback-toggle").click()
        expect(page.locator("#playback-refusal")).to_contain_text("by its IP address")
    assert kept.hold_at is None


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "192.0.2.7:9464", "Origin": "http://192.0.2.7:9464"}, 200),
        ({"Host": "[::1]:9464", "Origin": "http://[::1]:9464"}, 200),
        ({"Origin": "https://proxy.test", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Origin": "https://other.test", "Sec-Fetch-Site": "cross-site"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_its_own_page_may_pause_it_from_elsewhere(held, headers, status):
    assert fetch(f"{held[0]}/api/v1/dashboard/hold?step=3", "PUT", **headers)[0] == status
    assert held[1].hold_at == (3 if status == 200 else None)


def test_a_long_replay_keeps_evenly_spaced_steps_and_its_newest(monkeypatch):
    monkeypatch.setattr(played, "_MOST_STEPS", 20)
    board, kept = (
        Stage(small_fleet()).step(QUIET_H, forecast=False).board,
        played.PlayedSteps(0, 60, 99, None),
    )
    for step in range(13):
        kept.add(played.PlayedStep(step, board.snapshot, board.alerts, (), 0))
    assert [still.step for still in kept.steps] == [0, 5, 10, 12]
    assert [kept.at(step).step for step in (4, 5, 99)] == [0, 5, 12]


@pytest.mark.slow
def test_the_slider_shows_loading_offers_pause_and_keeps_its_time(visit):
    stage = Stage(small_fleet(), mode="replay")
    board = stage.board
    board.played = played.PlayedSteps(START_S, 3600, 9, 1)
    for step in range(3):
        stage.step(step, forecast=False)
        board.played.add(played.PlayedStep(step, board.snapshot, board.alerts, (), 0))
    with stage.served() as url:
        page, waiting = visit(url), []
        slider, toggle = page.locator("#playback-slider"), page.locator("#playback-toggle")
        expect(page.locator("#map-range")).to_contain_text("km")
        slider.fill("9")
        expect(toggle).to_have_text("Pause")
        toggle.click()
        expect(toggle).to_have_text("Play")
        wait_until(lambda: board.played.hold_at == 2)

        page.route("**/map?*step=1", lambda route: waiting.append(route))
        slider.fill("1")
        expect(page.locator("#clock")).to_contain_text("13:00")
        expect(page.locator("#playback-status")).to_have_text("Loading…")
        expect(page.locator("#map")).to_have_attribute("aria-busy", "true")
        page.unroute_all()  # which lets the request go on
        expect(page.locator("#playback-status")).to_be_empty()

        page.reload()
        expect(page.locator("#clock")).to_contain_text("13:00")
        expect(slider).to_have_value("1")

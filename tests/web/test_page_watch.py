"""The storm watch on the dashboard, in headless Chromium."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from tests.web.scenes import PEAK_H, QUIET_H, Stage, fetch, fetch_json, small_fleet, storm
from thermocast_models.drivers.observations import Series
from thermocast_models.drivers.storm_forecasts import StormForecasts

pytestmark = pytest.mark.slow


def readout(page, label):
    return float(page.locator("#satellite-chart .key", has_text=label).locator("b").inner_text())


def test_the_watch_leads_and_the_chart_shows_the_class_that_is_chosen(visit):
    stage = Stage(small_fleet()[:2], mode="replay").step(QUIET_H)
    with stage.served() as url:
        page, watch = visit(url, "#satellite=2"), fetch_json(f"{url}/api/v1/storm-watch")
        chance = watch["new_storm_chance"][watch["storm"]]
        expect(page.locator("#next .verdict")).to_have_text(
            f"Storm watch: {chance:.0%} chance of {watch['storm']}"
        )
        expect(page.locator("#next li").first).to_have_text(watch["summary"])
        expect(page.locator("#satellite-level")).to_have_text("nominal")
        supposed = page.locator("#satellite-supposed")
        expect(supposed).to_contain_text(re.compile(f"Supposed.*{watch['storm']}.*in place of"))

        page.locator("#satellite-quantity").select_option("enhancement")
        drawn = {}
        for name in ("G1", "G5"):
            page.locator("#satellite-storm").select_option(name)
            expect(supposed).to_contain_text(name)
            page.locator("#satellite-chart figure").press("PageDown")  # to a day ahead
            drawn[name] = readout(page, "supposed storm"), readout(page, "forecast")
            page.locator("#satellite-chart figure").blur()
        assert drawn["G5"][0] > 1.5 * drawn["G1"][0]
        assert drawn["G5"][1] == drawn["G1"][1]

        page.locator("#satellite-storm").select_option("none")
        expect(supposed).to_be_hidden()
        expect(page.locator("#satellite-chart")).not_to_contain_text("supposed")
        assert fetch(f"{url}/api/v1/dashboard/satellites/2?storm=G6")[0] == 400

        stage.step(10, forecast=False).step(PEAK_H + 2, forecast=False)
        expect(page.locator("#watch-summary")).to_contain_text("before 1 of 1 storm of G3 or worse")
        expect(page.locator("#watch-list")).to_contain_text("5 h of warning")


@pytest.mark.parametrize(("is_heard", "level"), [(True, "nominal"), (False, "unknown")])
def test_a_calm_outlook_is_green_only_while_the_watch_is_heard(visit, is_heard, level):
    heard = StormForecasts(coverage=storm().storms.coverage if is_heard else ())
    calm = replace(storm(), storms=heard, kp_forecast=Series())
    with Stage(small_fleet()[:2]).step(QUIET_H, observations=calm).served() as url:
        page = visit(url)
        expect(page.locator("#next .verdict")).to_have_text("No rise foreseen")
        expect(page.locator("#next")).to_have_attribute("data-level", level)
        expect(page.locator("#next")).to_contain_text("No storm watch" if is_heard else "No source")
        expect(page.locator("#satellite-facts")).to_be_visible()
        expect(page.locator("#satellite-supposed")).to_be_hidden()

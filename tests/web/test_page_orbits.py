"""A satellite's own fixes and its plan on the dashboard, in headless Chromium."""

import pytest
from playwright.sync_api import expect

from tests.daemon.test_fixes import BEGIN_S, Receiver, between
from tests.plans.samples import burn
from tests.support.fixes import true_path
from tests.web.scenes import START_S, Stage, fetch_json, satellite, settings_with, small_fleet
from tests.web.test_correction import with_fixes
from thermocast.fleet.source import FleetSource

pytestmark = pytest.mark.slow


def test_the_residuals_and_the_score_against_later_fixes_are_shown(visit):
    path, stage = true_path(BEGIN_S, 16), Receiver()
    stage.at(1, between(path, 0, 1)[:2])
    with stage.served() as url:
        page = visit(url, "#satellite=1")
        expect(page.locator("#fixes-summary")).to_contain_text("refused Its fixes give no orbit")
        expect(page.locator("#fixes-chart")).to_be_hidden()

        stage.at(8, between(path, 0, 8))
        stage.at(15, between(path, 8, 15))
        report = stage.message("fixes")
        expect(page.locator("#fixes-facts")).to_contain_text(f"used {report['fit']['used']} fixes")
        newest_m = report["residuals"]["along_track_m"][-1]
        shown = page.locator("#fixes-chart .key", has_text="along track").locator("b").inner_text()
        assert float(shown.replace("−", "-")) == pytest.approx(newest_m, rel=0.01)
        assert page.locator("#fixes-chart canvas").bounding_box()["width"] > 400
        miss_m = report["score"]["by_lead"][0]["median_miss_m"]
        cells = page.locator("#fixes-score tbody tr").first.locator("> *")
        expect(cells).to_have_text(["6 h", f"{miss_m:.3g}", "–", "–", "1"])


def test_the_measured_density_lies_over_the_model_and_the_correction_names_its_source(visit):
    stage = Stage(small_fleet()[:2], mode="replay").step(1, observations=with_fixes(0.2))
    with stage.served() as url:
        page = visit(url, "#satellite=1")
        key = page.locator("#satellite-chart .key", has_text="measured")
        expect(key).to_have_count(1)
        for _ in range(6):  # back from now, to the newest measurement
            if key.locator("b").inner_text() == "–":
                page.locator("#satellite-chart figure").press("ArrowLeft")
        measured = fetch_json(f"{url}/api/v1/satellites/1/density")["measured"]["density_kg_m3"]
        assert float(key.locator("b").inner_text()) == pytest.approx(1e12 * measured, rel=0.01)
        expect(page.locator("#correction-state [data-level=watch]")).to_have_text("from fixes only")
        expect(page.locator("#correction-summary")).to_contain_text("the fixes of 1 satellite")
        page.get_by_role("button", name="Imager").click()
        expect(key).to_have_count(0)


def test_a_forecast_says_that_it_follows_a_plan_and_what_happens_without_it(visit, tmp_path):
    (tmp_path / "plan.toml").write_text(burn(START_S + 6 * 3600, 5))
    stage = Stage([])
    stage.settings = settings_with(
        satellites=[{"norad_id": 1, "floor_km": 410, "plan": tmp_path / "plan.toml"}]
    )
    source = FleetSource(stage.settings, stage.store)
    source.receive("CATNR=1", list(satellite(1, "Station").history))
    stage.fleet = source.fleet()
    with stage.step(1).served() as url:
        page = visit(url, "#satellite=1")
        plan = page.locator("#satellite-plan")
        expect(plan).to_contain_text("follows its plan. It counts on a burn on 10 May 18:00")
        expect(plan).to_contain_text("km behind")
        expect(page.locator("#satellite-facts")).to_contain_text("Reaches 410 km, with its plan")
        expect(page.locator("#satellite-facts")).to_contain_text("Reaches 410 km, without it")

"""A satellite's own fixes and its plan on the dashboard, in headless Chromium."""

import pytest
from playwright.sync_api import expect

from tests.daemon.test_fixes import BEGIN_S, Receiver, between
from tests.support.fixes import true_path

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

"""The correction in the message, the quality, the metrics and the page."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.assimilation.test_fleet_filter import ENDS_S, readings
from tests.web.scenes import START_S, Stage, fetch, fetch_json, small_fleet, storm
from thermocast_models.assimilation.fleet_filter import filter_fleet
from thermocast_models.drivers.level import FRESH_S, GONE_S, Level


def corrected(age_s):
    """The storm, with a correction of a fifth that is this old an hour into it."""
    columns = {name: np.zeros((1, *empty.shape[1:])) for name, empty in Level().columns().items()}
    time_s = START_S + 3600 - age_s
    for name, value in {"time_s": time_s, "used_s": time_s, "newest_s": time_s - 7200}.items():
        columns[name] += value
    columns["parts"][0, -1, 0] = np.log(1.2)
    columns["objects"] += 123
    columns["sigma"] += 0.03
    return replace(storm(), level=Level(**columns))


@pytest.mark.parametrize(
    ("age_s", "state", "least", "most"),
    [
        (0, "active", 1.2, 1.2),
        ((FRESH_S + GONE_S) / 2, "fading", 1.01, 1.19),
        (GONE_S + 1, "lost", 1, 1),
    ],
)
def test_the_message_the_quality_and_the_metrics_agree(age_s, state, least, most):
    with (
        Stage(small_fleet()).step(1, observations=corrected(age_s), forecast=False).served() as url
    ):
        message = fetch_json(f"{url}/api/v1/correction")
        quality = fetch_json(f"{url}/api/v1/satellites/1/density")["quality"]
        metrics = fetch(f"{url}/metrics")[2].decode()
    assert (message["state"], message["newest_age_s"]) == (state, age_s + 7200)
    assert all(least <= height["factor"] <= most for height in message["heights"])
    assert ("thermocast_correction_factor_bound_ratio{" in metrics) == (state != "lost")
    assert bool(message["reasons"]) == (state != "active")
    assert quality == {
        "state": "ok" if state == "active" else "degraded",
        "reasons": message["reasons"],
    }
    assert f'thermocast_correction_state{{mode="live",state="{state}"}} 1.0' in metrics
    assert (
        f'thermocast_correction_elements_age_seconds{{mode="live"}} {age_s + 7200:.1f}' in metrics
    )


@pytest.mark.slow
def test_the_page_shows_the_correction_once_there_is_one(visit):
    stage = Stage(small_fleet(), mode="replay").step(0.5, forecast=False)
    with stage.served() as url:
        page = visit(url)
        expect(page.locator("#correction")).to_contain_text("the model is uncorrected")
        expect(page.locator("#correction-body")).to_be_hidden()
        stage.step(1, observations=corrected(0), forecast=False)
        expect(page.locator("#correction-summary")).to_contain_text("123 objects")
        expect(page.locator("#correction-rows tr", has_text="400 km")).to_contain_text("+20%")
        expect(page.locator("#correction figcaption")).to_contain_text("500 km 20")


def with_fixes(log_factor):
    """The storm, with one satellite's fixes showing this much more drag for the last day."""
    log_ratio = log_factor * np.clip((ENDS_S - ENDS_S[-16]) / (9 * 3600), 0, 1)
    rows = readings(1, log_ratio)
    rows["end_s"] += START_S + 1800 - ENDS_S[-1]
    return replace(storm(), level=Level(fleet=filter_fleet(rows)))


def test_few_objects_degrade_it_and_another_model_is_not_corrected():
    few = corrected(0)
    few.level.objects[:] = 2
    board = Stage(small_fleet()).step(1, observations=few, forecast=False).board
    message = board.message("correction")
    assert (message["state"], message["applied"]) == ("degraded", True)
    assert "+20% at 400 km" in message["summary"]
    assert board.message("satellites/1/density")["quality"]["state"] == "degraded"

    stage = Stage(small_fleet(), model="msis").step(1, observations=corrected(0), forecast=False)
    message = stage.board.message("correction")
    assert (message["applied"], "not corrected" in message["summary"]) == (False, True)
    off = Stage(small_fleet()).step(1, forecast=False).board.message("correction")
    assert (off["applied"], "enabled = true" in off["advice"]) == (False, True)


def test_fixes_reach_the_nowcast_the_forecast_and_the_messages():
    plain, board = (
        Stage(small_fleet()).step(1, observations=each).board for each in (storm(), with_fixes(0.2))
    )
    before, after = (each.message("satellites/1/density") for each in (plain, board))
    assert 1.08 < after["drag"]["decay_m_day"] / before["drag"]["decay_m_day"] < 1.25
    assert after["orbit_mean"]["enhancement"] == pytest.approx(
        before["orbit_mean"]["enhancement"], rel=0.01
    )
    assert after["measured"]["density_kg_m3"] == pytest.approx(1.2e-12, rel=0.07, abs=0)
    assert "measured" not in board.message("satellites/2/density")
    ahead = board.forecasts.mean_kg_m3[0] / plain.forecasts.mean_kg_m3[0]
    assert 1 < ahead[-1] < 1.08 < ahead[1]
    message = board.message("correction")
    assert (message["state"], message["fixes"]["satellites"]) == ("active", 1)
    assert "the fixes of 1 satellite" in message["summary"]


@pytest.mark.parametrize("log_factor", [0.25, -0.25])
def test_fixes_raise_an_alert_on_drag_but_never_clear_one(log_factor):
    decay_m_day = Stage(small_fleet()).step(1, forecast=False).board.snapshot.nowcasts.decay_m_day
    threshold = decay_m_day[0] * (1.1 if log_factor > 0 else 0.97)
    alerts = {"decay_m_day": {"severe": threshold}, "hold_minutes": 0, "hysteresis": 0.01}
    stage = Stage(small_fleet(), alerts=alerts).step(1, forecast=False)
    assert (stage.board.message("satellites/1/alert")["level"] == "severe") == (log_factor < 0)
    stage.step(1.01, observations=with_fixes(log_factor), forecast=False)
    assert (stage.board.snapshot.nowcasts.decay_m_day[0] > 0.95 * threshold) == (log_factor > 0)
    assert stage.board.message("satellites/1/alert")["level"] == "severe"

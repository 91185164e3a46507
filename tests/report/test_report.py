import csv
import io
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

from tests.support.alerts import alert
from tests.support.needs import program
from tests.support.orbits import EPOCH_S, element_set
from tests.support.weather import storm
from thermocast.alerts.tracker import AlertTracker
from thermocast.config.settings import SatelliteSettings, Settings
from thermocast.engine.nowcast import take_snapshot
from thermocast.engine.snapshot import BSTAR, ESTIMATED, Ballistics, Inputs
from thermocast.errors import InputError
from thermocast.fleet.roster import Fleet, Satellite
from thermocast.report import Recorder, record
from thermocast_models.arrays import DAY_S, HOUR_S

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TIMES_S = EPOCH_S + HOUR_S * np.arange(-6, 19, 2.0)
MARKUP = '=1+1 <img src="x"></svg><script>document.title="run"</script>, "Ünï"\n&amp;'


def satellite(number, alt_km=450.0, name=None):
    elements = element_set(alt_km, epoch_s=EPOCH_S - DAY_S, norad_id=number, raan_deg=number * 7.0)
    return Satellite(
        number, name or f"SAT-{number}", (elements,), SatelliteSettings(norad_id=number)
    )


def snapshot_of(fleet, time_s, mode="replay"):
    count = len(fleet.satellites)
    return take_snapshot(
        Inputs(storm(EPOCH_S).known_at(time_s), "archive"),
        fleet.at(time_s),
        time_s,
        mode=mode,
        model="msis",
        model_detail=False,
        ballistics=Ballistics(np.full(count, 0.01), np.full(count, np.nan), np.zeros(count, int)),
        corrections={},
    )


@cache
def steps_of(*satellites, mode="replay"):
    fleet, tracker = Fleet(satellites), AlertTracker(Settings(), {})
    snapshots = [snapshot_of(fleet, time_s, mode) for time_s in TIMES_S]
    return [(each, tracker.update(each, None).events) for each in snapshots]


def written(folder, steps):
    recorder = Recorder()
    for step in steps:
        recorder.add(*step)
    page, *paths = recorder.write(folder / "storm.html")
    tables = {}
    for path in paths:
        with path.open(encoding="utf-8", newline="") as file:
            tables[path.stem.removeprefix("storm-")] = list(csv.DictReader(file))
    return page, tables


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        yield browser
        browser.close()


def test_the_tables_hold_the_snapshots_numbers(tmp_path):
    steps = steps_of(satellite(1, 500), satellite(2, 350))
    page, tables = written(tmp_path, steps)
    series = [row for row in tables["series"] if row["norad_id"] == "2"]
    density, decay, enhancement = (
        np.array([getattr(snapshot.nowcasts, name)[1] for snapshot, _ in steps])
        for name in ("mean_kg_m3", "decay_m_day", "enhancement")
    )
    loss_m = np.trapezoid(decay, TIMES_S / DAY_S)
    np.testing.assert_allclose(column(series, "density_kg_m3"), density, rtol=1e-5)
    assert column(series, "altitude_loss_m")[[0, -1]] == pytest.approx([0, loss_m], rel=1e-5)
    assert column(tables["fleet"], "max_altitude_loss_m")[-1] == pytest.approx(loss_m, rel=1e-5)

    lowest = tables["satellites"][0]
    assert lowest["norad_id"] == "2"
    assert float(lowest["peak_enhancement"]) == pytest.approx(enhancement.max(), rel=1e-5)
    quiet_m = np.trapezoid(decay / enhancement, TIMES_S / DAY_S)
    assert float(lowest["quiet_day_loss_m"]) == pytest.approx(quiet_m, rel=1e-5)
    assert f"{loss_m:,.1f}" in page.read_text(encoding="utf-8")

    events = [event for _, events in steps for event in events]
    assert len(events) >= 2
    assert [row["summary"] for row in tables["alerts"]] == [each["summary"] for each in events]
    last_level = [each["level"] for each in events if each["satellite"]["id"] == 2][-1]
    assert (series[0]["level"], series[-1]["level"]) == ("nominal", last_level)


def test_satellites_with_no_density_have_empty_cells_and_harm_no_other(tmp_path):
    lost = replace(satellite(4), history=())
    page, tables = written(
        tmp_path, steps_of(satellite(1, 35786), satellite(2, 20), satellite(3), lost)
    )
    by_id = {row["norad_id"]: row for row in tables["satellites"]}
    states = [by_id[number]["last_state"] for number in "1234"]
    assert states == ["above_atmosphere", "decayed", "in_orbit", "no_elements"]
    assert [bool(by_id[number]["altitude_loss_m"]) for number in "1234"] == [
        False,
        False,
        True,
        False,
    ]
    assert not re.search(r"\bnan\b", page.read_text(encoding="utf-8"), re.IGNORECASE)


def sinking(number, axes_km):
    """With an element set every six hours, from twelve hours before the storm."""
    epochs_s = EPOCH_S + 6 * HOUR_S * np.arange(-2, len(axes_km) - 2)
    history = (
        element_set(km, epoch_s=epoch_s, norad_id=number)
        for km, epoch_s in zip(axes_km, epochs_s.tolist(), strict=True)
    )
    return replace(satellite(number), history=tuple(history))


def test_the_modelled_loss_stands_beside_that_of_the_elements(tmp_path):
    steady = 400 - 0.1 * np.arange(7)
    fleet = sinking(1, steady), sinking(2, steady[:4]), sinking(3, steady + (np.arange(7) > 3))
    page, tables = written(tmp_path, steps_of(*fleet, satellite(4)))
    whole, half, raised, lone = sorted(tables["satellites"], key=lambda row: row["norad_id"])
    measured_m = column([whole, half, raised], "element_loss_m")
    assert measured_m == pytest.approx([400, 200, -600], rel=0.01)
    assert column([whole, half], "element_share").tolist() == [1, 0.5]
    series = [row for row in tables["series"] if row["norad_id"] == "2"]
    modelled_m = [float(whole["altitude_loss_m"]), column(series, "altitude_loss_m")[6]]
    ratios = column([whole, half], "modelled_over_element_loss")
    assert ratios == pytest.approx(modelled_m / measured_m[:2], rel=1e-4)
    assert (raised["orbit_raised"], raised["modelled_over_element_loss"]) == ("yes", "")
    assert lone["element_loss_m"] == ""
    # A circular orbit slows by v / 2a for each metre of height.
    assert float(whole["delta_v_m_s"]) == pytest.approx(modelled_m[0] * 7669 / 2 / 6778e3, rel=0.01)
    text = page.read_text(encoding="utf-8")
    assert all(words in text for words in ("orbit raised", "in 50% of the time", 'class="dots'))


def test_a_satellite_near_its_floor_comes_before_one_that_loses_more(tmp_path):
    steps = steps_of(satellite(1, 500), satellite(2, 350))
    grave = alert(1, satellite={"id": 1, "name": "SAT-1"}, rule="floor", summary="Near the floor.")
    page, tables = written(tmp_path, [(steps[0][0], [grave]), *steps[1:]])
    assert [row["norad_id"] for row in tables["satellites"]] == ["1", "2"]
    assert re.search("SAT-1.* was in most danger.*Near the floor", page.read_text(encoding="utf-8"))


def test_no_loss_is_counted_while_a_satellite_is_out_of_the_fleet(tmp_path):
    both, one = steps_of(satellite(1, 500), satellite(2, 350)), steps_of(satellite(2, 350))
    steps = [(snapshot, []) for snapshot, _ in (one[0], *both[1:3], one[3], *both[4:6])]
    _, tables = written(tmp_path, steps)
    decay = [snapshot.nowcasts.decay_m_day[0] for snapshot, _ in both]
    expected_m = (decay[1] + decay[2] + decay[4] + decay[5]) / 2 * 2 * HOUR_S / DAY_S
    assert float(tables["satellites"][1]["altitude_loss_m"]) == pytest.approx(expected_m, rel=1e-5)


@pytest.mark.slow
def test_a_long_run_of_a_large_fleet_is_thinned_but_keeps_its_totals(tmp_path, monkeypatch):
    steps = steps_of(*(satellite(number, 300.0 + number) for number in range(1, 151)))
    _, whole = written(tmp_path, steps)
    monkeypatch.setattr(record, "MOST_STEPS", 3)
    page, thinned = written(tmp_path, steps)
    assert thinned["satellites"] == whole["satellites"]
    assert len(whole["satellites"]) == 150
    assert thinned["fleet"] == [whole["fleet"][index] for index in (0, 8, 12)]
    followed = {row["norad_id"] for row in thinned["series"]}
    assert len(followed) == record.MOST_FOLLOWED
    assert {"1", "150"} <= followed
    assert "one step in 8" in page.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("count", [0, 1])
def test_a_run_that_is_cut_short_still_gives_a_page(tmp_path, count):
    page, tables = written(tmp_path, steps_of(satellite(1))[:count])
    assert len(tables["series"]) == count
    assert page.read_text(encoding="utf-8").count("<svg") == 5 * count


@pytest.mark.slow
def test_a_drill_says_so_on_the_page_and_in_every_table(tmp_path):
    page, tables = written(tmp_path, steps_of(satellite(1), mode="demo"))
    assert "constructed storm" in page.read_text(encoding="utf-8")
    assert [{row["mode"] for row in rows} for rows in tables.values()] == [{"demo"}] * 4


def test_a_path_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "storm.html").mkdir()
    with pytest.raises(InputError, match=r"storm\.html: cannot write"):
        written(tmp_path, steps_of(satellite(1)))
    assert [path.name for path in tmp_path.iterdir()] == ["storm.html"]


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 3, 30])
def test_a_browser_loads_nothing_and_shows_names_as_text(tmp_path, browser, count):
    others = (satellite(number, 400.0 + 5 * number) for number in range(2, count + 1))
    path, tables = written(tmp_path, steps_of(satellite(1, 400, MARKUP), *others))
    page, requests, complaints = browser.new_page(viewport={"width": 400, "height": 800}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(path.as_uri())
    assert (requests, complaints) == ([path.as_uri()], [])
    assert page.locator("script, img").count() == 0
    assert page.locator("td.name").first.text_content() == MARKUP
    assert page.locator("figure").count() == 5
    for whole in ("figure path.line", "figure .y", "td:nth-child(-n + 4)"):
        boxes = page.locator(whole).evaluate_all("all => all.map(p => p.getBoundingClientRect())")
        assert min(box["left"] for box in boxes) >= 0
        assert count > 3 or max(box["right"] for box in boxes) <= 400
    assert page.locator("figure path.line").first.bounding_box()["width"] > 250
    assert page.locator("td.summary").first.is_visible() == (len(tables["alerts"]) <= 5)
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
    assert tables["satellites"][0]["name"] == f"'{MARKUP}"


def with_changes(steps, change):
    return [(change(index, snapshot), []) for index, (snapshot, _) in enumerate(steps)]


@pytest.mark.slow
def test_a_re_entry_loses_no_more_than_its_height_and_stays_out_of_the_medians(tmp_path):
    falling = sinking(1, np.array([184, 180, 170, 150, 120, 60, 50]))
    page, tables = written(tmp_path, steps_of(falling, satellite(2, 400)))
    fallen, other = tables["satellites"]
    assert (
        50e3
        < float(fallen["altitude_loss_m"])
        <= 1000 * (float(fallen["first_mean_alt_km"]) - 90) + 1
    )
    assert (fallen["last_state"], fallen["delta_v_m_s"]) == ("decayed", "")
    assert 0.5 < float(fallen["period_share"]) < float(other["period_share"]) == 1
    text, loss_m = page.read_text(encoding="utf-8"), float(other["altitude_loss_m"])
    assert f"of the 1 in orbit throughout</dt><dd>{loss_m:,.0f} m" in text
    assert "<dt>Re-entered</dt><dd>1</dd>" in text
    assert re.search(r"re-entered, in \d+% of the period", text)


def test_one_gap_is_one_caveat_and_none_is_dropped_in_silence(tmp_path, monkeypatch):
    def with_reasons(index, snapshot):
        gap = f"no solar wind for {index} h" if index > 1 else "no solar wind for 25 min"
        reasons = [gap] if index < 12 else ["no recent Kp", "no measured Dst"]
        return replace(snapshot, quality={"state": "degraded", "reasons": reasons})

    monkeypatch.setattr("thermocast.report.page.MOST_REASONS", 2)
    page, _ = written(tmp_path, with_changes(steps_of(satellite(1)), with_reasons))
    text = page.read_text(encoding="utf-8")
    assert re.findall(r"In (\d+) steps from .*?: no solar wind for (\w+ \w+)", text) == [
        ("12", "11 h")
    ]
    assert "no recent Kp" in text
    assert "1 more" in text


def test_the_sources_of_the_coefficient_are_those_of_the_whole_period(tmp_path):
    def estimated_late(index, snapshot):
        source = BSTAR if index < 10 else ESTIMATED
        return replace(snapshot, ballistics=replace(snapshot.ballistics, source=np.array([source])))

    page, tables = written(tmp_path, with_changes(steps_of(satellite(1)), estimated_late))
    (row,) = tables["satellites"]
    assert (row["ballistic_source"], row["ballistic_sources"]) == (
        "bstar",
        "bstar 77%, estimated 23%",
    )
    assert "For 1 of 1 satellites Cd A / m came from B*" in page.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "least"), [("light", 1.2), ("dark", 1.6)])
def test_the_faintest_band_stands_out_from_the_page(tmp_path, browser, scheme, least):
    path, _ = written(tmp_path, steps_of(*(satellite(n, 400.0 + 5 * n) for n in range(2, 31))))
    page = browser.new_page(color_scheme=scheme)
    page.goto(path.as_uri())

    def luminance(selector):
        image = Image.open(io.BytesIO(page.locator(selector).first.screenshot())).convert("RGB")
        rgb = np.median(np.asarray(image), axis=(0, 1)) / 255
        return ((rgb + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722] + 0.05

    ratio = luminance("i.faint") / luminance("h1")
    assert max(ratio, 1 / ratio) > least

"""How the dashboard is used: with a large fleet, on a phone, in the dark and by keyboard."""

import io

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.web.scenes import PEAK_H, Stage, fetch_json, large_fleet, satellite, small_fleet

PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}

# WCAG's contrast ratio of each visible text against the first opaque background behind it.
LOWEST_CONTRAST = """() => {
  const luminance = (css) => {
    const [r, g, b] = css.match(/[\\d.]+/g).map((v) => v / 255)
      .map((v) => (v <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4));
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  const backdrop = (element) => {
    const colour = getComputedStyle(element).backgroundColor;
    return colour.startsWith("rgba") ? backdrop(element.parentElement) : colour;
  };
  return [...document.querySelectorAll("body *:not(#map-scale *)")]
    .filter((e) => e.checkVisibility() && [...e.childNodes].some((node) => node.data?.trim()))
    .map((e) => [luminance(getComputedStyle(e).color) / luminance(backdrop(e)), e.textContent])
    .map(([ratio, text]) => [Math.max(ratio, 1 / ratio), text])
    .sort((a, b) => a[0] - b[0])[0];
}"""


@pytest.fixture(scope="module")
def url():
    with Stage(small_fleet(), mode="demo").step(PEAK_H).served() as url:
        yield url


def loaded(page):
    expect(page.locator("#satellite-models th").first).to_be_visible()
    expect(page.locator("#map-range")).to_contain_text("km")
    expect(page.locator("#drivers canvas")).to_have_count(5)
    expect(page.locator("#next")).to_contain_text("in 24 h")
    return page


@pytest.mark.slow
def test_fourteen_thousand_rows_sort_search_and_page(visit):
    stage = Stage(large_fleet(14_000), output={"model_detail": False}).step(PEAK_H, forecast=False)
    now = stage.board.snapshot.nowcasts
    with stage.served() as url:
        page = visit(url)
        names, count = page.locator("#fleet-rows button"), page.locator("#fleet-count")
        expect(count).to_have_text("1 to 12 of 14,000 satellites")

        page.get_by_role("button", name="Decay").click()
        expect(names.first).to_have_text(f"BIRD-{now.decay_m_day.argmax() + 1}")
        page.get_by_role("button", name="Satellite", exact=True).click()
        page.get_by_role("button", name="Next").click()
        expect(names).to_have_text([f"BIRD-{number}" for number in range(13, 25)])

        page.locator("#search").fill("bird-1399")
        expect(count).to_have_text("11 satellites found among 14,000")
        names.last.click()
        expect(page.locator("#satellite-name")).to_have_text("BIRD-13999 13999")
        expect(page.locator("#satellite-models")).to_contain_text("model_detail is off")
        page.locator("#search").fill("severe")
        expect(count).to_contain_text(f"{np.sum(stage.board.alerts.level == 3):,} satellites")
        assert page.locator("*").count() < 3000


@pytest.mark.slow
def test_rows_without_a_value_sort_last_either_way(visit, url):
    page = loaded(visit(url))
    for direction in ("ascending", "descending"):
        page.get_by_role("button", name="Altitude").click()
        expect(page.locator("[aria-sort]")).to_have_attribute("aria-sort", direction)
        assert page.locator("#fleet-rows button").all_inner_texts()[3:] == [
            "Navigator",
            "Unlaunched",
        ]


@pytest.mark.slow
def test_a_click_on_the_map_chooses_the_satellite_there(visit, url):
    page = loaded(visit(url, "#satellite=1"))
    place = fetch_json(f"{url}/api/v1/satellites/2/density")["position"]
    canvas = page.locator("#map-canvas")
    box = canvas.bounding_box()
    x, y = (place["lon_deg"] + 180) / 360, (90 - place["lat_deg"]) / 180
    canvas.click(position={"x": x * box["width"], "y": y * box["height"]})
    expect(page.locator("#satellite-name")).to_have_text("Imager 2")
    assert page.url.endswith("#satellite=2")


@pytest.mark.slow
def test_on_a_phone_nothing_spills_sideways(visit, url):
    page = loaded(visit(url, "#satellite=3", **PHONE))
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    for table in page.locator(".scroll-x").all():
        assert table.evaluate("box => box.scrollWidth <= box.clientWidth")
    page.get_by_role("button", name="Imager").tap()
    expect(page.locator("#satellite-name")).to_have_text("Imager 2")
    expect(page.locator("#satellite-name")).to_be_in_viewport()
    expect(page.locator("#mode")).to_be_in_viewport()


def brightness(page):
    return np.mean(Image.open(io.BytesIO(page.screenshot())).convert("L"))


@pytest.mark.slow
def test_the_theme_follows_the_system_until_the_reader_chooses(visit, url):
    page = loaded(visit(url, color_scheme="dark"))
    assert brightness(page) < 100
    page.locator("#theme").select_option("light")
    page.reload()
    assert brightness(loaded(page)) > 155


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_all_text_has_enough_contrast(visit, url, scheme):
    contrast, text = loaded(visit(url, color_scheme=scheme)).evaluate(LOWEST_CONTRAST)
    assert contrast >= 4.5, text


@pytest.mark.slow
def test_each_level_has_its_own_word_and_shape(visit, url):
    badges = loaded(visit(url)).locator("#map-key .level")
    expect(badges).to_have_text(["nominal", "watch", "warning", "severe"])
    shapes = badges.evaluate_all("all => all.map(e => getComputedStyle(e, '::before').clipPath)")
    assert len(set(shapes)) == 4


@pytest.mark.slow
def test_the_keyboard_alone_finds_a_satellite_and_reads_a_chart(visit):
    stage = Stage(large_fleet(30), mode="replay").step(PEAK_H)
    with stage.served() as url:
        page = loaded(visit(url))
        press, focused = page.keyboard.press, page.locator(":focus")
        press("Tab")
        press("Enter")
        expect(page.locator("#search")).to_be_focused()
        press("Tab")
        press("Enter")  # sorts by name
        press("/")
        page.keyboard.type("bird")
        for _ in range(14):  # over the end of the first page
            press("ArrowDown")
        press("Enter")
        expect(page.locator("#satellite-name")).to_have_text("BIRD-14 14")

        stage.step(PEAK_H + 1)
        expect(page.locator("#satellite-chart .when")).to_have_text("11 May 06:00")
        expect(focused).to_have_text("BIRD-14")

        for _ in range(20):
            if page.locator("#satellite-chart figure:focus").count():
                break
            press("Tab")
        press("ArrowLeft")
        expect(page.locator("#satellite-chart .when")).to_have_text("11 May 05:30")
        press("End")
        expect(page.locator("#satellite-chart .when")).to_have_text("14 May 06:00")


@pytest.mark.slow
@pytest.mark.parametrize("device", [{}, PHONE], ids=["desktop", "phone"])
def test_a_link_opens_at_its_satellite_and_details_works_every_time(visit, url, device):
    page = loaded(visit(url, "#satellite=2", **device))
    expect(page.locator("#satellite-facts")).to_be_in_viewport()
    expect(page.locator("#headline")).not_to_be_in_viewport()
    for _ in range(2):
        page.get_by_role("link", name="Details").click()
        expect(page.locator("#satellite-name")).to_be_in_viewport()
        expect(page.locator("#satellite-name")).not_to_contain_text("Imager")


@pytest.mark.slow
def test_the_skip_link_leaves_the_address_alone(visit, url):
    page = loaded(visit(url, "#satellite=2"))
    page.locator("#skip").press("Enter")
    expect(page.locator("#search")).to_be_focused()
    assert page.url.endswith("#satellite=2")


@pytest.mark.slow
def test_on_a_phone_back_returns_to_the_table_and_tab_goes_down_the_page(visit, url):
    page = loaded(visit(url, **PHONE))
    row = page.get_by_role("button", name="Navigator")
    row.tap()
    expect(page.locator("#satellite-name")).to_have_text("Navigator 4")
    expect(row).not_to_be_in_viewport()
    page.go_back()
    expect(row).to_be_in_viewport()
    assert page.url == f"{url}/"

    page.locator("#theme").focus()
    tops = []
    while not page.locator("footer :focus").count():
        page.keyboard.press("Tab")
        tops.append(page.evaluate("document.activeElement.getBoundingClientRect().top + scrollY"))
    assert len(tops) > 15
    assert np.diff(tops).min() > -30  # controls in one line differ a little


@pytest.mark.slow
def test_an_exact_name_or_number_comes_first_and_namesakes_differ(visit):
    fleet = [
        satellite(900, "CALSPHERE 1", 900),
        satellite(9001, "DEBRIS", 500),
        satellite(9002, "DEBRIS", 501),
        satellite(39452, "SWARM A", 470),
        satellite(39453, "SWARM C", 400),
    ]
    with Stage(fleet).step(PEAK_H, forecast=False).served() as url:
        page = visit(url, **PHONE)
        expect(page.locator("#fleet-count")).to_have_text("5 satellites")
        for query, found in (
            ("swarm a", "39452"),
            ("00900", "900"),
            ("9002", "9002"),
            ("900", "900"),
        ):
            page.locator("#search").fill(query)
            page.locator("#search").press("Enter")
            expect(page.locator("#satellite-name small")).to_have_text(found)
        page.locator("#search").fill("debris")
        numbers = "all => all.map(cell => getComputedStyle(cell, '::after').content).sort()"
        assert page.locator("#fleet-rows th").evaluate_all(numbers) == ['"9001"', '"9002"']

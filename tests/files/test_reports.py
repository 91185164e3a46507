"""Tables as flight-dynamics programs and their users write them."""

import io

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from tests.files.samples import GMAT_REPORT, STK_REPORT
from tests.support.needs import shared
from thermocast.cli import main
from thermocast.errors import InputError
from thermocast.files.calibration import parse_calibration
from thermocast.files.measured import parse_measured
from thermocast.files.tracks import parse_track

ROWS = [[1715400000, 12.5, -45.625, 418.25], [1715617815, -51.125, 170.5, 503.5]]
UTC = ("2024-05-11 04:00:00", "2024-05-13 16:30:15")
DENVER = ("2024-05-10 22:00:00", "2024-05-13 10:30:15")
DATES, CLOCKS = zip(*(text.split() for text in UTC), strict=True)
LAT, LON, ALT = ("12.5", "-51.125"), ("-45.625", "170.5"), ("418.25", "503.5")
PLACE = {"lat": LAT, "lon": LON, "alt": ALT}
UNSIGNED_LAT, UNSIGNED_LON = ("12.5", "51.125"), ("45.625", "170.5")
RADIANS = [tuple(map(str, np.radians(np.array(cells, float)))) for cells in (LAT, LON)]


def table(columns):
    rows = zip(*((name, *cells) for name, cells in columns.items()), strict=True)
    return "".join(",".join(row) + "\n" for row in rows)


def rows_of(text, *columns, **options):
    pairs = [each.split("=") for each in columns]
    chunks = parse_track(io.BytesIO(text.encode()), "t", columns=pairs, **options)
    return np.hstack([list(vars(chunk).values()) for chunk in chunks]).T


def same(found, expected=ROWS):
    np.testing.assert_allclose(found, expected, rtol=0, atol=0.002)


TIMES = {
    "a clock with its picture": {"Date": DATES, "Time (hh:mm:ss)": CLOCKS},
    "a clock called UT": {"UT": CLOCKS, "Date": DATES, "LST": ("01:00", "02:00")},
    "a spreadsheet's midnight": {"Date": [f"{day} 00:00:00" for day in DATES], "Time": CLOCKS},
    "seconds of the day": {"date": DATES, "seconds": ("14400", "59415")},
    "decimal hours": {"Date": DATES, "UT (h)": ("4", "16.5041667")},
    "a packed clock": {"Date": ("20240511", "20240513"), "HHMMSS": ("40000", "163015")},
    "AM and PM apart": {"Date": DATES, "Time": ("4:00:00", "4:30:15"), "Half": ("AM", "PM")},
    "parts": {"Year": ("2024",) * 2, "Month": ("5", "5"), "Day": ("11", "13"), "Hour": ("4", "16")}
    | {"Min": ("0", "30"), "Sec": ("0", "15")},
    "day of the year": {"year": ("2024",) * 2, "doy": ("132", "134"), "time": CLOCKS},
    "local beside UTC": {"Time": DENVER, "Time (UTC)": UTC},
    "local called so": {"Local time": DENVER, "timestamp": UTC},
    "local beside Unix": {"datetime": DENVER, "timestamp": ("1715400000", "1715617815")},
    "local beside a stranger's UTC": {"time": DENVER, "obs_time_utc": UTC},
    "two clocks": {"Date (UTC)": DATES, "Time (local)": ("22:00", "10:30"), "Time (UTC)": CLOCKS},
    "the elements' epoch": {"time": UTC, "epoch_utc": ("2024-05-10T01:23:45Z",) * 2},
    "epochs that change": {"time": UTC, "epoch": ("2024-05-10T01:23:45Z", "2024-05-12T07:08:09Z")},
    "an offset in the heading": {"Time (UTC-06:00)": DENVER},
    "a zone in the heading": {"Time (MDT)": DENVER},
    "a column of zones": {"time": DENVER, "tz": ("MDT", "America/Denver")},
    "a column of offsets": {"time": DENVER, "utc_offset": ("-6", "-06:00")},
    "offsets in minutes": {"time": DENVER, "utc_offset_min": ("-360", "-360")},
    "the zone of another column": {"utc": UTC, "local time": DENVER, "timezone": ("MDT",) * 2},
    "a zone that is no zone": {"time": UTC, "zone": ("SAA", "polar")},
    "a column of scales": {
        "epoch": ("2024-05-11 04:00:18", "2024-05-13 16:30:52"),
        "time_system": ("GPS", "TAI"),
    },
    "GMAT's TAI": {"Sat.TAIGregorian": ("11 May 2024 04:00:37.000", "13 May 2024 16:30:52.000")},
    "GMAT's days": {"Sat.A1ModJulian": ("30441.667095305", "30444.188102250")},
    "MJD": {"MJD (UTC)": ("60441.166666667", "60443.687673611")},
    "STK's days of the year": {"Time (UTCJFOUR)": ("132/2024 04:00:00.000", "134/2024 16:30:15")},
    "with colons": {"GMT": ("2024:132:04:00:00", "2024/134-16:30:15")},
    "C's": {"time": ("Sat May 11 04:00:00 2024", "Mon May 13 16:30:15 UTC 2024")},
    "an order in the heading": {"Date (dd/mm/yy)": ("11/05/24", "13/05/24"), "Time": CLOCKS},
}


@pytest.mark.parametrize("form", TIMES)
def test_the_time_is_utc_however_it_is_given(form):
    same(rows_of(table(TIMES[form] | PLACE)))


PLACES = {
    "hemispheres": {"lat": UNSIGNED_LAT, "N/S": "NS", "lon": UNSIGNED_LON, "E/W": "WE", "alt": ALT},
    "directions": {"lat": UNSIGNED_LAT, "lon": UNSIGNED_LON, "alt": ALT}
    | {"lat_dir": "NS", "Longitude hemisphere": ("West", "East")},
    "letters": {"lat": ("12.5N", "51°07'30\"S"), "lon": ("W 45.625", "170.5° E"), "alt": ALT},
    "a direction of flight": {"lat": LAT, "direction": "SN", "lon": LON, "alt": ALT},
    "westward": {"lat": LAT, "Lon (deg W)": ("45.625", "189.5"), "alt": ALT},
    "radians": {"Lat (rad)": RADIANS[0], "lon_rad": RADIANS[1], "alt": ALT},
    "nautical miles": {"lat": LAT, "lon": LON, "Alt (nm)": ("225.837", "271.868")},
    "a column of units": PLACE | {"alt": ("259.8885", "503500"), "units": ("mi", "m")},
    "another's unit": {"lat": LAT, "lon": LON, "alt_km": ALT, "range": "12", "unit": "mm"},
    "prefixes": {"sun_lat": "12", "sun_lon": "34", "grace_lat": LAT, "grace_lon": LON, "alt": ALT},
    "geodetic": {"Geocentric Latitude": "12", "Geodetic Latitude": LAT, "lon": LON, "alt": ALT},
    "humps": {"LatitudeDeg": LAT, "LongitudeDeg": LON, "HeightKm": ALT},
}


@pytest.mark.parametrize("form", PLACES)
def test_what_qualifies_a_coordinate_is_used(form):
    same(rows_of(table({"time": UTC} | PLACES[form])))


REPORTS = {
    "STK": STK_REPORT,
    "GMAT": GMAT_REPORT,
    "GMAT without fixed widths": "\n".join(map(" ".join, map(str.split, GMAT_REPORT.split("\n")))),
    "FreeFlyer": table(
        {
            "Sc1.Epoch": ("30441.667094907", "30444.188101852"),
            "Sc1.EpochText": ("May 11 2024 04:00:00.000000000", "May 13 2024 16:30:15.000000000"),
            **{"Sc1.Latitude": LAT, "Sc1.Longitude": LON, "Sc1.Height": ALT},
        }
    ).replace(",", "     "),
    "a row of units": "time,lat,lon,alt,speed\nUTC,rad,[rad],m,km/s\n"
    + "".join(f"{UTC[i]},{RADIANS[0][i]},{RADIANS[1][i]},{ROWS[i][3] * 1e3},7\n" for i in (0, 1)),
    "units under some headings": f"""Epoch                 Latitude  Longitude  Height
                      (deg)     (deg)      (m)
{UTC[0]}   12.5      -45.625    418250
{UTC[1]}   -51.125   170.5      503500
End of report
""",
    "a zone in the title": "# Time zone: UTC-6\n" + table({"time": DENVER} | PLACE),
}


@pytest.mark.parametrize("form", REPORTS)
def test_a_report_gives_the_clean_rows(form):
    same(rows_of(REPORTS[form]))


def test_a_report_of_two_satellites_has_the_rows_of_both():
    same(rows_of(STK_REPORT + STK_REPORT.partition("\n")[2]), ROWS * 2)


@pytest.mark.parametrize(
    ("columns", "cause", "remedy"),
    [
        ({"timestamp": DENVER, "datetime": UTC}, "both 'timestamp' and 'datetime'", "time=2"),
        ({"Date": DATES, "Uhrzeit": CLOCKS}, "'Uhrzeit' is not known", "time=Uhrzeit"),
        ({"Date": DATES, "UT": ("14400", "59415")}, "'UT' is not known", "seconds=UT"),
        ({"Pacific time": UTC}, "zone of 'Pacific time'", "time=pacific time"),
        ({"Time (LCLG)": UTC}, "zone of 'Time .LCLG.'", "time_utc=Time"),
        ({"time": DENVER, "offset": ("-6", "-6")}, "'offset' may be", "timezone=offset"),
        ({"time": UTC, "zone": ("12", "12")}, "'zone' may be", "ignore=zone"),
        ({"time": DENVER, "Zeitzone": ("MDT",) * 2}, "'Zeitzone' may be", "timezone=Zeitzone"),
        ({"Zeit": UTC}, "no column time", "time=Zeit"),
        ({"time": UTC, "Lat": "12"}, "two columns are called lat", "ignore=2"),
    ],
)
def test_a_doubt_is_named_with_the_option_that_settles_it(columns, cause, remedy):
    with pytest.raises(InputError, match=f"^t, line 1: .*{cause}.*--column"):
        rows_of(table(columns | PLACE))
    same(rows_of(table(columns | PLACE), remedy))


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"epoch": UTC[:1] * 2, "elapsed_s": ("0", "60")} | PLACE, "'elapsed_s' may count"),
        ({"time": UTC, "Einheit": ("miles",) * 2} | PLACE, "'Einheit' may give the unit"),
        (
            {"time": UTC, "lat_deg": "12", "x": "NS", "lon": LON, "alt": ALT},
            "'x' may give the sign",
        ),
        ({"time": UTC, "tz": ("IST", "IST")} | PLACE, "'IST', an unknown or ambiguous zone"),
        ({"time": UTC, "lat": UNSIGNED_LAT, "side": "NS", "lon": LON, "alt": ALT}, "'side' may"),
        ({"time": UTC, "lat": "12", "lat_min": "34", "lon": LON, "alt": ALT}, "'lat_min' seems"),
        ({"time": UTC, "lat": LAT, "lon": LON, "alt_km": ALT, "alt_unit": "mm"}, "another unit"),
        (
            {"time": UTC} | {f"{name}.{key.title()}": PLACE[key] for name in "AB" for key in PLACE},
            "both 'A.Lat' and 'B.Lat'",
        ),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(columns, cause):
    with pytest.raises(InputError, match=cause):
        rows_of(table(columns))


def test_a_column_that_is_named_keeps_its_own_unit():
    text = table({"Zeit": UTC, "Breite": LAT, "Länge": LON, "Höhe (m)": ("418250", "503500")})
    same(rows_of(text, "time=Zeit", "lat_deg=Breite", "lon_deg=3", "alt_km=Höhe"))


@given(
    st.dictionaries(
        st.sampled_from(["mode", "local_time", "mag_lat", "tle_epoch", "date", "day", "unit"]),
        st.sampled_from([DENVER, CLOCKS, DATES, LAT, "NS", "SS", ("", ""), ("km", "m")]),
    )
)
def test_no_other_column_changes_the_four_of_our_own(others):
    ours = {"time": [text.replace(" ", "T") + "Z" for text in UTC]}
    same(rows_of(table(others | ours | {"lat_deg": LAT, "lon_deg": LON, "alt_km": ALT})))


WHOLE = table({"time": UTC * 2} | {key: cells * 2 for key, cells in PLACE.items()})


@pytest.mark.parametrize(
    ("text", "lost", "cause"),
    [
        (WHOLE.replace("170.5", "", 1), 1, "line 3: lon_deg is empty"),
        (WHOLE.replace("418.25", "-9999", 1), 0, "line 2: alt_km '-9999' has no value"),
        (WHOLE.replace(UTC[0], "", 1), 0, "line 2: time is empty"),
        (WHOLE.replace(",170.5,503.5", "", 1), 1, "line 3: has 2 cells"),
        (WHOLE[:-4], 3, "line 5: seems cut off at '50'"),
        (GMAT_REPORT.replace("-51.125", "       ") + GMAT_REPORT, 1, "line 3: has 4 cells"),
    ],
)
def test_an_incomplete_row_costs_only_itself(text, lost, cause):
    warnings = []
    found = rows_of(text, on_warning=warnings.append)
    assert np.isnan(found[lost]).any()
    same(np.delete(found, lost, 0), np.delete(ROWS * 2, lost, 0))
    assert [cause in warning for warning in warnings] == [True]


@pytest.mark.slow
def test_the_command_keeps_an_incomplete_row_in_its_place(tmp_path):
    (tmp_path / "t").write_text(WHOLE.replace("alt", "h").replace(UTC[1], "", 1))
    options = ["--archive", str(shared("data/drivers")), "--column", "alt_km=h", "--model", "liu"]
    done = CliRunner().invoke(main, ["density", str(tmp_path / "t"), *options])
    _, first, second, third, _ = done.stdout.splitlines()
    assert second == ",-51.125,170.5,503.5,,,,false"
    assert first == third
    assert float(first.split(",")[4]) > 0
    assert "line 3: time is empty" in done.stderr


def test_measurements_and_calibrations_choose_their_columns_likewise():
    columns = {"Time": DENVER, "UTC": UTC, "Density (g/cm^3)": ("9e-15", "1e-15")} | PLACE
    track = parse_measured(table(columns), "m")
    measurements, _ = parse_calibration(table(columns | {"norad_id": "55"}), "c")
    times_s = [row[0] for row in ROWS]
    assert track.time_s.tolist() == [each.time_s for each in measurements] == times_s
    for values in (track.density_kg_m3, [each.value for each in measurements]):
        np.testing.assert_allclose(values, [9e-12, 1e-12])

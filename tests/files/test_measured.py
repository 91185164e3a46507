import numpy as np
import pytest

from tests.files.samples import MEASURED, TU_DELFT
from tests.files.saving import SAVED_AS
from tests.support.needs import shared
from thermocast.errors import InputError
from thermocast.files.measured import parse_measured, read_measured

HEADER, FIRST, SECOND = MEASURED.splitlines()


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize(
    "text",
    [
        MEASURED,
        "Densité\n" + MEASURED.replace(",", ";").replace(".", ",").replace("-45,625", "314,375"),
        f"{HEADER.upper()}\n{SECOND}\n{FIRST}\n",
    ],
)
def test_any_form_gives_the_clean_result(tmp_path, form, text):
    path = tmp_path / "storm_2024.05.csv.gz"
    path.write_bytes(SAVED_AS[form](text))
    track = read_measured(path)
    assert track.name == "storm_2024.05"
    assert track.time_s.tolist() == [1715400000, 1715617815]
    assert track.lon_deg.tolist() == [-45.625, 170.5]
    assert track.density_kg_m3.tolist() == [9.1e-12, 1.25e-12]
    assert track.extra["satellite"].tolist() == ["alpha", "beta"]
    np.testing.assert_array_equal(track.extra["jb2008_kg_m3"], [8e-12, np.nan])


@pytest.mark.parametrize("gap", ["", "NaN", "#N/A", "-1e-13", "0", "9.99e32", "9999"])
def test_a_row_with_no_measurement_is_left_out_and_counted(gap):
    track = parse_measured(MEASURED.replace("9.1e-12", gap), "m.csv")
    assert (track.density_kg_m3.tolist(), track.skipped_rows) == ([1.25e-12], 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MEASURED.replace("1.25e-12", "1.25"), "line 3: density_kg_m3 '1.25' .* check its unit"),
        (MEASURED.replace("8e-12", "high"), "line 2: jb2008_kg_m3 'high' is not a number"),
        (MEASURED.replace("503.5", "503500"), "line 3: alt_km .* metres"),
        (MEASURED.replace("9.1e-12", "0").replace("1.25e-12", "0"), "no row has a density"),
        (TU_DELFT[:-30], "line 3: has 7 columns"),
        (TU_DELFT.replace("28.000 GPS", "28.000 TAI"), "line 3: the clock 'TAI'"),
    ],
)
def test_a_fault_names_the_file_the_line_and_the_cause(text, message):
    with pytest.raises(InputError, match=f"^m.csv.*{message}"):
        parse_measured(text, "m.csv")


@pytest.mark.parametrize(("year", "lead_s"), [(2003, 13), (2010, 15), (2016, 17), (2024, 18)])
def test_tu_delfts_gps_time_metres_and_flags(year, lead_s):
    track = parse_measured(TU_DELFT.replace("2024", str(year)), "delft.txt")
    assert track.time_s.tolist() == [np.datetime64(f"{year}-05-11T04:00:18").astype(int) - lead_s]
    assert (track.lat_deg[0], track.lon_deg[0], track.alt_km[0]) == (12.5, -45.625, 418.25)
    assert (track.density_kg_m3[0], track.skipped_rows) == (9.1e-12, 1)


@pytest.mark.parametrize("has_legend", [True, False])
def test_goces_wind_eclipse_and_direction_are_not_taken_for_its_flag(has_legend):
    names = ["Date", "Time", "Time system", "Altitude (m)", "Longitude", "Latitude", "LST", "Angle"]
    names += ["Density", *["Wind"] * 3, "Density error", "Wind error", *["Flag"] * 4]
    legend = "".join(f"# Column {number:2}:  {name}\n" for number, name in enumerate(names, 1))
    row = (
        "2012-03-10 00:03:10.000 UTC 280000.0 89.9 -65.1 6.0 245.9 {} -60 10 1 1E-12 14 {} 1 1 0\n"
    )
    rows = row.format("0.28E-10", 0) + row.format("0.99E-10", 1)
    track = parse_measured(legend * has_legend + rows, "goce")
    assert (track.density_kg_m3.tolist(), track.skipped_rows) == ([2.8e-11], 1)


def test_a_row_with_no_place_is_left_out_and_counted():
    track = parse_measured(MEASURED.replace("12.5", "") + FIRST[:28], "m.csv")
    assert (track.density_kg_m3.tolist(), track.skipped_rows) == ([1.25e-12], 2)


@pytest.mark.slow
def test_tu_delfts_own_file_agrees_with_the_csv_made_from_it():
    theirs = read_measured(shared("feeds/captures/tudelft/SA_DNS_POD_2024_05_v02.zip"))
    ours = read_measured(shared("data/density/storms/swarma_2024-05.csv.gz"))
    assert len(theirs.time_s) == 89_190
    same = np.isin(theirs.time_s, ours.time_s)
    for column in ("lat_deg", "lon_deg", "alt_km"):
        np.testing.assert_allclose(getattr(theirs, column)[same], getattr(ours, column), atol=0.006)
    np.testing.assert_allclose(theirs.density_kg_m3[same], ours.density_kg_m3, rtol=1e-4)

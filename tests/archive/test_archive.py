import gzip
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.feeds.service import capture
from tests.support import needs
from tests.support.may_2024 import seconds, tag
from thermocast.archive import Archive, NotCoveredError, read_archive
from thermocast.archive.folder import FLUX_LOOK_BACK_S, LOOK_BACK_S
from thermocast.archive.formats import parse_file
from thermocast.errors import InputError
from thermocast_models.drivers import FLUX_MEMORY_S, MEMORY_S

MAY = seconds("2024-05-10"), seconds("2024-05-13")
WIND = (
    "time,measured_at,by_gsm_nt,bz_gsm_nt,speed_km_s,density_cm3\n"
    "2024-05-10T03:05:00Z,l1,1.5,-5.5,400,\n"
    "2024-05-10T03:10:00Z,l1,2.5,-6.5,9999,4.5\n"
)
OMNI_NAMES = ["Time", "BY_GSM", "BZ_GSM", "flow_speed", "proton_density", "SYM_H"]
OMNI_ROWS = [
    ["2024-05-11T02:13:00.000Z", 1.5, -30.5, 99999.9, 999.99, 99999],
    ["2024-05-11T02:14:00.000Z", 9999.99, 9999.99, 700.5, 20.5, -518],
]
OMNI_CSV = "".join(",".join(map(str, row)) + "\n" for row in OMNI_ROWS)
OMNI_HEADER = {"HAPI": "2.0", "parameters": [{"name": name} for name in OMNI_NAMES]}
OMNI = {
    "header row": ",".join(OMNI_NAMES) + "\n" + OMNI_CSV,
    "HAPI CSV": "".join(f"#{line}\n" for line in json.dumps(OMNI_HEADER, indent=1).splitlines())
    + OMNI_CSV,
    "HAPI JSON": json.dumps(OMNI_HEADER | {"data": OMNI_ROWS}),
    "export": "# CDAWeb\nEPOCH_TIME_yyyy-mm-ddThh:mm:ss.sssZ,BY__GSM_nT,BZ__GSM_nT,"
    f"FLOW_SPEED__GSE_km/s,PROTON_DENSITY_n/cc,SYM/H_INDEX_nT\n{OMNI_CSV}#\n# Generated\n",
}
IAGA = "DATE  TIME  DOY  ASY-H  SYM-H |\n2024-05-10 00:00:00.000 131  12.00  -26.00\n"
WDC = "DST2405*10PPX120   0" + " -11" * 25 + "\n"
OMNI2 = "2024 131  0" + " 101." * 52 + "\n"
FLUX = (
    "DATE,KP1,KP2,KP3,KP4,KP5,KP6,KP7,KP8,F10.7_OBS,F10.7_DATA_TYPE\n"
    "2024-05-10,0,3,7,10,90,87,80,77,223.4,OBS\n"
)


@pytest.fixture(scope="module")
def drivers():
    return Archive(needs.shared("data/drivers"))


def at(series, stamp, column="value"):
    (value,) = getattr(series, column)[series.time_s == seconds(stamp)]
    return value


def every_series(found):
    return (*found.wind, *found.sym_h_nt, found.kyoto_dst_nt, found.kp, found.f107_sfu)


def test_the_look_back_is_enough_for_the_drivers_three_days_ahead():
    assert LOOK_BACK_S >= MEMORY_S + 3 * 86400
    assert FLUX_LOOK_BACK_S >= FLUX_MEMORY_S + 3 * 86400


@pytest.mark.slow
def test_the_format_description_is_passed_over_in_silence(drivers):
    assert drivers.notes == []


@pytest.mark.slow
def test_may_2024_has_each_cadence_stamped_when_it_was_known(drivers):
    found = drivers.observations(*MAY)
    minutely, hourly = found.wind
    assert (minutely.span_s, hourly.span_s) == (60, 3600)
    assert (set(minutely.distance_km), set(hourly.distance_km)) == ({1.5e6}, {0})
    assert at(minutely, "2024-05-10T03:00", "bz_gsm_nt") == -5.11
    assert at(found.kyoto_dst_nt, "2024-05-11T03:00") == found.kyoto_dst_nt.value.min() == -406
    assert at(found.kp, "2024-05-11T03:00") == 9
    assert at(found.f107_sfu, "2024-05-10T21:00") == 223.4
    assert (hourly.time_s[0], hourly.time_s[-1]) == (MAY[0] - LOOK_BACK_S, MAY[1])
    assert found.f107_sfu.time_s[0] < MAY[0] - FLUX_MEMORY_S
    for series in every_series(found):
        assert (np.diff(series.time_s) > 0).all()
        assert series.time_s[-1] <= MAY[1]


def test_omni2_gives_gsm_and_not_gse(drivers):
    (hourly,) = drivers.observations(seconds("2024-01-01"), seconds("2024-01-02")).wind
    names = ("by_gsm_nt", "bz_gsm_nt", "speed_km_s", "density_cm3")
    assert [at(hourly, "2024-01-01T01:00", name) for name in names] == [-2.8, -1.3, 306, 7.4]


def test_omni2_and_celestrak_agree_on_the_stamps_of_kp(drivers):
    omni2 = parse_file(needs.shared("data/drivers/omni2/omni2_2024.dat").read_bytes(), "omni2")
    ours = drivers.observations(*MAY).kp.between(*MAY)
    np.testing.assert_equal(vars(omni2.kp.between(*MAY)), vars(ours))


@pytest.mark.slow
def test_wind_at_earth_and_at_l1_stay_apart(drivers):
    found = drivers.observations(seconds("2003-10-29"), seconds("2003-10-31"))
    kinds = [(wind.span_s, *set(wind.distance_km)) for wind in found.wind]
    assert kinds == [(60, 0), (300, 1.5e6), (3600, 0)]


def test_predictions_are_not_observations(drivers):
    found = drivers.observations(seconds("2026-08-01"), seconds("2026-09-01"))
    assert found.f107_sfu.time_s[-1] == seconds("2026-08-06T21:00")
    assert found.kp.time_s[-1] == seconds("2026-08-07")
    with pytest.raises(NotCoveredError, match=r"has no solar wind.* from 2026-08-20T00:00:00Z"):
        drivers.observations(seconds("2026-08-20"), seconds("2026-08-21"))


def test_iaga_sym_h():
    (sym_h,) = parse_file(capture("kyoto/sym-h_2004-07.iaga2002.txt"), "iaga").sym_h_nt
    assert (len(sym_h), sym_h.span_s, at(sym_h, "2004-07-20T00:09")) == (12 * 1440, 60, -25)


def test_wdc_dst_old_and_new():
    old = parse_file(capture("kyoto/dst2000.final.wdc.txt"), "wdc").kyoto_dst_nt
    assert (len(old), at(old, "2000-01-01T01:00"), old.value.min()) == (366 * 24, -46, -301)
    new = parse_file(capture("kyoto/dst2611.for.request.EXCERPT"), "wdc").kyoto_dst_nt
    assert (new.time_s[-1], new.value[-1]) == (seconds("2026-11-04T06:00"), -23)
    based = parse_file(WDC.replace("   0", "  -3").encode(), "wdc").kyoto_dst_nt
    assert set(based.value) == {-311}


@pytest.mark.parametrize("form", OMNI)
def test_omni_is_at_earth_and_without_its_fills(form):
    found = parse_file(OMNI[form].encode(), "omni")
    (wind,), (sym_h,) = found.wind, found.sym_h_nt
    assert wind.time_s.tolist() == [seconds("2024-05-11T02:14"), seconds("2024-05-11T02:15")]
    np.testing.assert_equal(
        [wind.distance_km, wind.by_gsm_nt, wind.bz_gsm_nt, wind.speed_km_s, wind.density_cm3],
        [[0, 0], [1.5, np.nan], [-30.5, np.nan], [np.nan, 700.5], [np.nan, 20.5]],
    )
    assert (len(sym_h), at(sym_h, "2024-05-11T02:15")) == (1, -518)


@pytest.mark.parametrize(
    "text",
    [
        "Time,KP1800,DST1800\n2024-05-11T02:30:00.000Z,90,-406\n",
        "Time,dstValue,versionCode\n2024-05-11T02:29:30Z,-406,10\n",
    ],
)
def test_an_hour_stamped_in_its_middle_is_known_at_its_end(text):
    assert at(parse_file(text.encode(), "hapi").kyoto_dst_nt, "2024-05-11T03:00") == -406


def test_files_are_known_by_content_whatever_their_name_packing_or_order(tmp_path):
    start_s = seconds("2024-01-01")
    rows = [f"{tag(start_s + 3600 * hour)}Z,{-(hour % 90)}" for hour in range(4000)]
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep/loop").symlink_to(tmp_path)
    (tmp_path / "deep/a.dat").write_bytes(gzip.compress(WIND.encode("utf-16")))
    (tmp_path / "b.gz").write_text("\n".join(["time,sym_h_nt", *reversed(rows)]))
    archive = Archive(tmp_path)
    (wind,) = archive.observations(*MAY).wind
    np.testing.assert_equal([wind.speed_km_s, wind.density_cm3], [[400, np.nan], [np.nan, 4.5]])
    assert len(archive.observations(start_s, start_s + 3600).sym_h_nt[0]) == 2
    assert archive.notes == []


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"shopping: milk", "not in a known format"),
        (b"", "not in a known format"),
        (b"time,by_gsm,bz_gsm\n2024-05-10T03:05:00Z,1,2\n", "not in a known format"),
        (b"\x89PNG\0\0\0\r" + bytes(range(256)), "not a text file"),
        (gzip.compress(WIND.encode())[:-20], "cut off or damaged"),
        (OMNI_CSV.encode(), "include=header"),
        (OMNI["HAPI CSV"].replace("GSM", "GSE").encode(), "GSE, which must not be read as GSM"),
        (IAGA.replace("SYM-H", "BOUH").encode(), "no column SYM-H"),
    ],
)
def test_a_file_that_cannot_be_used_is_skipped_with_its_reason(tmp_path, caplog, content, reason):
    (tmp_path / "odd").write_bytes(content)
    with pytest.raises(InputError, match=f"no usable file; skipped .*odd: .*{reason}"):
        read_archive(tmp_path, *MAY)
    (tmp_path / "wind").write_text(WIND)
    assert len(read_archive(tmp_path, *MAY).wind[0]) == 2
    assert reason in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (WIND.replace("400", "fast"), "line 2: speed_km_s 'fast' is not a number"),
        (WIND.replace("l1,2.5", "moon,2.5"), "line 3: measured_at 'moon' is neither l1 nor earth"),
        (WIND.replace("bz_gsm", "bz_gse"), "line 1: the header has no column bz_gsm_nt"),
        (WIND[:-10], "line 3: has 4 cells"),
        (OMNI["HAPI CSV"].replace("700.5", "?") + OMNI_CSV * 50, "line 25: speed_km_s"),
        (OMNI2 * 9 + OMNI2[:100], "line 10: is not an OMNI2 row"),
        (OMNI2 * 9 + OMNI2.replace("  0", " 25"), "line 10: there is no hour 25"),
        (OMNI2 * 9 + OMNI2.replace("131", "13٣"), "line 10: is not an OMNI2 row"),
        (IAGA + "2024-05-10 00:01:00.000 131\n", "line 3: is not a row"),
        (FLUX.replace("OBS\n", "OBS.\n"), "line 2: F10.7_DATA_TYPE 'OBS.' is not one of"),
        (WDC + WDC[:60], "line 2: is not a day of 24 Dst values"),
    ],
)
def test_a_broken_file_is_an_error_only_for_its_own_period(tmp_path, text, cause):
    (tmp_path / "broken").write_text(text)
    (tmp_path / "older").write_text(FLUX.replace("2024", "2020"))
    archive = Archive(tmp_path)
    with pytest.raises(InputError, match=f"broken, {cause}"):
        archive.observations(*MAY)
    assert len(archive.observations(seconds("2020-05-10"), seconds("2020-05-11")).kp) == 8


def test_a_missing_folder(tmp_path):
    with pytest.raises(InputError, match="nowhere does not exist"):
        read_archive(tmp_path / "nowhere", *MAY)


@pytest.mark.slow
@pytest.mark.parametrize("text", [WIND, *OMNI.values(), IAGA, WDC, OMNI2, FLUX], ids=range(9))
@given(place=st.floats(0, 1), length=st.integers(0, 9), junk=st.text('0179-.,"\n {#eE', max_size=6))
def test_a_damaged_file_gives_clean_series_or_an_input_error(text, place, length, junk):
    cut = int(place * len(text))
    try:
        found = parse_file((text[:cut] + junk + text[cut + length :]).encode(), "damaged")
    except InputError as error:
        assert str(error).startswith("damaged")  # noqa: PT017
        return
    for series in every_series(found):
        assert np.isfinite([series.time_s, getattr(series, "value", series.time_s)]).all()
        assert (np.diff(series.time_s) > 0).all()

"""`thermocast.density`, and the forms of time that every function takes."""

import warnings
from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from skyfield.api import Angle, load

import thermocast
import thermocast_models
from tests.support.needs import shared
from thermocast.archive import read_archive
from thermocast_models.arrays import seconds
from thermocast_models.drivers import compute_drivers


class Quantity(np.ndarray):
    """An array with a unit, as astropy's is."""

    def __new__(cls, values, unit):
        made = np.asarray(values, float).view(cls)
        made.unit = unit
        return made


TIMES = pd.date_range("2024-05-11T02:00", periods=3, freq="h")
TIME_S = 1715392800.0 + 3600 * np.arange(3)
TOKYO = TIMES.tz_localize("UTC").tz_convert("Asia/Tokyo")
FORMS = {
    "pandas": TIMES,
    "zoned index": TOKYO,
    "zoned series": pd.Series(TOKYO),
    "zoned, in seconds": TOKYO.as_unit("s"),
    "timestamps": list(TOKYO),
    "datetime": TIMES.to_pydatetime().tolist(),
    "zoned datetime": TOKYO.to_pydatetime(),
    "datetime64": TIMES.to_numpy().astype("datetime64[m]"),
    "text": ["2024-05-11T02:00:00Z", "2024-05-11 12:00+09:00", " 2024-05-11T04:00"],
    "text series": pd.Series(TIMES.astype(str)),
    "xarray": xr.DataArray(TIMES, dims="time"),
    "zoned xarray": xr.Dataset(coords={"time": TOKYO}).time,
}


@pytest.fixture(scope="module")
def archive():
    return shared("data/drivers")


@pytest.fixture(scope="module")
def observations(archive):
    return read_archive(archive, TIME_S[0], TIME_S[-1])


def expected(observations, *arguments, **options):
    found = thermocast_models.density(observations, *arguments, **options).density_kg_m3
    return pytest.approx(found, rel=1e-5, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_time_gives_the_same_density(observations, form):
    found = thermocast_models.density(observations, FORMS[form], 20, 45, 400).density_kg_m3
    assert found == expected(observations, TIME_S, 20, 45, 400)
    drivers = compute_drivers(observations, TIME_S[0], TIME_S[-1])
    for name in ("sym_h_nt", "f107_sfu"):
        assert drivers.at(name, FORMS[form]).tolist() == drivers.at(name, TIME_S).tolist()


@given(st.integers(0, 4_000_000_000), st.integers(-12 * 60, 14 * 60))
def test_a_zone_changes_no_instant(time_s, offset_minutes):
    zoned = datetime.fromtimestamp(time_s, UTC).astimezone(
        timezone(timedelta(minutes=offset_minutes))
    )
    for form in (zoned, zoned.isoformat(), pd.Timestamp(zoned), pd.DatetimeIndex([zoned])):
        assert seconds(form) == time_s


def test_a_date_is_its_midnight():
    assert seconds(date(2024, 5, 11)) == seconds("2024-05-11") == TIME_S[0] - 7200


@pytest.mark.slow
def test_a_track_in_any_order_with_a_lead(archive, observations):
    order, lat_deg = [2, 0, 1], np.array([-60, 0, 60])
    found = thermocast.density(TOKYO[order], lat_deg, 45, 400, archive=str(archive), lead_hours=1)
    assert found.density_kg_m3 == expected(
        observations, TIME_S[order], lat_deg, 45, 400, lead_s=3600
    )
    assert (found.low_kg_m3 < found.density_kg_m3).all()
    assert (found.density_kg_m3 > 1.5 * found.quiet_kg_m3).all()


@pytest.mark.slow
def test_lists_of_different_lengths_are_a_grid(archive, observations):
    found = thermocast.density(TIMES, [-30, 30], 45, [300, 400, 500, 600], archive=archive)
    assert found.in_range.shape == (3, 2, 4)
    assert found.density_kg_m3[1, 0, 2] == expected(observations, TIME_S[1], -30, 45, 500)
    square = thermocast.density("2024-05-11", [0, 9], [0, 9], 400, archive=archive, grid=True)
    assert square.density_kg_m3.shape == (2, 2)


@pytest.mark.slow
def test_xarray_is_broadcast_by_name_and_given_back(archive, observations):
    axes = xr.Dataset(coords={"time": TOKYO, "lat": [-30, 0, 30], "alt": [300, 400, 500]})
    found = thermocast.density(axes.time, axes.lat, 45, axes.alt, archive=archive).density_kg_m3
    assert (found.dims, found.attrs["units"]) == (("time", "lat", "alt"), "kg m-3")
    assert found.time.equals(axes.time)
    assert found.sel(lat=30, alt=300).values == expected(observations, TIME_S, 30, 45, 300)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((TIMES, [0, 1, 2], [0, 1, 2], [400, 401]), "lengths must agree.*alt_km 2"),
        ((TIME_S[0] + np.arange(50), np.arange(50), np.arange(49), 400), "must agree.*lon_deg 49"),
        ((TIME_S[0] + np.arange(50), np.arange(49), 0, 400), "lengths must agree"),
        ((TIMES[0], np.sin(np.arange(50)), np.arange(49), 400), "lengths must agree"),
        ((TIMES, np.ma.masked_equal([0, 1, 2], 1), 0, 400), "lat_deg has 1 masked"),
        ((np.ma.masked_less(TIME_S, TIME_S[1]), 0, 0, 400), "times has 1 masked"),
        ((TIMES[0], 0, 0, xr.DataArray([4e5], attrs={"units": "m"})), "alt_km has the unit 'm'"),
        ((TIMES[0], Quantity([1.0], "hourangle"), 0, 400), "lat_deg has the unit 'hourangle'"),
        ((Quantity(TIME_S, "d"), 0, 0, 400), "times have the unit 'd'"),
        ((xr.DataArray(TIMES, attrs={"time_scale": "GPS"}), 0, 0, 400), "time scale 'GPS'"),
        ((FORMS["xarray"], [0, 1, 2], 0, 400), "lat_deg must be one too"),
        ((TIMES.as_unit("ns").asi8, 0, 0, 400), "seconds since 1970"),
        ((pd.DatetimeIndex([None], tz="UTC"), 0, 0, 400), "missing"),
        (("2060-01-01", 0, 0, 400), "does not cover"),
    ],
)
def test_a_mistake_is_named(archive, arguments, words):
    with pytest.raises((ValueError, thermocast.InputError), match=words):
        thermocast.density(*arguments, archive=archive)


@pytest.mark.slow
def test_a_unit_or_a_time_scale_that_is_known_is_converted(archive):
    plain = thermocast.density(TIMES, 60, [10, 20, 30], 400, archive=archive).density_kg_m3
    in_tai = load.timescale(builtin=True).tai(2024, 5, 11, [2, 3, 4], 0, 37)
    lon = [Quantity(each, "rad") for each in np.radians([10, 20])] + [Quantity(30, "degree")]
    found = thermocast.density(
        in_tai, Angle(radians=np.pi / 3), lon, Quantity(4e5, "m"), archive=archive
    )
    assert found.density_kg_m3 == pytest.approx(plain, rel=1e-5, abs=0)
    lat = xr.DataArray([60], dims="lat", attrs={"units": "degrees_north"})
    assert thermocast.density(TIMES[0], lat, 10, 400, archive=archive).density_kg_m3.dims == (
        "lat",
    )


@pytest.mark.slow
def test_a_maps_axes_of_about_one_length_are_a_grid(archive):
    lat, lon = np.arange(-90, 91, 10), np.arange(0, 360, 20)
    assert thermocast.density(TIMES[0], lat, lon, 400, archive=archive).density_kg_m3.shape == (
        19,
        18,
    )


@pytest.mark.slow
def test_a_missing_driver_gives_a_warning(archive):
    with pytest.warns(UserWarning, match="1 of 2 points .* Kp but no solar wind"):
        found = thermocast.density(["2024-05-11", "2026-03-01"], 0, 0, 400, archive=archive)
    assert found.in_range.tolist() == [True, False]


@pytest.mark.slow
def test_it_downloads_only_when_asked_and_says_so(feeds, monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    for name, url in feeds.environment().items():
        monkeypatch.setenv(name, url)
    now = datetime.now(UTC)
    times = [now + timedelta(hours=hours) for hours in (-1, 0.2, 6, 71, 100)]
    with pytest.raises(thermocast.InputError, match="download=True"):
        thermocast.density(times, 0, 0, 400)
    assert feeds.requests == []
    assert list(tmp_path.iterdir()) == []

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = thermocast.density(times, 0, 0, 400, download=True)
    assert "Downloading" in capsys.readouterr().err
    said = " ".join(str(each.message) for each in caught)
    assert "3 of 5 points" in said
    assert "past 72 h" in said
    assert found.in_range.tolist() == [True, True, True, True, False]
    enhancement = found.density_kg_m3 / found.quiet_kg_m3
    assert enhancement[1] > 1.8 > enhancement[3]
    width = found.high_kg_m3 / found.low_kg_m3
    assert width[2] > width[0]

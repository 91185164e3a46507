"""Every saved reply of a feed that we use parses, or is refused for a stated reason."""

from fnmatch import fnmatch

import numpy as np
import pytest

from tests.feeds.service import capture
from tests.support import needs
from tests.support.may_2024 import seconds
from thermocast.archive.formats import parse_file
from thermocast.feeds.poller import FEEDS
from thermocast.feeds.sources import elements

PARSERS = {feed.name: feed.parse for feed in FEEDS} | {
    "elements": lambda body: elements.parse(body, "GROUP=saved"),
    "archive": lambda body: parse_file(body, "saved"),
}
PARSED = {
    "*/rtsw_mag_1m*": "l1_field",
    "*/rtsw_wind_1m*": "l1_plasma",
    "*/rtsw_ephemerides*": "l1_position",
    "*/propagated-solar-wind-1-hour*": "wind_hour",
    "*/kyoto-dst*": "kyoto_dst",
    "*/noaa-planetary-k-index.*": "kp",
    "*/noaa-planetary-k-index-forecast*": "kp_forecast",
    "*/f107_cm_flux*": "swpc_flux",
    "*/10cm-flux-30-day.json": "swpc_flux_month",
    "*/45-day-forecast.json": "flux_forecast",
    "celestrak/SW-*.csv": "celestrak_indices",
    "celestrak/gp-*": "elements",
    "spacetrack/gp*": "elements",
    "derived/alpha5-*": "elements",
    "derived/omm-*": "elements",
}
REFUSED = {
    "celestrak/no-gp-data-found.404.txt": ("elements", "knows no such object"),
    "celestrak/not-updated.403.txt": ("elements", "sent this update to this address already"),
    "legacy/plasma-7-day.2026-06-27.TRUNCATED-BY-SERVER.txt": ("l1_plasma", "cut off"),
    "legacy/plasma-7-day.2026-07-01.FROZEN.REINDENTED.json": ("l1_plasma", "no column source"),
    "legacy/storm-2026-01-19/mag-7-day.json": ("l1_field", "no column source"),
    "legacy/storm-2026-01-19/plasma-7-day.json": ("l1_plasma", "no column source"),
    "derived/propagated-solar-wind.2026-08-19.mag-columns.json": ("wind_week", "no column speed"),
    "derived/propagated-solar-wind.2026-08-19.plasma-columns.json": ("wind_week", "no column by"),
    "hapi/cdaweb-export-OMNI_HRO2_1MIN.2024-05.GSE.csv": ("archive", "GSE, which must not be"),
}


def saved(*patterns):
    folder = needs.shared("feeds/captures")
    names = (str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())
    return {name for name in names if any(fnmatch(name, pattern) for pattern in patterns)}


def channels(feed, name):
    return {batch.channel: batch for batch in PARSERS[feed](capture(name))}


def value_at(batch, stamp):
    (value,) = batch.value[batch.time_s == seconds(stamp)]
    return value


@pytest.mark.parametrize(("pattern", "feed"), PARSED.items())
def test_parses(pattern, feed):
    names = saved(pattern)
    assert names
    for name in names:
        assert PARSERS[feed](capture(name)), name


@pytest.mark.slow
@pytest.mark.parametrize("name", REFUSED)
def test_is_refused_for_its_reason(name):
    feed, reason = REFUSED[name]
    with pytest.raises(ValueError, match=reason):
        PARSERS[feed](capture(name))


def test_field_is_gsm_and_stamped_with_the_end_of_its_minute():
    found = channels("l1_field", "set-2026-10-15/rtsw_mag_1m.THINNED.json")
    assert {name.split("/")[1] for name in found} == {"ACE", "IMAP", "SOLAR1"}
    assert value_at(found["l1/SOLAR1/by_gsm_nt"], "2026-10-15T17:53") == -2.74
    assert value_at(found["l1/SOLAR1/bz_gsm_nt"], "2026-10-15T17:53") == 2.13
    assert found["l1/SOLAR1/active_field"].value.all()
    assert not found["l1/ACE/active_field"].value.any()
    assert not (found["l1/IMAP/bz_gsm_nt"].time_s % 60).any()


def test_plasma():
    found = channels("l1_plasma", "set-2026-10-15/rtsw_wind_1m.THINNED.json")
    assert value_at(found["l1/SOLAR1/speed_km_s"], "2026-10-15T17:52") == 466.9
    assert value_at(found["l1/SOLAR1/density_cm3"], "2026-10-15T17:52") == 4.18


def test_repeated_positions_become_one_for_each_spacecraft():
    found = channels("l1_position", "swpc-2026/rtsw_ephemerides_1h.2026-10-03.EXCERPT.json")
    assert found["position/SOLAR1"].value[-1] == pytest.approx(1.58e6, rel=0.01)
    assert found["position/ACE"].value[-1] == pytest.approx(1.41e6, rel=0.01)
    assert all((np.diff(batch.time_s) > 0).all() for batch in found.values())


def test_propagated_wind_keeps_its_time_at_l1_in_both_spellings():
    new = channels("wind_hour", "set-2026-11-04/propagated-solar-wind-1-hour.json")
    old = channels("wind_hour", "legacy/propagated-solar-wind-1-hour.2023-12-05.json")
    assert value_at(new["propagated/bz_gsm_nt"], "2026-11-04T21:21") == -1.91
    assert value_at(old["propagated/speed_km_s"], "2023-12-05T21:32") == 615.6


def test_dst_has_the_same_stamps_as_kyotos_own_file():
    swpc = channels("kyoto_dst", "set-2026-11-04/kyoto-dst.json")["kyoto_dst_nt"]
    kyoto = parse_file(capture("kyoto/dst2611.for.request.EXCERPT"), "kyoto").kyoto_dst_nt
    _, ours, theirs = np.intersect1d(swpc.time_s, kyoto.time_s, return_indices=True)
    assert len(ours) == 78
    assert np.median(np.abs(swpc.value[ours] - kyoto.value[theirs])) == 0


def test_kp_is_in_thirds_and_the_forecast_holds_no_observation():
    kp = channels("kp", "set-2026-10-15/noaa-planetary-k-index.json")["kp/swpc"]
    forecast = channels("kp_forecast", "set-2026-10-15/noaa-planetary-k-index-forecast.json")
    assert value_at(kp, "2026-10-08T06:00") == 5 / 3
    assert kp.time_s[-1] == seconds("2026-10-15T15:00")
    assert forecast["kp_forecast"].time_s[0] == seconds("2026-10-15T18:00")


def test_swpc_flux_is_the_noon_reading():
    flux = channels("swpc_flux", "swpc-2026/f107_cm_flux.2026-08-06.json")["f107_sfu/swpc"]
    assert (flux.time_s[-1], flux.value[-1]) == (seconds("2026-08-05T21:00"), 108.0)


def test_flux_forecast_is_not_mixed_with_ap():
    (flux,) = channels("flux_forecast", "set-2026-11-04/45-day-forecast.json").values()
    assert (len(flux.value), value_at(flux, "2026-11-04T21:00")) == (45, 100)


def test_celestrak_gives_observed_flux_without_predictions_fills_or_bursts():
    found = channels("celestrak_indices", "celestrak/SW-Last5Years.2026-05.csv")
    flux, kp = found["f107_sfu/celestrak"], found["kp/celestrak"]
    assert (flux.time_s[-1], flux.value[-1]) == (seconds("2026-05-16T21:00"), 109.0)
    assert (kp.time_s[-1], kp.value[-1]) == (seconds("2026-05-17T00:00"), 10 / 3)
    assert seconds("2024-07-30T21:00") not in flux.time_s
    assert seconds("2025-02-12T21:00") not in flux.time_s


def test_elements_keep_numbers_that_a_tle_cannot_hold():
    sets = PARSERS["elements"](capture("celestrak/gp-analyst.2026-04-27.json"))
    assert len(sets) == 589
    assert max(one.norad_id for one in sets) > 99999

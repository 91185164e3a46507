"""What providers put into replies that are otherwise sound. One bad value loses that value."""

import math

import numpy as np
import pytest

from tests.feeds.service import NOW_S, Service, capture, record, serve_l1
from tests.support.may_2024 import seconds, tag
from thermocast_models.drivers import compute_drivers

DAY_S = 86400


@pytest.mark.parametrize(
    "bad", [math.nan, math.inf, "NaN", None, -9999, 9999.99, -1e30, "", True, [1], 10**400]
)
async def test_one_bad_value_loses_only_that_value(server, bad):
    serve_l1(server, [record(5, bz_gsm=bad, proton_speed=bad), record(6)])
    service = Service(server)
    assert (await service.poll())["l1_field"].state == "ok"
    wind = service.wind
    np.testing.assert_array_equal(wind.bz_gsm_nt, [-5, np.nan])
    np.testing.assert_array_equal(wind.speed_km_s, [400, np.nan])
    assert (wind.by_gsm_nt.tolist(), wind.density_cm3.tolist()) == ([1, 1], [5, 5])


async def test_a_bad_record_loses_only_that_record(server):
    bad = [record(5, time_tag="soon"), record(5, time_tag=None), record(7, overall_quality=2), 7]
    serve_l1(server, [*bad, record(6)])
    service = Service(server)
    await service.poll()
    assert service.wind.time_s.tolist() == [NOW_S - 300]


async def test_a_great_storm_is_within_range_and_a_density_of_zero_is_not(server):
    serve_l1(server, [record(5, bz_gsm=-100.0, proton_speed=1900.0, proton_density=0.0)])
    service = Service(server)
    await service.poll()
    assert (service.wind.bz_gsm_nt[0], service.wind.speed_km_s[0]) == (-100, 1900)
    assert np.isnan(service.wind.density_cm3[0])


async def test_time_spellings_new_keys_and_integers_as_floats_are_accepted(server):
    tags = ["17:48:00", "17:49:00Z", "17:50:00.000", "17:51:09"]
    records = [
        record(0, time_tag=f"2026-10-15{mark}{clock}", sample_size=60.0, new_key={"a": 1})
        for mark, clock in zip("TT T", tags, strict=True)
    ]
    serve_l1(server, [records[2], records[0], records[3], records[1]])
    service = Service(server)
    await service.poll()
    assert service.wind.time_s.tolist() == [seconds(f"2026-10-15T17:{m}") for m in range(49, 53)]


async def test_a_change_of_spacecraft_is_followed_with_its_own_position(server):
    records = [
        record(minutes, source, active=(source == "ACE") == (minutes < 10), bz_gsm=bz)
        for minutes in range(5, 15)
        for source, bz in (("ACE", -1.0), ("SOLAR1", -2.0))
    ]
    serve_l1(server, records)
    positions = {"ACE": 1.41e6, "SOLAR1": 1.58e6}
    server.set("l1_position", [record(60, name, x_gse=km) for name, km in positions.items()])
    service = Service(server)
    await service.poll()
    assert service.wind.bz_gsm_nt.tolist() == [-2] * 5 + [-1] * 5
    assert service.wind.distance_km.tolist() == [1.58e6] * 5 + [1.41e6] * 5
    assert (service.history.wind_source(NOW_S), service.reasons) == ("ACE", [])


async def test_field_and_plasma_may_have_different_active_spacecraft(server):
    server.set("l1_field", [record(5, "ACE", False, bz_gsm=9.0), record(5, "NEW-SAT/2")])
    server.set("l1_plasma", [record(6, "NEW-SAT/2", False, proton_speed=900.0), record(6, "ACE")])
    service = Service(server)
    await service.poll()
    assert (service.wind.bz_gsm_nt[-1], service.wind.speed_km_s[0]) == (-5, 400)
    assert service.wind.distance_km.tolist() == [1.5e6] * 2
    assert (service.history.wind_source(NOW_S), service.reasons) == ("NEWSAT2 + ACE", [])


async def test_another_spacecraft_stands_in_and_is_named(server):
    active = [record(m, proton_density=None if m < 20 else 5.0) for m in range(5, 30)]
    serve_l1(server, active + [record(m, "ACE", False, proton_density=3.0) for m in range(5, 30)])
    service = Service(server)
    await service.poll()
    np.testing.assert_array_equal(service.wind.density_cm3, [5] * 10 + [np.nan] * 5 + [3] * 10)
    assert service.reasons == ["solar wind density from ACE, which is not the active spacecraft"]


@pytest.mark.parametrize("minutes_ago", [5, 100, 299])
async def test_a_revised_value_overwrites_however_old_it_is(server, minutes_ago):
    service = Service(server)
    for bz_nt in (-5.0, -7.0, -5.0):
        serve_l1(
            server, [record(m, bz_gsm=bz_nt if m == minutes_ago else 1) for m in range(5, 300)]
        )
        assert (await service.poll())["l1_field"].age_s == 240
        assert service.wind.bz_gsm_nt[299 - minutes_ago] == bz_nt
        assert service.wind.bz_gsm_nt.sum() == 294 + bz_nt


async def test_history_outlasts_the_file(server):
    service = Service(server)
    for minutes_ago in (3000, 5):
        serve_l1(server, [record(minutes_ago)])
        await service.poll()
    assert len(service.wind) == 2


async def test_times_from_the_future_wait_until_the_clock_has_caught_up(server):
    old = [record(minutes) for minutes in range(40, 90)]
    serve_l1(server, [record(-60, bz_gsm=-50.0), *old])
    service = Service(server)
    health = (await service.poll())["l1_field"]
    assert (health.state, health.age_s) == ("stale", 39 * 60)
    assert "from the future" in health.error
    assert service.history.observations(NOW_S + DAY_S).wind[0].bz_gsm_nt.min() == -5
    health = (await service.poll(after_s=3900))["l1_field"]
    assert (health.state, health.error, service.wind.bz_gsm_nt[-1]) == ("ok", None, -50)


async def test_a_table_may_change_shape_and_change_back(server):
    service = Service(server, now_s=seconds("2026-03-31T21:30"))
    for version in ("1-new", "2-old-again", "3-new"):
        name = f"legacy/switch-2026-03-31/noaa-planetary-k-index-forecast.{version}.json"
        server.set("kp_forecast", capture(name))
        assert (await service.poll())["kp_forecast"].state == "ok"
    forecasts = [batches[0] for batches in service.deliveries]
    assert [batch.time_s[-1] for batch in forecasts] == [seconds("2026-04-03T03:00")] * 3


async def test_l1_as_header_and_rows(server):
    server.set("l1_field", [list(record(5)), [str(cell) for cell in record(5).values()]])
    service = Service(server)
    await service.poll()
    assert (service.wind.bz_gsm_nt.tolist(), service.reasons) == ([-5], [])


async def test_dst_drops_fills_waits_for_the_running_hour_and_takes_revisions(server):
    def rows(*values):
        return [{"time_tag": f"2026-10-15T{14 + n}:00:00", "dst": v} for n, v in enumerate(values)]

    service = Service(server)
    server.set("kyoto_dst", rows(-45, 9999, None, -23))
    assert (await service.poll())["kyoto_dst"].error is None
    assert service.observations.kyoto_dst_nt.value.tolist() == [-45]
    server.set("kyoto_dst", rows(-48, 9999, None, -17))
    await service.poll(after_s=600)
    assert service.observations.kyoto_dst_nt.value.tolist() == [-48, -17]


async def test_kp_of_zero_and_with_decimals_are_values_and_fills_are_not(server):
    values = (0, -1, 99, "2.67", 9.0)
    rows = [{"time_tag": f"2026-10-15T{3 * n:02}:00:00", "Kp": kp} for n, kp in enumerate(values)]
    server.set("kp", rows)
    service = Service(server)
    assert (await service.poll(after_s=3 * 3600))["kp"].state == "ok"
    assert service.observations.kp.value.tolist() == [0, 8 / 3, 9]


async def test_the_flux_mean_survives_a_missing_day_and_a_burst(server):
    noon_s = seconds("2026-10-14T20:00")
    rows = [
        {"time_tag": tag(noon_s - day * DAY_S), "flux": {0: 938.6, 5: -999}.get(day, 150)}
        for day in range(41)
        if day != 3
    ]
    server.set("swpc_flux", rows)
    service = Service(server)
    await service.poll()
    drivers = compute_drivers(service.observations, NOW_S, NOW_S)
    assert drivers.at("f107_sfu", NOW_S) == pytest.approx(150)
    assert drivers.at("f107_mean_sfu", NOW_S) == pytest.approx(150)
    assert service.reasons == ["F10.7 from SWPC alone, for want of CelesTrak's longer record"]


async def test_todays_flux_comes_from_swpc_and_the_past_from_celestrak(server):
    server.set("celestrak_indices", capture("celestrak/SW-Last5Years.2026-05.csv"))
    server.set("swpc_flux", [{"time_tag": f"2026-05-{d}T20:00:00", "flux": 111} for d in (16, 17)])
    service = Service(server, now_s=seconds("2026-05-17T20:30"))
    await service.poll()
    service.now_s += 1800
    assert service.observations.f107_sfu.value[-3:].tolist() == [101, 109, 111]
    assert service.reasons == []


async def test_the_saved_set_of_one_day_is_all_fresh(server):
    names = {
        "l1_field": "rtsw_mag_1m.THINNED",
        "l1_plasma": "rtsw_wind_1m.THINNED",
        "kyoto_dst": "kyoto-dst",
        "kp": "noaa-planetary-k-index",
        "kp_forecast": "noaa-planetary-k-index-forecast",
        "swpc_flux_month": "10cm-flux-30-day",
    }
    for feed, name in names.items():
        server.set(feed, capture(f"set-2026-10-15/{name}.json"))
    service = Service(server)
    health = await service.poll()
    assert {(health[feed].state, health[feed].error) for feed in names} == {("ok", None)}
    assert service.history.wind_source(NOW_S) == "SOLAR1"


@pytest.mark.parametrize("fault", [{"status": 503}, {}, {"headers": {"Age": "0"}}])
async def test_the_running_hour_does_not_ripen_while_the_feed_is_down_or_frozen(server, fault):
    rows = [{"time_tag": f"2026-10-15T{hour}:00:00", "dst": -hour} for hour in (16, 17)]
    server.set("kyoto_dst", rows)
    service = Service(server)
    await service.poll()
    server.set("kyoto_dst", rows, **fault)
    health = await service.poll(after_s=1800)
    assert service.observations.kyoto_dst_nt.value.tolist() == [-16]
    assert health["kyoto_dst"].age_s == (57 + 30) * 60

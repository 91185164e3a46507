"""The download for a replay, against a loopback HAPI server with CDAWeb's saved /info."""

import json
import os

import numpy as np
import pytest

from tests.feeds.service import capture
from tests.support import needs
from tests.support.feed_server import FeedServer
from tests.support.may_2024 import seconds, tag
from thermocast.archive import read_archive
from thermocast.archive.download import download_period
from thermocast.errors import InputError

NOW_S = seconds("2026-10-26")
MAY = seconds("2024-05-10"), seconds("2024-05-13")
HOURLY_NAMES = ("Time", "BY_GSM1800", "BZ_GSM1800", "N1800", "V1800", "KP1800", "DST1800")
VALUES = {"BY_GSM": 1, "BZ_GSM": -2, "flow_speed": 400, "proton_density": 5, "SYM_H": -518}
VALUES |= {"BY_GSM1800": 3, "BZ_GSM1800": -4, "V1800": 500, "N1800": 6, "DST1800": -406}


class Hapi:
    """Insists on /info's order, as CDAWeb does. Has rows for the first and last day of a range."""

    def __init__(self, server):
        self.server = server
        self.ends_early_by_s = 0
        self.info = {
            "OMNI_HRO_1MIN": json.loads(capture("hapi/cdaweb-info-OMNI_HRO_1MIN.2026-10-26.json")),
            "OMNI2_H0_MRG1HR": {"parameters": [{"name": name} for name in HOURLY_NAMES]},
        }
        server.set("/hapi/info", lambda request: self.info[request.query["id"]])
        server.set("/hapi/data", self.data)
        server.set("celestrak_indices", capture("celestrak/SW-Last5Years.2026-05.csv"))

    def data(self, request):
        query = request.query
        names = query["parameters"].split(",")
        listed = dict.fromkeys(row["name"] for row in self.info[query["id"]]["parameters"])
        if names != [name for name in listed if name in names]:
            return capture("hapi/cdaweb-error-1411.http200.txt")
        step_s, offset_s = (60, 0) if "1MIN" in query["id"] else (3600, 1800)
        end_s = seconds(query["time.max"]) - self.ends_early_by_s
        times_s = np.arange(seconds(query["time.min"]) + offset_s, end_s, step_s)
        cells = ",".join(str(VALUES[name]) for name in names)
        kept_s = [*times_s[:60], *times_s[-60:]]
        return "".join(f"{tag(time_s)}.000Z,{cells}\n" for time_s in kept_s).encode()


@pytest.fixture
def hapi():
    with FeedServer() as server:
        yield Hapi(server)


async def download(hapi, cache, period=MAY, now_s=NOW_S, **settings):
    folder = await download_period(hapi.server.settings(**settings), *period, cache, lambda: now_s)
    return read_archive(folder, *period)


async def test_a_period_is_downloaded_once_and_then_needs_no_network(hapi, tmp_path):
    found = await download(hapi, tmp_path)
    minutely, hourly = found.wind
    assert [set(wind.speed_km_s) for wind in found.wind] == [{400}, {500}]
    assert (set(minutely.bz_gsm_nt), set(hourly.density_cm3)) == ({-2}, {6})
    assert (set(found.sym_h_nt[0].value), set(found.kyoto_dst_nt.value)) == ({-518}, {-406})
    assert not (hourly.time_s % 3600).any()
    assert (found.kp.value.max(), found.f107_sfu.value[-3]) == (9, 223.4)
    starts = [request.query["time.min"] for request in hapi.server.requests_for("/hapi/data")]
    assert starts == [f"2024-0{month}-01T00:00:00Z" for month in (3, 4, 5)] * 2
    hapi.server.requests.clear()
    assert len((await download(hapi, tmp_path)).wind) == 2
    assert hapi.server.requests == []


async def test_info_may_change_its_order_and_repeat_a_name(hapi, tmp_path):
    time, *others = hapi.info["OMNI_HRO_1MIN"]["parameters"]
    hapi.info["OMNI_HRO_1MIN"]["parameters"] = [time, *reversed(others), {"name": "BZ_GSM"}]
    minutely = (await download(hapi, tmp_path)).wind[0]
    assert (set(minutely.by_gsm_nt), set(minutely.bz_gsm_nt)) == ({1}, {-2})


async def test_without_kyoto_its_indices_are_neither_fetched_nor_taken_from_the_cache(
    hapi, tmp_path
):
    await download(hapi, tmp_path)
    hapi.server.requests.clear()
    found = await download(hapi, tmp_path, kyoto_dst=False)
    assert (len(found.wind), found.sym_h_nt, len(found.kyoto_dst_nt)) == (2, (), 0)
    assert len(found.f107_sfu)
    asked = str([request.query for request in hapi.server.requests])
    assert "SYM_H" not in asked
    assert "DST" not in asked


async def test_an_error_sent_with_http_200_is_an_error_and_is_not_cached(hapi, tmp_path):
    hapi.server.set("/hapi/data", capture("hapi/cdaweb-error-1411.http200.txt"))
    with pytest.raises(InputError, match=r"OMNI_HRO_1MIN for 2024-03 from 127.0.0.1: .* 1411"):
        await download(hapi, tmp_path)
    assert not list(tmp_path.rglob("*.csv"))


async def test_an_empty_range_is_no_error(hapi, tmp_path):
    empty = b',\n"status": {"code": 1201, "message": "OK - no data for time range"}\n}'
    hapi.server.set("/hapi/data", lambda r: empty if "1MIN" in r.query["id"] else hapi.data(r))
    assert [wind.span_s for wind in (await download(hapi, tmp_path)).wind] == [3600]


async def test_a_reply_that_ends_early_is_noticed(hapi, tmp_path):
    hapi.ends_early_by_s = 86400
    with pytest.raises(InputError, match="ends early, at 2024-03-30T23:59:00Z"):
        await download(hapi, tmp_path)


async def test_the_hourly_data_are_not_essential(hapi, tmp_path, caplog):
    hapi.info["OMNI2_H0_MRG1HR"]["parameters"].pop(1)
    assert [wind.span_s for wind in (await download(hapi, tmp_path)).wind] == [60]
    assert "does not list BY_GSM1800" in caplog.text


async def test_nothing_is_asked_past_the_stop_date_and_a_recent_month_is_renewed(hapi, tmp_path):
    hapi.info["OMNI_HRO_1MIN"]["stopDate"] = "2024-05-20T00:00:00Z"
    now_s = seconds("2024-06-01")
    await download(hapi, tmp_path, now_s=now_s)
    assert hapi.server.requests_for("/hapi/data")[2].query["time.max"] == "2024-05-20T00:00:00Z"
    (path,) = tmp_path.rglob("*1MIN_2024-05.csv")
    os.utime(path, (now_s, now_s))
    for later_s, count in ((3600, 6), (2 * 86400, 7)):
        await download(hapi, tmp_path, now_s=now_s + later_s)
        assert len(hapi.server.requests_for("/hapi/data")) == count


@pytest.mark.slow
async def test_an_old_period_takes_the_whole_flux_record(hapi, tmp_path):
    hapi.server.set("/SpaceData/SW-All.csv", needs.shared("data/drivers/SW-All.csv").read_bytes())
    found = await download(hapi, tmp_path, (seconds("2003-10-29"), seconds("2003-10-31")))
    assert found.f107_sfu.value[-2] == 291.7


async def test_celestrak_is_not_asked_again_after_a_refusal(hapi, tmp_path):
    hapi.server.set("celestrak_indices", status=403)
    for later_s in (0, 600):
        with pytest.raises(InputError, match=r"cannot download F10.7 and Kp.*HTTP 403"):
            await download(hapi, tmp_path, now_s=NOW_S + later_s)
    assert len(hapi.server.requests_for("celestrak_indices")) == 1


async def test_with_no_server_the_error_names_the_host_and_no_secret(hapi, tmp_path):
    url = f"http://127.0.0.1:{needs.free_port()}/hunter2"
    with pytest.raises(InputError, match=r"cannot reach 127\.0\.0\.1") as error:
        await download(hapi, tmp_path, hapi_url=url)
    assert "hunter2" not in str(error.value)


async def test_a_cache_that_cannot_be_written(hapi, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot keep downloads in"):
        await download(hapi, tmp_path / "file")

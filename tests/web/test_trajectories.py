"""POST /api/v1/density and GET /api/v1/field.nc."""

import csv
import gzip
import io
import json
import select
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest
import xarray as xr

from tests.support.mosquitto import wait_until
from tests.web.scenes import START_S, Stage, fetch, fetch_json, small_fleet
from tests.web.test_clients import connect
from thermocast import limits
from thermocast.times import iso_time

HOURS = 14
NOW_S = START_S + HOURS * 3600


@pytest.fixture(scope="module")
def served():
    stage = Stage(small_fleet(), mode="demo").step(HOURS)
    with stage.served() as url:
        yield stage, url


def post(url, body):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        reply = opener.open(f"{url}/api/v1/density", body, timeout=120)
    except urllib.error.HTTPError as refusal:
        reply = refusal
    with reply:
        return reply.status, reply.read()


def track(*hours):
    rows = (f"{iso_time(NOW_S + each * 3600)},10,20,400\n" for each in hours)
    return "".join(["time,lat_deg,lon_deg,alt_km\n", *rows]).encode()


def test_a_posted_place_has_the_density_of_the_nowcast(served):
    nowcast = fetch_json(f"{served[1]}/api/v1/satellites/1/density")
    status, body = post(
        served[1], json.dumps([{"time": nowcast["time"], **nowcast["position"]}]).encode()
    )
    answer = json.loads(body)
    assert (status, answer["mode"], answer["time"]) == (200, "demo", [nowcast["time"]])
    assert answer["density_kg_m3"] == pytest.approx([nowcast["density_kg_m3"]], rel=2e-3, abs=0)


def test_a_csv_comes_back_row_for_row_and_passes_into_the_forecast_with_no_step(served):
    status, body = post(served[1], gzip.compress(track(48, -3, 0, 0.01, 72)))
    rows = list(csv.DictReader(io.StringIO(body.decode())))
    assert (status, {row["mode"] for row in rows}) == (200, {"demo"})
    assert rows[0]["time"] == iso_time(NOW_S + 48 * 3600)
    middle, high = (
        np.array([float(row[key]) for row in rows]) for key in ("density_kg_m3", "high_kg_m3")
    )
    assert middle[3] / middle[2] == pytest.approx(1, abs=0.03)
    assert high[0] / middle[0] > high[2] / middle[2]


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"", 400, "the track"),
        (b"[]", 400, "the track"),
        (b'[{"time": "2024-05-11", "lat_deg": 0}]', 400, "lon"),
        (track(0).replace(b",10,", b",100,"), 400, "lat"),
        (track(0, 1, 2).replace(b",10,", b",,", 1), 400, "line 2: lat_deg is empty"),
        (track(80), 400, "The service answers from"),
        (track(-24 * 30), 400, "reaches further back"),
        (track(0, 1, 2, 3, 4, 5), 413, "5 rows"),
        (b"[" + b"{}," * 30 + b"{}]", 413, "5 rows"),
        (json.dumps([dict.fromkeys(range(201))]).encode(), 400, "200 different keys"),
        (track(0) + b" " * 2**21, 413, "1 MiB"),
        (gzip.compress(track(0) + b"\n" * 2**21, mtime=0), 400, "limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_track_is_refused_with_its_cause(served, monkeypatch, body, status, words):
    monkeypatch.setattr(limits, "MAX_POSTED_TRACK_ROWS", 5)
    monkeypatch.setattr(limits, "MAX_POSTED_TRACK_BYTES", 2**20)
    found, reply = post(served[1], body)
    assert found == status
    assert words in json.loads(reply)["error"]


def test_a_track_waits_for_a_step_and_too_many_are_turned_away(served):
    stage, url = served
    with ThreadPoolExecutor(5) as pool:
        with stage.board.steps.stepping():
            replies = [pool.submit(post, url, track(0)) for _ in range(5)]
            while not any(reply.done() for reply in replies):
                time.sleep(0.01)
            assert [reply.result()[0] for reply in replies if reply.done()] == [503]
        assert sorted(reply.result()[0] for reply in replies) == [200] * 4 + [503]


def test_a_key_that_the_first_row_lacks_is_read(served):
    place = {"lat_deg": 10, "lon_deg": 20, "alt_km": 400}
    in_tokyo = {"time": iso_time(NOW_S + 9 * 3600).removesuffix("Z"), "timezone": "Asia/Tokyo"}
    rows = [place | {"time": iso_time(NOW_S)}, place | in_tokyo]
    assert (
        json.loads(post(served[1], json.dumps(rows).encode())[1])["time"] == [iso_time(NOW_S)] * 2
    )


@pytest.mark.slow
def test_unfinished_bodies_share_one_limit_and_leave_room_for_a_small_track(served, monkeypatch):
    monkeypatch.setattr(limits, "MAX_POSTED_BYTES_HELD", 25_000)
    start = b"POST /api/v1/density HTTP/1.1\r\nHost: test\r\nContent-Length: 99999\r\n\r\n"
    with ExitStack() as stack:
        slow = [stack.enter_context(connect(served[1], start + bytes(10_000))) for _ in range(6)]
        for _ in range(4):
            answered = select.select(slow, [], [], 30)[0][0]
            assert answered.recv(12) == b"HTTP/1.1 503"
            slow.remove(answered)
        assert post(served[1], track(0))[0] == 200
        assert not select.select(slow, [], [], 0)[0]
    wait_until(lambda: post(served[1], track(0) + b"\n" * 20_000)[0] == 200)


@pytest.mark.slow
def test_the_field_opens_in_netcdfs_own_library_and_agrees_with_a_track(served, tmp_path):
    status, _, body = fetch(f"{served[1]}/api/v1/field.nc?lead_hours=6")
    (tmp_path / "field.nc").write_bytes(body)
    with xr.open_dataset(tmp_path / "field.nc", engine="netcdf4") as field:
        assert (status, field.attrs["service_mode"]) == (200, "demo")
        assert dict(field.den.sizes) == {"time": 1, "hlevs": 91, "lat": 91, "lon": 90}
        assert field.time.values[0] == np.datetime64(int(NOW_S) + 6 * 3600, "s")
        there = field.sel(lat=10, lon=20, hlevs=400).squeeze()
        row = next(csv.DictReader(io.StringIO(post(served[1], track(6))[1].decode())))
        assert float(there.den) / float(row["density_kg_m3"]) == pytest.approx(1, abs=1e-4)
        assert float(there.den * there.high) / float(row["high_kg_m3"]) == pytest.approx(
            1, abs=1e-3
        )
        assert not field.in_range.sel(hlevs=100).any()
        assert field.hlevs.positive == "up"
    assert fetch(f"{served[1]}/api/v1/field.nc?lead_hours=73")[0] == 400


@pytest.mark.slow
def test_a_satellite_has_a_space_weather_file_that_says_what_it_is(served):
    url = f"{served[1]}/api/v1/satellites/3/space-weather"
    (status, _, text), (_, headers, table) = (
        fetch(f"{url}.{end}?daily_ap=true") for end in ("txt", "csv")
    )
    assert status == 200
    for words in ("CONSTRUCTED indices", "on daily Ap", "this is a demo", "Residual"):
        assert words in text.decode()
        assert words in headers["Thermocast-Notes"]
    assert len(list(csv.DictReader(io.StringIO(table.decode())))) == 15
    refused = (f"{url}.txt?daily_ap=1", *(url.replace("/3/", f"/{n}/") + ".txt" for n in (4, 5, 6)))
    assert [fetch(each)[0] for each in refused] == [400, 400, 404, 404]

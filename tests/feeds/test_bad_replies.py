"""One bad reply keeps the last good state, and shows in the feed's health."""

import gzip
import json

import numpy as np
import pytest

from tests.feeds.service import NOW_S, Service, capture, record, serve_l1
from tests.support import needs
from tests.support.feed_server import PATHS
from tests.support.may_2024 import seconds, tag

GOOD = [record(minutes) for minutes in range(6, 60)]
NEWER = json.dumps([record(5, bz_gsm=-40.0), *GOOD]).encode()
GZIP = {"Content-Encoding": "gzip"}
FAULTS = {
    "cut off": ({"body": NEWER[:-1]}, "cut off"),
    "broken within": ({"body": NEWER.replace(b"0}, {", b"0}{", 1)}, "JSON"),
    "challenge": ({"status": 202, "headers": {"x-amzn-waf-action": "challenge"}}, "challenge"),
    "empty 202": ({"status": 202}, "HTTP 202"),
    "empty 200": ({}, "not JSON"),
    "web page": ({"body": b"<html>Sign in to this network</html>"}, "not JSON"),
    "empty table": ({"body": []}, "no rows"),
    "an object": ({"body": {"error": "down"}}, "not a table"),
    "all null": ({"body": [record(5, by_gsm=None, bz_gsm=None)]}, "no usable value"),
    "only GSE": ({"body": [{"time_tag": tag(NOW_S), "source": "ACE", "by_gse": 1}]}, "by_gsm"),
    "all early": ({"body": [record(-600)]}, "check this machine's clock"),
    "gone": ({"status": 404}, "retired"),
    "server error": ({"body": NEWER, "status": 500}, "HTTP 500"),
    "part": ({"body": NEWER, "status": 206}, "HTTP 206"),
    "redirect": ({"status": 301, "headers": {"Location": "/elsewhere"}}, "not followed"),
    "silence": ({"fault": "hang"}, "within 1 s"),
    "never ends": ({"body": NEWER, "fault": "endless"}, "within 1 s"),
    "hangs up": ({"fault": "drop"}, "closed early"),
    "gzip cut off": ({"body": gzip.compress(NEWER)[:-4], "headers": GZIP}, "gzip"),
    "not gzip": ({"body": NEWER, "headers": GZIP}, "gzip"),
    "nested": ({"body": b"[" * 500 + b"]" * 500}, "nested"),
    "many sources": ({"body": [record(5, f"S{n}") for n in range(17)]}, "16 spacecraft"),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
async def test_a_bad_reply_keeps_the_last_good_state(server, fault):
    reply, reason = FAULTS[fault]
    serve_l1(server, GOOD)
    service = Service(server, timeout_seconds=1 if "within 1 s" in reason else 30)
    await service.poll()
    before = service.wind

    server.set("l1_field", **reply)
    health = await service.poll()
    assert (health["l1_field"].state, health["l1_field"].age_s) == ("failing", 300)
    assert reason in health["l1_field"].error
    assert (health["l1_field"].requests, health["l1_field"].failures) == (2, 1)
    assert len(server.requests_for("l1_field")) == 2
    assert health["l1_plasma"].state == "ok"
    np.testing.assert_array_equal(service.wind.bz_gsm_nt, before.bz_gsm_nt)

    server.set("l1_field", NEWER)
    health = await service.poll()
    assert (health["l1_field"].state, health["l1_field"].error) == ("ok", None)
    assert service.wind.bz_gsm_nt[-1] == -40


async def test_bytes_after_a_whole_document_are_ignored(server):
    server.set("l1_field", NEWER + b'4, "overall_quality": 0}]\0\0')
    service = Service(server)
    assert (await service.poll())["l1_field"].state == "ok"
    assert service.wind.bz_gsm_nt[-1] == -40


async def test_a_frozen_file_goes_stale_although_it_is_served(server):
    serve_l1(server, GOOD)
    service = Service(server)
    assert (await service.poll())["l1_field"].state == "ok"
    health = (await service.poll(after_s=3600))["l1_field"]
    assert (health.state, health.age_s, health.failures) == ("stale", 3900, 0)


async def test_new_records_with_no_values_do_not_make_a_feed_fresh(server):
    dead = [record(minutes, by_gsm=None, bz_gsm=None) for minutes in range(5, 50)]
    server.set("l1_field", [*dead, record(50)])
    assert (await Service(server).poll())["l1_field"].state == "stale"


async def test_a_retired_url_shows_in_health_and_its_substitute_is_named(server):
    server.set("wind_hour", capture("set-2026-11-04/propagated-solar-wind-1-hour.json"))
    service = Service(server, now_s=seconds("2026-11-04T22:24"))
    for _ in range(3):
        health = await service.poll(after_s=60)
    assert (health["l1_field"].state, health["l1_field"].failures) == ("failing", 3)
    assert "404" in health["l1_field"].error
    assert health["wind_hour"].state == "ok"
    assert service.wind.speed_km_s[-1] == 382.2
    assert service.history.wind_source(service.now_s) == "SWPC merged"
    assert "field, speed and density from SWPC's propagated file" in service.reasons[0]
    assert not any("products/solar-wind" in request.path for request in server.requests)


async def test_with_no_server_every_feed_says_so(server):
    url = f"http://127.0.0.1:{needs.free_port()}"
    service = Service(server, numbers=[25544], swpc_url=url, usgs_url=url, celestrak_url=url)
    for health in (await service.poll()).values():
        assert health.state == "failing"
        assert "cannot reach 127.0.0.1: connection refused" in health.error


async def test_usgs_with_only_nulls_is_no_data(server):
    times = [f"{tag(NOW_S - 60 * minutes)}.000Z" for minutes in (6, 5, 4)]

    def reply(values):
        return {"type": "Timeseries", "times": times, "values": [{"id": "Dst3", "values": values}]}

    service = Service(server)
    server.set("usgs_dst", reply([None] * 3))
    assert "no usable value" in (await service.poll())["usgs_dst"].error
    server.set("usgs_dst", reply([20.5, 19.0, None]))
    assert (await service.poll())["usgs_dst"].age_s == 240
    assert service.observations.usgs_dst_nt.value.tolist() == [20.5, 19.0]


@pytest.mark.parametrize("status", [200, 301, 403, 404, "drop", "refused", "not http"])
async def test_no_secret_of_a_url_reaches_an_error_a_log_or_the_store(
    server, status, capfd, caplog
):
    address = server.url.removeprefix("http://")
    if status == "refused":
        address = f"127.0.0.1:{needs.free_port()}"
    scheme = "https" if status == "not http" else "http"
    url = f"{scheme}://{address}/hunter2"
    service = Service(server, numbers=[25544], swpc_url=url, usgs_url=url, celestrak_url=url)
    for path in PATHS.values():
        reply = {"status": status} if isinstance(status, int) else {"fault": "drop"}
        server.set(f"/hunter2{path}", f"Nothing at {url}".encode(), **reply)
    health = await service.poll()
    assert all(feed.error for feed in health.values())
    assert all(request.path.startswith("/hunter2/") for request in server.requests)
    assert "hunter2" not in f"{health} {service.memory.values} {capfd.readouterr()} {caplog.text}"

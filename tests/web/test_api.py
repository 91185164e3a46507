import gzip
import json
import socket

import pytest

from tests.web.scenes import HOSTILE_NAME, PEAK_H, QUIET_H, Stage, fetch, fetch_json, small_fleet
from thermocast.errors import InputError


@pytest.fixture(scope="module")
def served():
    stage = Stage(small_fleet()).step(PEAK_H)
    with stage.served() as url:
        yield stage.board, url


def test_every_path_on_the_board_gives_its_message(served):
    board, url = served
    paths = [path for path in board if path != "status"]
    assert len(paths) == 6 + 3 * 5
    for path in paths:
        assert fetch_json(f"{url}/api/v1/{path}") == json.loads(board[path])
    assert fetch_json(f"{url}/api/v1/status")["state"] == "online"


def test_the_index_leads_to_every_path(served):
    board, url = served
    templates = fetch_json(f"{url}/api/v1/")["paths"]
    satellites = fetch_json(f"{url}/api/v1/satellites")["satellites"]
    reached = {path.format(id=each["id"]) for path in templates for each in satellites}
    records = {path for path in reached if path.endswith(("record", "history"))}
    of_fixes = {f"satellites/{each['id']}/fixes" for each in satellites}  # which these lack
    assert reached - records == {*board, "satellites", *of_fixes}
    assert [fetch(f"{url}/api/v1/{path}")[0] for path in records] == [200] * (1 + 2 * 5)
    assert {"id": 3, "name": HOSTILE_NAME} in satellites


@pytest.mark.parametrize(
    "path",
    [
        "/nothing",
        "/api/v1/satellites/99/density",
        "/api/v1/satellites/1/colour",
        "/api/v1/satellites/%C2%B2/density",
        "/api/v1/satellites/" + "9" * 5000 + "/density",
        "/api/v1/dashboard/satellites/99",
        "/static/../server.py",
        "/static/%2e%2e/server.py",
    ],
    ids=lambda path: path[:40],
)
def test_an_unknown_path_is_404_in_json(served, path):
    status, headers, body = fetch(served[1] + path)
    assert (status, headers.get_content_type()) == (404, "application/json")
    assert json.loads(body)["error"]


def test_nothing_can_be_written(served):
    status, headers, _ = fetch(f"{served[1]}/api/v1/status", method="POST")
    assert (status, headers["Allow"]) == (405, "GET,HEAD")


@pytest.mark.parametrize("path", ["/", "/api/v1/fleet", "/metrics", "/nothing"])
def test_every_reply_forbids_foreign_and_inline_content(served, path):
    _, headers, _ = fetch(served[1] + path)
    assert headers["Content-Security-Policy"].startswith("default-src 'none'")
    assert "unsafe" not in headers["Content-Security-Policy"]
    assert headers["X-Content-Type-Options"] == "nosniff"


def test_a_large_reply_is_compressed_on_request_and_not_sent_twice(served):
    url = f"{served[1]}/api/v1/dashboard/map"
    _, headers, plain = fetch(url)
    assert gzip.decompress(fetch(url, **{"Accept-Encoding": "gzip"})[2]) == plain
    assert fetch(url, **{"If-None-Match": headers["ETag"]})[::2] == (304, b"")


def test_the_probes_follow_the_stepping():
    stage = Stage(small_fleet())
    with stage.served() as url:

        def statuses():
            return [fetch(url + path)[0] for path in ("/healthz", "/readyz", "/api/v1/fleet")]

        assert statuses() == [200, 503, 503]
        assert fetch(f"{url}/api/v1/status")[0] == 200
        stage.step(QUIET_H, forecast=False)
        assert statuses() == [200, 200, 200]
        stage.stall()
        assert statuses() == [503, 503, 200]
        assert b"No step has finished for 36" in fetch(f"{url}/healthz")[2]
        stage.step(QUIET_H + 1, forecast=False)
        assert statuses() == [200, 200, 200]


def test_a_first_step_that_never_comes_is_a_stall(monkeypatch):
    monkeypatch.setattr("thermocast.views.board._MIN_STALL_S", 0.0)
    with Stage([], interval_seconds=1e-9).served() as url:
        assert fetch(f"{url}/healthz")[0] == 503


def test_a_failing_handler_reveals_nothing_and_harms_no_other_route():
    stage = Stage([])
    stage.board.problems = lambda: [{}["a secret"]]
    with stage.served() as url:
        status, _, body = fetch(f"{url}/api/v1/status")
        assert status == 500
        assert b"secret" not in body
        assert fetch(f"{url}/healthz")[0] == 200


def test_a_taken_port_is_a_clear_error():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        address = f"127.0.0.1:{holder.getsockname()[1]}"
        stage = Stage([], http={"listen": address})
        with pytest.raises(InputError, match=f"http.listen.*{address}.*in use"), stage.served():
            pass

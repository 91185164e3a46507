import re
import socket
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

from tests.support.mosquitto import wait_until
from tests.web.scenes import Stage, fetch
from thermocast import limits

HEALTH_REQUEST = b"GET /healthz HTTP/1.1\r\nHost: test\r\n\r\n"
LARGE_REQUEST = b"GET /static/vendor/land-110m.json HTTP/1.1\r\nHost: test\r\n\r\n"
LAGGARDS = {
    "silent": b"",
    "half a request": HEALTH_REQUEST[:20],
    "idle after a reply": HEALTH_REQUEST,
    "never reads": LARGE_REQUEST * 400,
}


def connect(url, first_bytes=b""):
    address = urlsplit(url)
    client = socket.create_connection((address.hostname, address.port), timeout=30)
    client.sendall(first_bytes)
    return client


def wait_for_answer(url):
    """Asks until it is let in. The test's time limit ends a lock-out."""
    while True:
        with connect(url, HEALTH_REQUEST) as client:
            if client.recv(12) == b"HTTP/1.1 200":
                return


def test_one_client_too_many_is_told_why_and_the_others_go_on(monkeypatch):
    monkeypatch.setattr(limits, "HTTP_CROWDED_WAIT_S", 600.0)
    with Stage([], http={"max_clients": 3}).served() as url, ExitStack() as stack:
        clients = [stack.enter_context(connect(url)) for _ in range(3)]
        status, headers, body = fetch(f"{url}/healthz")
        assert (status, headers["Retry-After"]) == (503, "2")
        assert b"http.max_clients is 3" in body
        clients[0].sendall(HEALTH_REQUEST)
        assert clients[0].recv(12) == b"HTTP/1.1 200"


@pytest.mark.timeout(30)
def test_a_client_that_leaves_frees_its_place(monkeypatch):
    monkeypatch.setattr(limits, "HTTP_CROWDED_WAIT_S", 600.0)
    with Stage([], http={"max_clients": 1}).served() as url:
        for _ in range(5):
            wait_for_answer(url)


@pytest.mark.timeout(30)
@pytest.mark.parametrize("first_bytes", LAGGARDS.values(), ids=LAGGARDS)
def test_laggards_cannot_lock_others_out(monkeypatch, first_bytes):
    monkeypatch.setattr(limits, "HTTP_CROWDED_WAIT_S", 0.1)
    with Stage([], http={"max_clients": 2}).served() as url, ExitStack() as stack:
        for _ in range(2):
            stack.enter_context(connect(url, first_bytes))
        wait_for_answer(url)
        while (reply := fetch(f"{url}/metrics"))[0] != 200:
            pass
        assert b'thermocast_http_dropped_clients_total{mode="live"} 0.0' not in reply[2]


def test_a_laggard_is_dropped_in_the_end_even_with_room_to_spare(monkeypatch):
    monkeypatch.setattr(limits, "MAX_HTTP_WAIT_S", 0.2)
    with Stage([]).served() as url, connect(url, LAGGARDS["half a request"]) as client:
        assert client.recv(1) == b""


def test_stopping_ends_open_connections_and_frees_the_port():
    with Stage([]).served() as url:
        client = connect(url, HEALTH_REQUEST)
        assert client.recv(4096).startswith(b"HTTP/1.1 200")
    with client:
        assert client.recv(4096) == b""
    with pytest.raises(ConnectionRefusedError):
        connect(url)


@pytest.mark.timeout(60)
def test_replies_that_nobody_reads_share_one_limit(monkeypatch):
    monkeypatch.setattr(limits, "HTTP_CROWDED_WAIT_S", 0.0)
    monkeypatch.setattr(limits, "MAX_UNREAD_REPLY_BYTES", 1)
    with Stage([]).served() as url, ExitStack() as stack:
        stack.enter_context(connect(url, LAGGARDS["never reads"]))
        idle = stack.enter_context(connect(url))
        wait_until(lambda: re.search(rb"dropped_clients_total.* 1", fetch(f"{url}/metrics")[2]))
        idle.sendall(HEALTH_REQUEST)
        assert idle.recv(12) == b"HTTP/1.1 200"

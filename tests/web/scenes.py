"""Boards for the web tests, made by the real engine from the demo's constructed storm."""

import asyncio
import json
import threading
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from functools import cache

import numpy as np

from thermocast.alerts.tracker import AlertTracker
from thermocast.config.settings import SatelliteSettings, Settings
from thermocast.engine.forecast import make_forecasts
from thermocast.engine.nowcast import take_snapshot
from thermocast.engine.snapshot import Ballistics, Inputs
from thermocast.fleet.roster import Fleet, Satellite
from thermocast.playback.constructed import constructed_orbit, constructed_storm
from thermocast.record import RecordKeeper, RecordReader
from thermocast.store import Store
from thermocast.views.board import Board
from thermocast.views.nowcast import NowcastView
from thermocast.web import serve_http

START_S = 1_715_342_400.0  # 2024-05-10T12:00:00Z
QUIET_H, PEAK_H = 1, 17
HOSTILE_NAME = '<script>alert(1)</script><img src=x onerror=alert(2)> "a/+/#" \\ =1+1\nü'
GROUP = SatelliteSettings(group="test")


@cache
def storm():
    return constructed_storm(START_S)


def settings_with(**tables):
    tables["http"] = {"listen": "127.0.0.1:0", **tables.get("http", {})}
    return Settings.model_validate(tables)


def satellite(norad_id, name, height_km=420.0, inclination_deg=51.6, entry=GROUP):
    orbit = constructed_orbit(norad_id, name, START_S, height_km, height_km, inclination_deg)
    return Satellite(norad_id, name, (orbit,), entry)


def small_fleet():
    return [
        satellite(1, "Station", entry=SatelliteSettings(norad_id=1, floor_km=380)),
        satellite(2, "Imager", 520, 97.5),
        satellite(3, HOSTILE_NAME, 330, 70),
        satellite(4, "Navigator", 20_200, 55),
        Satellite(5, "Unlaunched", (), GROUP),
    ]


def large_fleet(count):
    heights_km = np.random.default_rng(1).uniform(330, 900, count).tolist()
    return [
        satellite(number, f"BIRD-{number}", height_km, 30 + number % 70)
        for number, height_km in enumerate(heights_km, start=1)
    ]


class Stage:
    """A board, and the means to move it through the storm."""

    def __init__(self, satellites, mode="live", **tables):
        self.settings = settings_with(**tables)
        self.fleet = Fleet(satellites)
        self.board = Board(mode, time.time)
        self.store = Store.open(None)
        self._keeper = RecordKeeper(self.store)
        self._tracker = AlertTracker(self.settings, {})

    def step(self, hours, *, observations=None, forecast=True, corrections=None):
        time_s, board = START_S + hours * 3600, self.board
        roster = self.fleet.at(time_s)
        count = len(roster)
        snapshot = take_snapshot(
            Inputs((observations or storm()).known_at(time_s), "constructed"),
            roster,
            time_s,
            mode=board.mode,
            model=self.settings.model,
            model_detail=self.settings.output.model_detail,
            ballistics=Ballistics(
                np.full(count, 0.01), np.full(count, np.nan), np.zeros(count, int)
            ),
            corrections=corrections or {},
        )
        board.forecasts = make_forecasts(snapshot) if forecast else None
        update = self._tracker.update(snapshot, board.forecasts)
        board.show(NowcastView(snapshot), update.alerts, update.events)
        self._keeper.keep_nowcasts(snapshot)
        self._keeper.keep_watch(snapshot)
        if forecast:
            self._keeper.keep_forecasts(snapshot, board.forecasts)
        board.steps.completed += 1
        board.steps.finished_s, board.steps.finished_monotonic_s = time.time(), time.monotonic()
        return self

    def stall(self):
        self.board.steps.finished_s = time.time() - 3600
        self.board.steps.finished_monotonic_s = time.monotonic() - 3600

    @contextmanager
    def served(self):
        """The base URL of a server on a thread of its own."""
        loop = asyncio.new_event_loop()
        thread = threading.Thread(target=loop.run_forever, daemon=True)
        thread.start()
        server = serve_http(self.settings, self.board, RecordReader(self.store))
        try:
            url = asyncio.run_coroutine_threadsafe(server.__aenter__(), loop).result()
            try:
                yield url
            finally:
                asyncio.run_coroutine_threadsafe(server.__aexit__(None, None, None), loop).result()
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.close()


def fetch(url, method="GET", **headers):
    """The status, the headers and the body, whatever the status."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    request = urllib.request.Request(url, method=method, headers=headers)
    try:
        reply = opener.open(request, timeout=60)
    except urllib.error.HTTPError as refusal:
        reply = refusal
    with reply:
        return reply.status, reply.headers, reply.read()


def fetch_json(url):
    status, _, body = fetch(url)
    assert status == 200, body
    return json.loads(body)

"""A long ephemeris is written in parts."""

import tracemalloc

import pytest

from tests.web.scenes import Stage, small_fleet
from thermocast.views import ephemerides
from thermocast.views.ephemerides import Ephemerides, Wanted
from thermocast.web.predictions import _predicted


@pytest.fixture(scope="module")
def writer():
    prediction = _predicted(Stage(small_fleet()).step(14).board.snapshot, 1, 3600)
    return lambda kind, step_s: Ephemerides(
        prediction, Wanted(kind, None, 3600, step_s), {1: "A"}, {}, []
    )


@pytest.mark.parametrize("kind", ["csv", "oem", "stk"])
def test_the_parts_join_up_to_the_same_file(writer, monkeypatch, kind):
    whole = "".join(writer(kind, 250.5).pieces([0]))
    monkeypatch.setattr(ephemerides, "_STEPS_AT_ONCE", 5)  # 16 steps, so the last part has one
    assert "".join(writer(kind, 250.5).pieces([0])) == whole


def test_an_oem_needs_less_memory_than_its_own_text(writer, monkeypatch):
    monkeypatch.setattr(ephemerides, "_STEPS_AT_ONCE", 200)
    files = writer("oem", 0.36)
    tracemalloc.start()
    try:
        size = sum(map(len, next(files.objects([0]))))
        assert tracemalloc.get_traced_memory()[1] < size / 2
    finally:
        tracemalloc.stop()

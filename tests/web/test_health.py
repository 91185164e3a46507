import time

import pytest

from thermocast.views.board import Board, Health


@pytest.mark.parametrize("stepped", [False, True])
@pytest.mark.parametrize("step_s", [-86400, 86400])
def test_health_goes_by_the_time_that_has_passed_and_not_by_the_clock(monkeypatch, stepped, step_s):
    board, wall_s, passed_s = Board("live", time.time), time.time(), time.monotonic()
    health = Health(board, 60.0)
    if stepped:
        board.steps.finished_s, board.steps.finished_monotonic_s = wall_s, passed_s
    monkeypatch.setattr(time, "time", lambda: wall_s + step_s)
    monkeypatch.setattr(time, "monotonic", lambda: passed_s + 10)
    assert health.stall() is None
    monkeypatch.setattr(time, "monotonic", lambda: passed_s + 3600)
    assert "No step has finished" in health.stall()


def test_a_message_that_fails_to_render_is_not_taken_for_an_absent_one():
    board = Board("live", time.time)
    assert board.get("fleet", b"") == b""
    board.problems = lambda: {}["a mistake of ours"]
    with pytest.raises(RuntimeError, match="status could not be rendered"):
        board.get("status", b"")

import asyncio
import gc
import threading
import weakref

import pytest

from tests.web.scenes import QUIET_H, Stage, small_fleet
from thermocast.web.cache import ResultCache
from thermocast.web.replies import RefusalError


@pytest.fixture
def stage():
    return Stage(small_fleet()).step(QUIET_H, forecast=False)


@pytest.fixture
def cache(stage):
    cache = ResultCache(stage.board, "test")
    yield cache
    cache.close()


async def test_work_is_done_off_the_loop_and_once_for_each_frame(stage, cache):
    threads = []

    def compute(shown):
        threads.append(threading.current_thread())
        return shown.snapshot.time_s

    first = await asyncio.gather(*(cache.get("key", compute) for _ in range(5)))
    stage.step(QUIET_H + 1, forecast=False)
    assert await cache.get("key", compute) == first[0] + 3600
    assert len(threads) == 2
    assert threading.current_thread() not in threads


async def test_a_client_that_gives_up_does_not_cancel_the_others_work(cache):
    release = threading.Event()
    impatient, patient = (
        asyncio.create_task(cache.get("key", lambda _: release.wait())) for _ in range(2)
    )
    await asyncio.sleep(0)
    impatient.cancel()
    release.set()
    assert await patient is True


async def test_the_cache_does_not_keep_an_old_snapshot_alive(stage, cache):
    old = weakref.ref(stage.board.snapshot)
    await cache.get("key", lambda shown: shown.snapshot.time_s)
    stage.step(QUIET_H + 1, forecast=False)
    gc.collect()
    assert old() is None


async def test_work_cannot_pile_up_without_end(cache):
    release = threading.Event()
    asked = [asyncio.create_task(cache.get(key, lambda _: release.wait())) for key in range(70)]
    await asyncio.sleep(0)
    release.set()
    outcomes = await asyncio.gather(*asked, return_exceptions=True)
    assert outcomes[:64] == [True] * 64
    assert all(isinstance(outcome, RefusalError) for outcome in outcomes[64:])
    assert await cache.get(69, lambda _: "room again") == "room again"

"""Runs the service until it ends or is told to stop."""

import asyncio
import ctypes
import gc
import platform
import signal
import sys
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

import structlog

log = structlog.get_logger()

# How long the event loop may wait for the interpreter's lock while numerical work runs.
_SWITCH_INTERVAL_S = 0.001
# At Python's 700, a large fleet's first step spends a tenth of its time looking for cycles.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
_M_ARENA_MAX = -8  # glibc's malloc.h


def _share_one_heap() -> None:
    """glibc gives each worker thread a heap, and each heap keeps the memory of a whole step."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def release_free_memory() -> None:
    """glibc keeps freed memory for itself while anything in use lies above it in the heap."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def run_until_stopped(main: Coroutine[Any, Any, None]) -> None:
    """SIGTERM and SIGINT cancel `main`, so that its `async with` blocks close in order."""

    async def supervise() -> None:
        task = asyncio.ensure_future(main)

        def stop(name: str) -> None:
            log.info("stopping", signal=name)
            task.cancel()

        for each in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(each, stop, each.name)
        with suppress(asyncio.CancelledError):
            await task

    _share_one_heap()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    asyncio.run(supervise())

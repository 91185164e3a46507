"""Runs the service until it ends or is told to stop."""

import asyncio
import signal
import sys
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

import structlog

log = structlog.get_logger()

# How long the event loop may wait for the interpreter's lock while numerical work runs.
_SWITCH_INTERVAL_S = 0.001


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

    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    asyncio.run(supervise())

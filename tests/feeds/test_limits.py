"""Replies beyond a limit are refused by a process that has little memory."""

import gzip
import json
import subprocess
import sys

import pytest

from tests.support import needs
from thermocast.limits import MAX_REPLY_BYTES, MAX_REPLY_VALUES

SPARE_BYTES = 250 * 2**20
CAPPED_POLL = f"""
import asyncio, json, resource, sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from thermocast.feeds.poller import FEEDS
from thermocast.feeds.http import Client
from thermocast.feeds.reader import FeedReader

async def main():
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(1))
    await asyncio.to_thread(bytearray, 1000)
    status = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    cap = int(status["VmData"].split()[0]) * 1024 + {SPARE_BYTES}
    resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
    readers = [FeedReader(feed, print, lambda: 1.8e9) for feed in FEEDS]
    async with Client(sys.argv[1], 120) as client:
        for reader in readers:
            await reader.poll(client)
    json.dump({{reader.feed.name: reader.status.error for reader in readers}}, sys.stderr)

asyncio.run(main())
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_each_limit_is_a_clear_refusal_under_a_cap_on_memory(server):
    packed = {"Content-Encoding": "gzip"}
    bomb = gzip.compress(b" " * 16 * MAX_REPLY_BYTES, compresslevel=1)
    nearly_too_many = MAX_REPLY_VALUES // 2 - 1
    cases = {
        "l1_field": ({"fault": "flood"}, "larger than 32 MiB"),
        "l1_plasma": ({"body": bomb, "headers": packed}, "larger than 32 MiB"),
        "l1_position": ({"body": b" " * (MAX_REPLY_BYTES + 1)}, "larger than 32 MiB"),
        "wind_week": ({"body": b"[" + b"{}," * 9_000_000 + b"{}]"}, "2,000,000 values"),
        "kp": ({"body": b"[" * 1_000_000}, "nested"),
        "kp_forecast": ({"body": b'{"a":' * 33 + b"1" + b"}" * 33}, "nested"),
        "kyoto_dst": ({"body": b"[" + b"{}," * (nearly_too_many - 1) + b"{}]"}, "no column"),
        "celestrak_indices": ({"body": b"DATE\n" + b"1\n" * nearly_too_many}, "no column"),
    }
    for feed, (reply, _) in cases.items():
        server.set(feed, **reply)
    command = [sys.executable, "-c", CAPPED_POLL, server.url]
    done = subprocess.run(command, capture_output=True, text=True, cwd=needs.PROJECT, timeout=300)
    assert done.returncode == 0, done.stderr
    errors = json.loads(done.stderr)
    for feed, (_, reason) in cases.items():
        assert reason in errors[feed], feed

"""What is fuzzed: the parsers of users' files, of the feeds' replies, and of archives."""

import contextlib
import gzip
import json
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tests.files.parsers import PARSERS
from tests.files.saving import SAVED_AS
from tests.support.needs import SHARED
from thermocast.archive.formats import parse_file
from thermocast.errors import InputError
from thermocast.feeds.catalog import FEEDS
from thermocast.files.json_text import load_json

_SEED_BYTES = 3000


@dataclass(frozen=True)
class Target:
    """`parse` may raise `refusal`. Any other exception, or a warning, is a finding."""

    parse: Callable[[bytes], object]
    seeds: Callable[[], Iterator[bytes]]
    refusal: type[Exception] = InputError

    def attempt(self, data: bytes) -> None:
        with warnings.catch_warnings(action="error"), contextlib.suppress(self.refusal):
            self.parse(data)


def _saved_in_every_way(texts: list[str]) -> Callable[[], Iterator[bytes]]:
    return lambda: (save(text) for text in texts for save in SAVED_AS.values())


def _shortened(path: Path) -> bytes:
    """The start of a real file, still well formed."""
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    with contextlib.suppress(InputError):
        return json.dumps(_first_items(load_json(data))).encode()
    return data[:_SEED_BYTES].rpartition(b"\n")[0]


def _first_items(value: object) -> object:
    if isinstance(value, dict):
        return {key: _first_items(inner) for key, inner in value.items()}
    return value[:2] + value[2:][-1:] if isinstance(value, list) else value


def _real_files(*patterns: str) -> Callable[[], Iterator[bytes]]:
    paths = (path for pattern in patterns for path in SHARED.glob(pattern))
    return lambda: (_shortened(path) for path in paths if path.is_file())


def _feed_seeds() -> Iterator[bytes]:
    yield from _real_files("feeds/captures/**/*.json", "feeds/captures/celestrak/SW-*")()
    yield b'{"times": ["2024-05-11T04:00:00.000Z"], "values": [{"id": "Dst3", "values": [-5.5]}]}'


def _every_feed(data: bytes) -> None:
    for feed in FEEDS:
        with contextlib.suppress(ValueError):
            for batch in feed.parse(data):
                assert np.isfinite([batch.time_s, batch.value]).all(), feed.name
                assert np.all(np.diff(batch.time_s) > 0), feed.name


def _archive_file(data: bytes) -> None:
    found = parse_file(data, "input")
    for series in (*found.wind, *found.sym_h_nt, found.kyoto_dst_nt, found.kp, found.f107_sfu):
        assert np.isfinite(series.time_s).all()
        assert np.all(np.diff(series.time_s) > 0)
        assert series.span_s > 0


TARGETS = {
    **{
        parser.__name__: Target(parser, _saved_in_every_way(texts))
        for parser, texts in PARSERS.items()
    },
    "feeds": Target(_every_feed, _feed_seeds, ValueError),
    "archive": Target(
        _archive_file,
        _real_files(
            "data/drivers/SW-All.csv",
            "data/drivers/omni2/*2024.dat",
            "data/drivers/*/*2004*.gz",
            "feeds/captures/kyoto/*",
            "feeds/captures/hapi/*",
        ),
    ),
}

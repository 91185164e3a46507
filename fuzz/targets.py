"""What is fuzzed: the parsers of users' files, of the feeds' replies, and of archives.

A new target is one line of TARGETS: a function of bytes, and texts and real files to start from.
"""

import contextlib
import json
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tests.archive.provider_files import KP_FILES, WIND_FILES
from tests.ephemerides.parsers import ORBIT_PARSERS
from tests.files.parsers import PARSERS
from tests.files.saving import SAVED_AS
from tests.support.needs import SHARED
from thermocast.archive.formats import parse_file
from thermocast.errors import InputError
from thermocast.feeds.poller import FEEDS
from thermocast.files.element_histories import ElementHistories
from thermocast.files.json_text import load_json
from thermocast.files.text import open_text
from thermocast.limits import MAX_ARCHIVE_FILE_BYTES

SEED_BYTES = 6000
_FILES_TO_A_PATTERN = 40


@dataclass(frozen=True)
class Target:
    """`parse` may raise `refusal`. Any other exception, or a warning, is a finding.

    `files` are patterns of real files in the reference data.
    """

    parse: Callable[[bytes], object]
    texts: Sequence[str] = ()
    files: Sequence[str] = ()
    refusal: type[Exception] = InputError

    def attempt(self, data: bytes) -> None:
        with warnings.catch_warnings(action="error"), contextlib.suppress(self.refusal):
            self.parse(data)

    def seeds(self) -> Iterator[bytes]:
        for text in self.texts:
            for save in SAVED_AS.values():
                with contextlib.suppress(UnicodeError):
                    yield save(text)
        for pattern in self.files:
            paths = sorted(path for path in SHARED.glob(pattern) if path.is_file())
            yield from map(_shortened, paths[:_FILES_TO_A_PATTERN])


def _shortened(path: Path) -> bytes:
    """The start of a real file, still well formed."""
    if path.suffix == ".json":
        with contextlib.suppress(InputError):
            return json.dumps(_first_items(load_json(path.read_bytes()))).encode()
    with path.open("rb") as stream:
        start = open_text(stream, path.name, MAX_ARCHIVE_FILE_BYTES).read(SEED_BYTES)
    return start[: start.rfind("\n") + 1 or None].encode()


def _first_items(value: object) -> object:
    if isinstance(value, dict):
        return {key: _first_items(inner) for key, inner in value.items()}
    return value[:2] + value[2:][-1:] if isinstance(value, list) else value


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


def _element_history(data: bytes) -> None:
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(data)
        assert np.isfinite(ElementHistories(Path(file.name)).between().epoch_s).all()


_USGS = '{"times": ["2024-05-11T04:00:00.000Z"], "values": [{"id": "Dst3", "values": [-5.5]}]}'
_TRACKS = ("cases/*/track-*", "cases/stk*/*", "data/density/storms/*2024-05*")
_REAL_FILES = {
    "elements": (
        *(f"feeds/captures/{name}" for name in ("celestrak/gp-*", "derived/[ao]*", "spacetrack/*")),
        *("cases/*/fleet.*", "cases/bulletin*/*"),
    ),
    "track": _TRACKS,
    "track_with_gaps": _TRACKS,
    "measured": ("feeds/captures/tudelft/*", "cases/goce*/*", "data/density/other/*"),
    "json_text": ("feeds/captures/set-*/*.json",),
    "oem": ("data/ephemerides/formats/*[Oo][Ee][Mm]*", "data/ephemerides/iss/*"),
    "opm": ("data/ephemerides/formats/*OPM*",),
    "sp3": ("data/ephemerides/swarm/*",),
    "stk": ("data/ephemerides/formats/*.e",),
    "spacex": ("data/ephemerides/starlink/*",),
    "state_table": ("data/ephemerides/precise/*",),
}
_REPLIES = [f"feeds/captures/{name}" for name in ("s*/*.json", "legacy/**/*", "celestrak/SW-*")]
_ARCHIVED = (
    *(f"feeds/captures/{name}" for name in ("kyoto/*", "hapi/*", "gfz/*", "celestrak/SW-*")),
    *(f"data/drivers/{name}" for name in ("omni2/*2024.dat", "omni2/*.text", "*/*2004*.gz")),
    *("cases/omni*/[lo]*", "cases/*/SW-All.txt", "data/forecasts/*"),
)

TARGETS = {
    **{
        parser.__name__: Target(parser, texts, _REAL_FILES.get(parser.__name__, ()))
        for parser, texts in (PARSERS | ORBIT_PARSERS).items()
    },
    "element_history": Target(_element_history, (), ["data/orbits/histories/*", "cases/*/fleet.*"]),
    "feeds": Target(_every_feed, [_USGS], _REPLIES, ValueError),
    "archive": Target(_archive_file, [*KP_FILES.values(), *WIND_FILES.values()], _ARCHIVED),
}

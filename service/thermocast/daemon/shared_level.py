"""The correction as shard 0 gives it to the other shards, through the broker."""

import math

import numpy as np
import orjson
import structlog

from thermocast.config.settings import Settings
from thermocast.store import Store
from thermocast.store.blobs import LEVEL, level_in, packed
from thermocast_models.arrays import DAY_S
from thermocast_models.drivers.level import Level

_SHARED_S = 16 * DAY_S  # ballistic coefficients are fitted to the last two weeks
_MOST_ROWS = 40  # which keeps a message under the 64 KiB that is taken from a broker
_NEWEST_ROWS = 8
_LARGEST_LOG_FACTOR = 5.0

log = structlog.get_logger()


def follows_first_shard(settings: Settings) -> bool:
    """Files cost no request, so a shard that has only files reads them itself."""
    calibrators = settings.calibrators
    return calibrators.enabled and settings.shard.index > 0 and bool(calibrators.chosen_groups)


def shared_form(level: Level) -> dict[str, object]:
    """The newest rows, and older ones thinned to fit."""
    level = level.between(level.time_s[-1] - _SHARED_S, math.inf)
    newest = np.arange(max(0, len(level) - _NEWEST_ROWS), len(level))
    older = np.linspace(0, newest[0], _MOST_ROWS - _NEWEST_ROWS).astype(int)
    rows = np.union1d(older, newest)
    return {name: column[rows].round(5).tolist() for name, column in level.columns().items()}


class SharedLevel:
    """What shard 0 last sent. It fades by itself, so shard 0 may stop without notice."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._taken: bytes | None = None
        self._newest: bytes | None = None
        self._problem: str | None = None
        self.level = level_in(store.load_blobs())

    def problems(self) -> list[str]:
        """What was wrong with the last message."""
        return [self._problem] if self._problem else []

    def receive(self, payload: bytes) -> None:
        """Returns at once, on any thread."""
        self._newest = payload

    def update(self) -> bool:
        """Whether `level` is new. It may wait on disk."""
        payload = self._newest
        if payload is None or payload == self._taken:
            return False
        self._taken = payload
        try:
            self.level, self._problem = _level(payload), None
        except (ValueError, TypeError, KeyError):
            self._problem = "shard 0's correction cannot be read; all shards must run one version"
            log.warning("correction refused", problem=self._problem)
            return False
        self._store.save_blobs({LEVEL: packed(self.level.columns())})
        return True


def _level(payload: bytes) -> Level:
    given, empty = orjson.loads(payload), Level().columns()
    level = Level(**{name: np.array(given[name], float) for name in empty})  # type: ignore[arg-type]
    for name, column in level.columns().items():
        if column.shape != (len(level), *empty[name].shape[1:]) or not np.isfinite(column).all():
            raise ValueError(name)
    if np.any(np.diff(level.time_s) < 0) or np.abs(level.parts).max() > _LARGEST_LOG_FACTOR:
        raise ValueError("parts")
    return level

"""Where each message goes. A path, such as `satellites/25544/density`, is the same over HTTP."""

import hashlib
import re

from thermocast.config.settings import Settings, ShardSettings
from thermocast.messages import SATELLITE_LEAVES, Mode
from thermocast.store import Store

DEFAULT_PREFIX = "thermocast"

_SATELLITE_PATH = re.compile(r"satellites/([1-9][0-9]{0,8})/([a-z]+)")


class Topics:
    """The topics and the client id of one instance in one mode."""

    def __init__(self, settings: Settings, mode: Mode) -> None:
        live_prefix = settings.mqtt.prefix or DEFAULT_PREFIX
        # Always separate, so that a drill with the live configuration is not taken as real.
        self.prefix = live_prefix if mode == "live" else f"{live_prefix}-{mode}"
        self.root = f"{self.prefix}/v1/"
        index = settings.shard.index
        self.instance = settings.instance or (f"shard-{index}" if index else None)
        self._own_root = f"{self.root}instances/{self.instance}/" if self.instance else self.root
        # The same after a restart, so that the broker ends the old session, and sends its will,
        # before we say `online`. Brokers need only accept 23 letters and digits.
        digest = hashlib.sha256(self._own_root.encode()).hexdigest()
        self.client_id = f"thermocast{mode}{digest}"[:23]
        if given := settings.mqtt.client_id:
            endings = [str(index)] * (index > 0) + [mode] * (mode != "live")
            self.client_id = "-".join([given, *endings])

    def full(self, path: str) -> str:
        """The topic of a path. Satellites and `alerts` are common to all instances."""
        is_common = path.startswith(("satellites/", "shards/")) or path == "alerts"
        return (self.root if is_common else self._own_root) + path

    def satellite_of(self, topic: str, leaf: str = "calibration") -> int | None:
        """The catalogue number in `satellites/<id>/<leaf>`; None for any other topic."""
        if not topic.startswith(self.root):
            return None
        match = _SATELLITE_PATH.fullmatch(topic, len(self.root))
        return int(match[1]) if match and match[2] == leaf else None


class RetainedFleet:
    """The satellites that this instance has retained topics for, remembered across restarts.

    A satellite is recorded before its first message, and forgotten once its topics are clear.
    """

    def __init__(self, store: Store, topics: Topics, shard: ShardSettings) -> None:
        self._store = store
        self._shard = shard
        self._key = f"mqtt.fleet:{topics.full('status')}"
        self._recorded: frozenset[int] = frozenset(store.get(self._key) or ())
        self._fleet = self._recorded
        self.departed_paths: frozenset[str] = frozenset()

    def update(self, fleet: frozenset[int]) -> None:
        self._fleet = fleet
        self._record(self._recorded | fleet)
        self.departed_paths = frozenset(
            f"satellites/{norad_id}/{leaf}"
            for norad_id in self._recorded - fleet
            # Otherwise the number of shards has changed, and another instance has the topics.
            if norad_id % self._shard.count == self._shard.index
            for leaf in SATELLITE_LEAVES
        )

    def confirm_cleared(self) -> None:
        self._record(self._fleet)
        self.departed_paths = frozenset()

    def _record(self, ids: frozenset[int]) -> None:
        if ids is not self._recorded and ids != self._recorded:
            self._store.put(self._key, sorted(ids))
        self._recorded = ids

"""Which satellites this instance has retained topics for, remembered across restarts."""

from thermocast.config.settings import ShardSettings
from thermocast.messages import SATELLITE_LEAVES
from thermocast.mqtt.topics import Topics
from thermocast.store import Store


class RetainedFleet:
    """A satellite is recorded before its first message, and forgotten once its topics are clear."""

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
            # Otherwise the shards were cut anew, and the topics are now another instance's.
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

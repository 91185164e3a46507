"""Everything that the feeds have delivered: the only state that the live drivers come from."""

from thermocast.history.history import History, retention_s

__all__ = ["History", "retention_s"]

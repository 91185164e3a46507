"""Our record: what was published, and how each forecast scored against later element sets."""

from thermocast.record.keeper import RecordKeeper
from thermocast.record.reader import RecordReader

__all__ = ["RecordKeeper", "RecordReader"]

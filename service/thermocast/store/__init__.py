"""What the service remembers across restarts, in one SQLite file."""

from thermocast.store.alerts import UnsentAlert
from thermocast.store.folder import StoreInUseError
from thermocast.store.store import Store

__all__ = ["Store", "StoreInUseError", "UnsentAlert"]

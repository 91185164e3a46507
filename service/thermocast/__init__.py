"""The thermocast daemon and command line. In Python: `density`, `predict`, `lifetime`, `budget`."""

import importlib
from typing import TYPE_CHECKING

from thermocast.errors import InputError
from thermocast_models import Estimate  # which also keeps the released module paths importable

if TYPE_CHECKING:
    from thermocast.calls import budget, lifetime, predict
    from thermocast.library import density, prepare

__version__ = "0.1.0"
__all__ = ["Estimate", "InputError", "budget", "density", "lifetime", "predict", "prepare"]
_MODULES = {"density": "library", "prepare": "library"}
_MODULES |= dict.fromkeys(("predict", "lifetime", "budget"), "calls")


def __getattr__(name: str) -> object:
    """On first use, so that the commands do not load what they have no need of."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"thermocast.{_MODULES[name]}"), name)

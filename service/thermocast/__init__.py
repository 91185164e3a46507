"""The thermocast daemon and its command line. In Python: `density`, `predict` and `lifetime`."""

import importlib
from typing import TYPE_CHECKING

from thermocast.errors import InputError
from thermocast_models import Estimate  # which also keeps the released module paths importable

if TYPE_CHECKING:
    from thermocast.calls import lifetime, predict
    from thermocast.library import density, prepare

__version__ = "0.1.0"
__all__ = ["Estimate", "InputError", "density", "lifetime", "predict", "prepare"]
_MODULES = {"density": "library", "prepare": "library", "predict": "calls", "lifetime": "calls"}


def __getattr__(name: str) -> object:
    """On first use, so that the commands do not load what they have no need of."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"thermocast.{_MODULES[name]}"), name)

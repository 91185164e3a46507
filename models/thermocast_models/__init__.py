"""Storm-time thermospheric density and drag. Arrays in, arrays out: no network, no clock.

    estimate = density(observations, time_s, lat_deg, lon_deg, alt_km)

`Observations` holds what has been measured of the solar wind, Dst, Kp and F10.7.
`thermocast.archive.read_archive` makes one from a folder of providers' files.
"""

import importlib

from thermocast_models.moved import MOVED  # first, so that it sees every later import

# isort: split
from thermocast_models.catalog import MODEL_NAMES
from thermocast_models.drivers.observations import Observations, Series, Wind
from thermocast_models.estimate import Estimate, density

__all__ = ["MODEL_NAMES", "Estimate", "Observations", "Series", "Wind", "density"]


def __getattr__(name: str) -> object:
    """A module that has moved is still an attribute of the package."""
    if f"{__name__}.{name}" not in MOVED:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")

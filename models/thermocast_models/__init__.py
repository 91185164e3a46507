"""Storm-time thermospheric density and drag. Arrays in, arrays out: no network, no clock.

    estimate = density(observations, time_s, lat_deg, lon_deg, alt_km)

`Observations` holds what has been measured of the solar wind, Dst, Kp and F10.7.
`thermocast.archive.read_archive` makes one from a folder of providers' files.
"""

from thermocast_models.catalog import MODEL_NAMES
from thermocast_models.estimate import Estimate, density
from thermocast_models.observations import Observations, Series, Wind

__all__ = ["MODEL_NAMES", "Estimate", "Observations", "Series", "Wind", "density"]

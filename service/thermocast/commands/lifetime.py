"""`thermocast lifetime`: when each object comes down."""

from typing import Any

import click
import numpy as np

from thermocast.commands.options import PositiveNumber
from thermocast.commands.orbits import orbit_options, predicted
from thermocast.commands.output import warn, write_out
from thermocast.engine.prediction import LEADS_S, time_left_s
from thermocast.errors import InputError
from thermocast.views.prediction import LIFETIME_HORIZON_S, lifetime_csv, sun_notes
from thermocast_models.orbits.propagation import REENTRY_KM


@click.command()
@orbit_options
@click.option(
    "--floor-km",
    type=PositiveNumber(),
    metavar="H",
    help="When the semi-major axis, less 6,378 km, is this low.  [default: re-entry]",
)
def lifetime(floor_km: float | None, **inputs: Any) -> None:
    """Print when each object re-enters, or sinks to a floor, if it is left to fall.

    ORBITS is a file or a folder of TLE, OMM, ephemerides or planned orbits. An ephemeris is
    followed to its end first. The CSV has norad_id, name, time, earliest, latest and note. Earliest
    and latest bound 90%. A time that is over 30 years away is left empty.
    """
    if floor_km is not None and floor_km < REENTRY_KM:
        raise InputError(f"--floor-km must be {REENTRY_KM:g} or more, where an orbit ends")
    found = predicted(LEADS_S[-1], LIFETIME_HORIZON_S / 2, **inputs)
    outlook = found.prediction.outlook(LIFETIME_HORIZON_S)
    left_s = time_left_s(found.prediction, outlook, floor_km or REENTRY_KM)
    soonest_s = left_s[1, found.rows]
    warn(sun_notes(outlook.sun, soonest_s[np.isfinite(soonest_s)].max(initial=0)))
    write_out([lifetime_csv(found.prediction, left_s, found.rows, found.orbits.names)])

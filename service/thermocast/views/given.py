"""What a user must know about an orbit that is given as an ephemeris, a state or a plan."""

from thermocast.files.ephemerides.fixes import fit_summary
from thermocast.files.ephemerides.given import GivenOrbit
from thermocast.times import iso_time
from thermocast_models.orbits.numerical.trajectory import FittedTrajectory


def standing(given: GivenOrbit, time_s: float) -> str:
    """Where the orbit comes from at this time."""
    one = given.ephemeris_at(time_s)
    if one is None:
        return "its orbit is a planned one, held at its height"
    start, end = iso_time(round(one.start_s)), iso_time(round(one.end_s))
    if isinstance(one, FittedTrajectory):
        return fit_summary(one.fit)
    if time_s < one.start_s - 1:
        return f"its orbit is given from {start} on, and is flown backwards until then"
    if len(one.time_s) == 1:
        return f"its orbit is carried on from one state, that of {end}"
    if time_s > one.end_s:
        return f"its ephemeris ended at {end}, and is carried on from there"
    sequel = "it re-enters" if one.ends_in_reentry else "it ends"
    return f"its ephemeris is followed until {end}, when {sequel}"


def has_run_out(given: GivenOrbit, time_s: float) -> bool:
    """Of an ephemeris. One state never lasts, and fixes always lie in the past."""
    one = given.ephemeris_at(time_s)
    if isinstance(one, FittedTrajectory):
        return False
    return one is not None and len(one.time_s) > 1 and time_s > one.end_s

"""Snapshots of constructed or real fleets, without the daemon around them."""

from dataclasses import replace

import orjson

from tests.support import weather
from thermocast.config.settings import SatelliteSettings
from thermocast.engine.ballistics import BallisticEstimates
from thermocast.engine.nowcast import take_snapshot
from thermocast.engine.snapshot import Inputs
from thermocast.fleet.roster import Fleet, Satellite
from thermocast.playback.constructed import constructed_orbit
from thermocast.views.nowcast import NowcastView
from thermocast_models.arrays import HOUR_S

CALM_S = weather.NOW_S - 12 * HOUR_S
STORM_S = weather.NOW_S + 12 * HOUR_S
STORM = weather.storm()


def satellite(norad_id=1, perigee_km=420, apogee_km=None, *, epoch_s=CALM_S, bstar=0.0, **entry):
    name = f"SAT {norad_id}"
    orbit = constructed_orbit(norad_id, name, epoch_s, perigee_km, apogee_km or perigee_km)
    history = (replace(orbit, bstar_per_earth_radius=bstar),)
    return Satellite(norad_id, name, history, SatelliteSettings(norad_id=norad_id, **entry))


def snapshot_of(satellites, time_s, observations=STORM, *, estimates=None, **options):
    roster = Fleet(satellites, options.pop("max_early_s", 0.0)).at(time_s)
    known = observations.known_at(time_s)
    estimates = estimates or BallisticEstimates("blend", {})
    defaults = {"mode": "live", "model": "blend", "model_detail": True, "corrections": {}}
    ballistics = estimates.ballistics(roster, known, time_s)
    return take_snapshot(
        Inputs(known, "test"), roster, time_s, ballistics=ballistics, **defaults | options
    )


def nowcast_of(snapshot, norad_id=1):
    """As a subscriber gets it."""
    message = NowcastView(snapshot).message(snapshot.roster.row_of[norad_id])
    return orjson.loads(orjson.dumps(message))

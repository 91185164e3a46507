"""What is true in a sequence: the weather, the orbits, and a quick stand-in for the density."""

import contextlib
import functools
import pickle
from dataclasses import dataclass, replace
from unittest import mock

import numpy as np

from tests.support.orbits import element_set
from thermocast.engine import forecast, nowcast, orbit_means, prediction
from thermocast.engine.field import Atmosphere
from thermocast.feeds import channels
from thermocast.feeds.channels import Samples
from thermocast_models import catalog
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drag import lifetime
from thermocast_models.drivers import timeline
from thermocast_models.orbits.height_profile import NOMINAL_PROFILE
from thermocast_models.scene import Density

START_S = 1_715_385_600.0 + 18 * HOUR_S  # three hours before a day's flux comes
FEEDS = ("wind", "dst", "usgs", "kp", "flux", "elements")
# With a history, low and configured, and with one set only.
TRACKED, LOW, LONE = 2, 4, 6

# Each feed's cadence, and how far back a reply reaches.
_CADENCE_S = {"wind": 900.0, "usgs": 900.0, "dst": HOUR_S, "kp": 3 * HOUR_S, "flux": DAY_S}
_REACH_S = {"flux": 64 * DAY_S}
_FIRST_SET = -5
_SET_EVERY_S = 9 * HOUR_S
_AT_400_KM = NOMINAL_PROFILE.log_density(400.0)


@dataclass(frozen=True)
class World:
    """A storm of a `strength` up to 1, which is under way at the start or comes soon after."""

    onset_h: float
    hours: float
    strength: float
    lone_bstar: float

    def storm(self, time_s):
        since_h = (time_s - START_S) / HOUR_S - self.onset_h
        return self.strength * ((since_h > 0) & (since_h <= self.hours))

    def reply(self, feed, now_s, after_s=-np.inf):
        """A feed's samples up to a time."""
        cadence_s, phase_s = _CADENCE_S[feed], channels.FLUX_KNOWN_AT_S * (feed == "flux")
        first_s = max(after_s, now_s - _REACH_S.get(feed, 3 * DAY_S))
        first, last = ((each - phase_s) // cadence_s + 1 for each in (first_s, now_s))
        time_s = np.arange(first, last) * cadence_s + phase_s
        storm = self.storm(time_s)
        wind = {
            "by_gsm_nt": 2.0,
            "bz_gsm_nt": 1 - 26 * storm,
            "speed_km_s": 400 + 300 * storm,
            "density_cm3": 5.0,
            channels.ACTIVE_FIELD: 1.0,
            channels.ACTIVE_PLASMA: 1.0,
        }
        values = {
            "wind": {channels.l1_channel("L1", name): value for name, value in wind.items()},
            "dst": {channels.KYOTO_DST: -5 - 200 * storm},
            "usgs": {channels.USGS_DST3: -15 - 200 * storm},
            "kp": {channels.CELESTRAK_KP: 1 + 7 * storm},
            "flux": {channels.CELESTRAK_FLUX: 200 + 10 * np.sin(time_s / DAY_S / 4)},
        }[feed]
        return [Samples(name, time_s, value + 0 * time_s) for name, value in values.items()]

    def sets(self, norad_id, now_s):
        """An object's sets that have been published, oldest first."""
        if norad_id == LONE:
            return [_set(LONE, 480, 0, self.lone_bstar)]
        count = int((now_s - START_S + 2 * HOUR_S) // _SET_EVERY_S)
        height_km, bstar = (460, 4e-4) if norad_id == TRACKED else (330, 3e-4)
        return [_set(norad_id, height_km, number, bstar) for number in range(_FIRST_SET, count + 1)]


@functools.cache
def _set(norad_id, height_km, number, bstar):
    epoch_s = START_S - 3 * HOUR_S + number * _SET_EVERY_S
    new = element_set(height_km - 0.08 * number, epoch_s=epoch_s, bstar=bstar, norad_id=norad_id)
    if number <= _FIRST_SET or norad_id == LONE:
        return new
    # The angles go on from the set before, or the filter would take each set for a manoeuvre.
    old = _set(norad_id, height_km, number - 1, bstar)
    rates = [[each.nodedot, each.argpdot, each.mdot] for each in (old.satrec(), new.satrec())]
    node, perigee, anomaly = np.degrees(np.mean(rates, axis=0) * _SET_EVERY_S / 60).tolist()
    return replace(
        new,
        raan_deg=(old.raan_deg + node) % 360,
        arg_perigee_deg=(old.arg_perigee_deg + perigee) % 360,
        mean_anomaly_deg=(old.mean_anomaly_deg + anomaly) % 360,
    )


def _held(table, column, time_s, for_s):
    """The newest value, or 0 if it is too old."""
    if not len(table):
        return 0.0
    row = table.time_s.searchsorted(time_s, side="right") - 1
    return (
        np.nan_to_num(getattr(table, column)[row])
        * (row >= 0)
        * (time_s - table.time_s[row] < for_s)
    )


def _density_and_quiet(self, points, lead_s=0.0):
    """Causal, and moved by every feed and by the choice of model."""
    known, time_s = self.drivers.observations, points.time_s - lead_s
    if np.all(time_s == time_s[:1]):
        time_s = time_s[:1]
    flux_sfu = _held(known.f107_sfu, "value", time_s, 30 * DAY_S)
    shape = NOMINAL_PROFILE.log_density(points.alt_km) - _AT_400_KM
    quiet = np.exp(shape + flux_sfu / 200) * (2e-12 if self.model == "blend" else 3e-12)
    storm = (
        -0.03 * sum(_held(wind, "bz_gsm_nt", time_s, HOUR_S) for wind in known.wind)
        - 0.0015 * _held(known.kyoto_dst_nt, "value", time_s, 3 * HOUR_S)
        - 0.0015 * _held(known.usgs_dst_nt, "value", time_s, 2 * HOUR_S)
        + 0.01 * _held(known.kp, "value", time_s, 6 * HOUR_S)
    )
    return np.array([quiet * np.exp(storm * np.exp(-lead_s / (6 * HOUR_S))), quiet])


def _interval(self, time_s, alt_km, *_, **__):
    shape = np.broadcast(time_s, alt_km).shape
    return np.full(shape, 0.8), np.full(shape, 1.25)


def _evaluate(model, scene):
    density = _density_and_quiet(Atmosphere(model, scene.drivers), scene.points, scene.lead_s)[0]
    return Density(density, np.ones(len(density), dtype=bool))


def _remembering(module, name, most):
    """For a pure function. Sequences pass through the same hours, and so ask it the same."""
    function, seen = getattr(module, name), {}

    def remembered(*arguments):
        key = pickle.dumps(arguments)
        if key not in seen:
            if len(seen) > most:
                seen.clear()
            seen[key] = function(*arguments)
        return seen[key]

    return mock.patch.object(module, name, remembered)


@contextlib.contextmanager
def quick_physics():
    """The models are pure and have tests of their own, but would take nine tenths of the time."""
    leads_s = HOUR_S * np.array([0.0, 2, 24])
    with (
        mock.patch.object(Atmosphere, "density_and_quiet", _density_and_quiet),
        mock.patch.object(catalog, "evaluate", _evaluate),
        mock.patch.object(lifetime, "SHARE_LEFT", np.linspace(1, 0, 3) ** 1.5),
        mock.patch.object(timeline, "MEMORY_S", 1.5 * DAY_S),
        _remembering(orbit_means, "sample_orbits", 20_000),
        _remembering(prediction, "ClimateOutlook", 1000),
        mock.patch.object(Atmosphere, "interval", _interval),
        mock.patch.multiple(prediction, _STEP_S=12 * HOUR_S),
        mock.patch.multiple(
            forecast,
            LEADS_S=leads_s,
            FLOOR_HORIZON_S=60 * DAY_S,
            basis=lambda *_: "simulated",
        ),
        mock.patch.multiple(nowcast, _joule_heating_gw=lambda *_: 0.0),
    ):
        yield

"""What one step computes. Every output is a view of these, and nothing changes them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import nan

import numpy as np
from sgp4.api import Satrec

from thermocast.fleet.roster import Roster
from thermocast.messages import BallisticSource, Mode, OrbitState, Quality
from thermocast_models.arrays import FloatArray, IntArray
from thermocast_models.assimilation.calibration import Correction
from thermocast_models.drivers import Conditions, Drivers
from thermocast_models.drivers.observations import Observations
from thermocast_models.drivers.storm_forecasts import Scenario
from thermocast_models.orbits.height_profile import HeightProfile
from thermocast_models.orbits.propagation import Orbits
from thermocast_models.scene import Density

ORBIT_STATES: tuple[OrbitState, ...] = ("in_orbit", "decayed", "above_atmosphere", "no_elements")
IN_ORBIT, DECAYED, ABOVE_ATMOSPHERE, NO_ELEMENTS = range(4)
BALLISTIC_SOURCES: tuple[BallisticSource, ...] = ("configured", "estimated", "bstar", "assumed")
CONFIGURED, ESTIMATED, BSTAR, ASSUMED = range(4)
# Deeper down, a storm's ratio is so small that alerts go by the ratio at the reference height.
DEEP_PERIGEE_KM = 400.0
REFERENCE_KM = 450.0


def _none() -> FloatArray:
    return np.empty(0)


@dataclass(frozen=True)
class Inputs:
    """The measurements known at a time, and what their source has to say about them.

    A source that has the `drivers` of that time at hand gives them too, to save the work. One that
    is `assimilating` may say in `without_level` why it has no correction of the level yet.
    """

    observations: Observations
    wind_source: str
    reasons: tuple[str, ...] = ()
    drivers: Drivers | None = None
    assimilating: bool = False
    without_level: tuple[str, ...] = ()
    clock_problem: str | None = None


@dataclass(frozen=True)
class Ballistics:
    """Cd A / m by roster row. `source` indexes BALLISTIC_SOURCES; an unknown sigma is NaN.

    `not_drag` has the rows whose B* misleads. Those in `satrecs` are propagated with another.
    """

    value_m2_kg: FloatArray
    sigma_m2_kg: FloatArray
    source: IntArray
    not_drag: frozenset[int] = frozenset()
    satrecs: Mapping[int, Satrec] = field(default_factory=dict)


@dataclass(frozen=True)
class Nowcasts:
    """The fleet by roster row. `state` indexes ORBIT_STATES; a value that does not exist is NaN."""

    state: IntArray
    lat_deg: FloatArray
    lon_deg: FloatArray
    alt_km: FloatArray
    mean_alt_km: FloatArray
    density_kg_m3: FloatArray
    mean_kg_m3: FloatArray
    low_kg_m3: FloatArray
    high_kg_m3: FloatArray
    enhancement: FloatArray
    decay_m_day: FloatArray
    models: Mapping[str, Density]
    acceleration_m_s2: FloatArray = field(default_factory=_none)


@dataclass(frozen=True)
class GlobalMeans:
    """Means over the globe, by height. `reference_enhancement` is that at REFERENCE_KM."""

    alt_km: FloatArray
    density_kg_m3: FloatArray
    enhancement: FloatArray
    reference_enhancement: float = nan

    @property
    def profile(self) -> HeightProfile:
        return HeightProfile.from_densities(self.alt_km, self.density_kg_m3)


@dataclass(frozen=True)
class Snapshot:
    """The atmosphere and the fleet at one time.

    `orbits` holds only the satellites that are in the atmosphere. `corrections` goes by catalogue
    number.
    """

    time_s: float
    mode: Mode
    model: str
    inputs: Inputs
    drivers: Drivers
    conditions: Conditions
    quality: Quality
    joule_heating_gw: float | None
    global_means: GlobalMeans
    roster: Roster
    orbits: Orbits
    ballistics: Ballistics
    corrections: Mapping[int, Correction]
    nowcasts: Nowcasts


@dataclass(frozen=True)
class StormCase:
    """What the watch's storm would do by `until_s`, if it comes. The arrays go by roster row.

    `time_lost_s` is how much sooner the satellite would come down. `thrust_share` and `survives`
    (1 or 0) are NaN with no thrust limit. `level` indexes the alert levels, once they are judged.
    """

    scenario: Scenario
    until_s: float
    reference_enhancement: float
    peak_enhancement: FloatArray
    peak_decay_m_day: FloatArray
    altitude_loss_m: FloatArray
    expected_altitude_loss_m: FloatArray
    no_storm_altitude_loss_m: FloatArray
    drift_km: FloatArray
    time_lost_s: FloatArray
    thrust_share: FloatArray
    survives: FloatArray
    level: IntArray | None = None


@dataclass(frozen=True)
class Forecasts:
    """Arrays of (roster row, lead), all NaN for a satellite that is not in the atmosphere.

    The last axis of a `bounds` or `window` array holds the two ends of the 90% interval.
    `floor_time_s` is NaN with no floor configured, and infinite when it is out of reach, as
    `reentry_time_s` then is. `reference_enhancement` goes by lead alone: see GlobalMeans.
    """

    time_s: float
    mode: Mode
    model: str
    quality: Quality
    roster: Roster
    ballistics: Ballistics
    lead_s: FloatArray
    basis: tuple[str, ...]
    mean_kg_m3: FloatArray
    mean_bounds_kg_m3: FloatArray
    enhancement: FloatArray
    decay_m_day: FloatArray
    decay_bounds_m_day: FloatArray
    altitude_loss_m: FloatArray
    altitude_loss_bounds_m: FloatArray
    drift_km: FloatArray
    drift_bounds_km: FloatArray
    delta_v_m_s: FloatArray
    floor_time_s: FloatArray
    reentry_time_s: FloatArray = field(default_factory=_none)
    floor_window_s: FloatArray = field(default_factory=_none)
    reentry_window_s: FloatArray = field(default_factory=_none)
    solar_predictions: bool = False
    acceleration_m_s2: FloatArray = field(default_factory=_none)
    reference_enhancement: FloatArray = field(default_factory=_none)
    nowcasts: Nowcasts | None = None
    if_storm: StormCase | None = None  # during a watch
    scenario: Scenario | None = None  # if all of this is supposed
    # Empty if no satellite has a plan. The second is (row, floor and re-entry, time and window).
    separation_km: FloatArray = field(default_factory=_none)
    without_plan_s: FloatArray = field(default_factory=_none)

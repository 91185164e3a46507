"""Every message that thermocast publishes. The JSON Schemas are generated from these types.

Times are UTC and end in Z. A number that is not known is null, never NaN and never a guess.
"""

from typing import Literal, NotRequired

from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

Mode = Literal["live", "replay", "demo"]
Level = Literal["nominal", "watch", "warning", "severe"]
QualityState = Literal["ok", "degraded", "stale"]
OrbitState = Literal["in_orbit", "decayed", "above_atmosphere", "no_elements"]
SolarCycle = Literal["predicted", "average"]
BallisticSource = Literal["configured", "estimated", "bstar", "assumed"]
AlertRule = Literal[
    "enhancement", "decay", "drift", "floor", "stale_inputs", "depth", "reentry", "thrust"
]
CorrectionState = Literal["off", "waiting", "active", "fading", "lost", "degraded"]
WatchState = Literal["none", "watch", "unknown"]
FeedState = Literal["waiting", "ok", "stale", "failing"]

LEVELS: tuple[Level, ...] = ("nominal", "watch", "warning", "severe")
SATELLITE_LEAVES = ("alert", "density", "forecast")


class Message(TypedDict):
    """What every message holds. In mode `demo` all data are constructed."""

    time: str
    mode: Mode


class Quality(TypedDict):
    """`degraded`: a fallback is in use. `stale`: no current storm driver is left."""

    state: QualityState
    reasons: list[str]


class FeedStatus(TypedDict):
    """One feed. Its age is that of the newest usable time tag inside the data."""

    state: FeedState
    age_s: float | None
    error: str | None


class StatusMessage(TypedDict):
    """Whether the service runs, and how old its inputs are. The last will has no time."""

    state: Literal["online", "offline"]
    time: str | None
    mode: Mode
    version: str
    feeds: dict[str, FeedStatus]
    problems: list[str]


class SolarWind(TypedDict):
    """The newest measurement, and when it acts on the magnetosphere."""

    measured_time: str
    arrival_time: str
    source: str
    by_gsm_nt: float | None
    bz_gsm_nt: float | None
    speed_km_s: float | None
    density_cm3: float | None
    pressure_npa: float | None


class MergingField(TypedDict):
    """Em at Earth: Kan-Lee's form with its 3 h mean, and Newell's with its 0.5 h mean."""

    kan_lee_mv_m: float | None
    kan_lee_mean_mv_m: float | None
    newell_mv_m: float | None
    newell_mean_mv_m: float | None


class RingCurrent(TypedDict):
    """Sym-H or its best substitute. The source `modelled` is computed from the wind."""

    dst_nt: float | None
    source: Literal["sym_h", "usgs", "kyoto", "modelled", "none"]


class SpaceWeatherMessage(Message):
    """The drivers of the density models.

    After 20 minutes with no sample, `wind` is null and `wind_silent_minutes` counts the silence.
    """

    wind: SolarWind | None
    wind_silent_minutes: int | None
    em: MergingField
    ring_current: RingCurrent
    joule_heating_gw: float | None
    kp: float | None
    f107_sfu: float | None
    f107_mean_sfu: float | None
    quality: Quality


class StormChances(TypedDict):
    """From 0 to 1, for each class of NOAA's scale or a worse one."""

    G1: float
    G2: float
    G3: float
    G4: float
    G5: float


class StormOnset(TypedDict):
    """When Kp first reaches 5-, if the storm comes. `earliest` and `latest` bound 90%."""

    time: str
    earliest: str
    latest: str


class StormSource(TypedDict):
    """A prediction that stands: a CME's arrival, or a day of SWPC's watch or Kp forecast."""

    kind: Literal["arrival", "swpc_watch", "swpc_kp_forecast"]
    event_id: str | None
    issued_time: str | None
    expected_time: str
    kp: float | None


class StormWatchMessage(Message):
    """The chance of each class of storm, or a worse one, in the next 72 h.

    `unknown` means that no source is heard. `new_storm_chance` leaves out a storm that is
    `under_way`. `storm` is the class to plan for; it and `onset` are null with no watch.
    """

    state: WatchState
    chance: StormChances
    new_storm_chance: StormChances
    storm: str | None
    under_way: bool
    onset: StormOnset | None
    sources: list[StormSource]
    summary: str
    quality: Quality


class HeightMean(TypedDict):
    """The mean over the globe at one height."""

    alt_km: float
    density_kg_m3: float
    enhancement: float


class GlobalMessage(Message):
    """Global mean density and enhancement by height."""

    model: str
    heights: list[HeightMean]
    quality: Quality


class HeightFactor(TypedDict):
    """The global mean of the factor, with its 90% interval while there is a correction."""

    alt_km: float
    factor: float
    low: float | None
    high: float | None


class FixesCorrection(TypedDict):
    """The quick part of the correction, from the drag that the fleet's own fixes show."""

    state: Literal["off", "active", "fading", "lost"]
    satellites: int
    newest_time: str | None
    newest_age_s: float | None
    reasons: list[str]


class CorrectionMessage(Message):
    """The factor that measured drag puts on `blend`. With `applied` it is in every density."""

    state: CorrectionState
    model: str
    applied: bool
    summary: str
    advice: str | None
    fixes: FixesCorrection
    heights: list[HeightFactor]
    objects: int
    newest_epoch: str | None
    newest_age_s: float | None
    reasons: list[str]


class SatelliteName(TypedDict):
    """`id` is the catalogue number."""

    id: int
    name: str


class Position(TypedDict):
    """Geodetic, on WGS 84."""

    lat_deg: float
    lon_deg: float
    alt_km: float


class OrbitMean(TypedDict):
    """The mean over one revolution, with its 90% interval.

    `enhancement` is that mean over what the same orbit meets on a quiet day at today's flux.
    """

    density_kg_m3: float
    low_kg_m3: float
    high_kg_m3: float
    enhancement: float


class ModelDensity(TypedDict):
    """One model's density at the satellite, and whether that lies in the model's range."""

    density_kg_m3: float
    in_range: bool


class Drag(TypedDict):
    """Loss of semi-major axis, and the Cd A / m behind it. `bstar` and `assumed` are rough.

    Acceleration and force are means over the orbit. The force is null if the mass is not known.
    """

    decay_m_day: float
    ballistic_m2_kg: float
    ballistic_source: BallisticSource
    ballistic_sigma_m2_kg: float | None
    acceleration_m_s2: float
    force_n: float | None


class Calibration(TypedDict):
    """The factor from the operator's measurements, which the densities already include."""

    factor: float
    measurements: int
    refused: int
    newest_time: str | None


class MeasuredDensity(TypedDict):
    """The orbit mean that the satellite's fixes give, with its 90% interval."""

    start: str
    end: str
    density_kg_m3: float
    low_kg_m3: float
    high_kg_m3: float
    used: bool
    reason: str | None


class DensityMessage(Message):
    """The nowcast. Densities are null when `state` says that there is none to give."""

    satellite: SatelliteName
    state: OrbitState
    elements_epoch: str | None
    position: Position | None
    model: str
    density_kg_m3: float | None
    orbit_mean: OrbitMean | None
    models: dict[str, ModelDensity]
    drag: Drag | None
    calibration: NotRequired[Calibration]
    measured: NotRequired[MeasuredDensity]
    quality: Quality


class Interval(TypedDict):
    """The bounds of a 90% interval, in the unit of the key that holds it."""

    low: float
    high: float


class ForecastPoint(TypedDict):
    """One lead time. Loss and delta-v count from the forecast's time.

    The drift is along the track, from where the current elements put the satellite; positive is
    ahead. `basis` says what the point rests on.
    """

    time: str
    lead_hours: float
    basis: str
    density_kg_m3: float
    low_kg_m3: float
    high_kg_m3: float
    enhancement: float
    decay_m_day: float
    decay_interval_m_day: Interval
    altitude_loss_m: float
    altitude_loss_interval_m: Interval
    drift_km: float
    drift_interval_km: Interval
    delta_v_m_s: float
    acceleration_m_s2: float
    force_n: float | None


class Floor(TypedDict):
    """When the mean altitude reaches the configured floor. The rest is as in `Reentry`."""

    floor_km: float
    time: str | None
    earliest: str | None
    latest: str | None
    solar_cycle: SolarCycle
    extrapolated: bool


class Reentry(TypedDict):
    """When the orbit ends under drag and any plan; null if not within ten years.

    `earliest` and `latest` bound 90%. `solar_cycle` says what stands for the Sun of later months.
    """

    time: str | None
    earliest: str | None
    latest: str | None
    solar_cycle: SolarCycle
    extrapolated: bool


class IfStorm(TypedDict):
    """What a typical storm of this class would do, if it began at `onset`. It is only supposed.

    Loss and drift are those at `until`: the forecast's end, or 36 h after the onset if that is
    later. `expected_altitude_loss_m` is the forecast's own loss by then, which allows for a
    likely storm, and `no_storm_altitude_loss_m` is the loss if none comes. `thrust_share` is the
    highest drag over the thrust, and `survives` says whether full thrust saves the orbit; both
    are null with no thrust limit. `level` is the alert level that the storm would bring.
    """

    storm: str
    onset: str
    until: str
    peak_enhancement: float
    altitude_loss_m: float
    expected_altitude_loss_m: float
    no_storm_altitude_loss_m: float
    drift_km: float
    thrust_share: float | None
    survives: bool | None
    level: Level | None


class Supposed(TypedDict):
    """The storm that a reply supposes in place of the forecast: `none`, or `G1` to `G5`."""

    storm: str
    onset: str | None


class PlanSummary(TypedDict):
    """The plan that a forecast follows, and what would happen without it.

    `next_burn` may be past, while no later orbit confirms it. `separation_km` is how far ahead the
    plan puts the satellite at the last point. The later orbit does not show the `missed_burns`.
    """

    next_burn: str | None
    missed_burns: list[str]
    separation_km: float
    floor_without: Reentry | None
    reentry_without: Reentry | None


class ForecastMessage(Message):
    """Orbit-mean density and what it does to the satellite, from now to 72 h.

    `if_storm` is there during a storm watch. `scenario` is only in the reply to an HTTP request
    that supposes a storm.
    """

    satellite: SatelliteName
    model: str
    points: list[ForecastPoint]
    floor: Floor | None
    reentry: Reentry | None
    plan: NotRequired[PlanSummary]
    if_storm: NotRequired[IfStorm]
    scenario: NotRequired[Supposed]
    quality: Quality


class AlertMessage(Message):
    """A level, and the change that led to it. The same change always has the same `id`.

    `satellite` is null for the alert on stale inputs. `expected_time` is null when the condition
    holds already. `ballistic_source` is there when the rule rests on that coefficient.
    """

    id: str
    satellite: SatelliteName | None
    level: Level
    previous_level: Level | None
    rule: AlertRule | None
    value: float | None
    threshold: float | None
    expected_time: str | None
    summary: str
    ballistic_source: NotRequired[BallisticSource]


class FleetEntry(TypedDict):
    """One of the satellites in most danger. `rule` is what holds its level, if that is raised."""

    satellite: SatelliteName
    level: Level
    enhancement: float
    decay_m_day: float
    mean_alt_km: float
    rule: AlertRule | None


class FleetMessage(Message):
    """The whole fleet in one small message.

    `headline` says how the satellite in most danger stands, and is null while all are nominal.
    """

    satellites: int
    states: dict[OrbitState, int]
    levels: dict[Level, int]
    median_enhancement: float | None
    max_enhancement: float | None
    max_decay_m_day: float | None
    most_affected: list[FleetEntry]
    headline: str | None
    quality: Quality

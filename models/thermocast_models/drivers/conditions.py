"""The newest measurements at one time, and notes on the substitutes for missing ones."""

from dataclasses import dataclass
from typing import Literal, Protocol, cast

import numpy as np

from thermocast_models.arrays import HOUR_S, MINUTE_S, FloatArray
from thermocast_models.drivers import coupling, ring_current
from thermocast_models.drivers.flux import Flux
from thermocast_models.drivers.grid import Grid
from thermocast_models.drivers.placing import BRIDGED_S, Placed
from thermocast_models.drivers.propagation import Propagated
from thermocast_models.drivers.wind import FIELD_GONE_S, WindAtEarth

DstSource = Literal["sym_h", "usgs", "kyoto", "modelled", "none"]
State = Literal["ok", "degraded", "stale"]

# Counted from the measurement and not from its arrival, an hour later: that hour is the warning.
WIND_SILENT_AFTER_S = 20 * MINUTE_S
_ALL_SILENT_S = 80 * MINUTE_S  # an hourly Dst that comes on time is never this old
_NO_PLASMA_S = 2 * BRIDGED_S
_SHORT_FLUX_DAYS = 60
_OLD_FLUX_DAYS = 2
_STALE_FLUX_DAYS = 27


class Timeline(Protocol):
    """The part of `timeline.Drivers` that is read here."""

    grid: Grid
    flux: Flux

    @property
    def wind(self) -> WindAtEarth: ...
    @property
    def ring(self) -> ring_current.RingCurrentIndices: ...
    def at(self, name: str, time_s: float) -> FloatArray: ...
    def measured(self, name: str, time_s: float) -> FloatArray: ...
    def on_grid(self, name: str) -> FloatArray: ...


@dataclass(frozen=True)
class MeasuredWind:
    """The newest sample with a field, and the plasma measured with it or just before."""

    measured_s: float
    arrival_s: float
    by_gsm_nt: float | None
    bz_gsm_nt: float | None
    speed_km_s: float | None
    density_cm3: float | None
    pressure_npa: float | None


@dataclass(frozen=True)
class Conditions:
    """What is not measured is None.

    `state` is "degraded" while a fallback is in use, and "stale" when a storm could pass unseen
    or the solar flux is unknown. `wind` is None once it has been silent for WIND_SILENT_AFTER_S.
    `wind_silent_s` then says for how long, and `last_wind` keeps the sample for two hours.
    """

    wind: MeasuredWind | None
    em_kan_lee_mv_m: float | None
    em_kan_lee_mean_mv_m: float | None
    em_newell_mv_m: float | None
    em_newell_mean_mv_m: float | None
    dst_nt: float | None
    dst_source: DstSource
    kp: float | None
    f107_sfu: float | None
    f107_mean_sfu: float | None
    state: State
    reasons: tuple[str, ...]
    wind_silent_s: float | None = None
    last_wind: MeasuredWind | None = None


def conditions_at(drivers: Timeline, time_s: float) -> Conditions:
    def measured(name: str) -> float | None:
        return _number(drivers.measured(name, time_s))

    before, fraction = drivers.grid.locate(time_s)
    node = int(before + (fraction > 0))
    silent_s, last_wind = wind_silence_s(drivers, time_s), _newest_wind(drivers, time_s)
    is_heard, has_field = silent_s < WIND_SILENT_AFTER_S, measured("bz_gsm_nt") is not None
    dst_source = _dst_source(drivers, node)
    dst_nt = drivers.at("sym_h_nt", time_s) if dst_source == "modelled" else measured("sym_h_nt")
    flux_age_days = float(drivers.flux.age_days(time_s))
    has_dst = dst_source not in ("none", "modelled")
    # A Dst counts as current for hours, but one from before the silence cannot show a new storm.
    dst_age_s = drivers.ring.merged.age_s[node]
    all_silent = silent_s >= _ALL_SILENT_S and dst_age_s >= silent_s - BRIDGED_S and not has_field
    blind = all_silent or (drivers.wind.bz.overdue_s[node] > FIELD_GONE_S / 2 and not has_dst)
    if is_heard and has_field:
        reasons = _plasma_reasons(drivers, time_s, node)
    else:
        reasons = [f"{_silence(silent_s)}, {_stand_in(drivers, node, has_field, blind)}"]
    reasons += _index_reasons(dst_source if has_field or has_dst else "none", measured("kp"))
    reasons += _flux_reasons(drivers, time_s, flux_age_days)
    stale = blind or flux_age_days > _STALE_FLUX_DAYS
    has_flux = np.isfinite(flux_age_days)
    return Conditions(
        wind=last_wind if is_heard else None,
        em_kan_lee_mv_m=measured("em_kan_lee_mv_m"),
        em_kan_lee_mean_mv_m=measured("em_kan_lee_mean_mv_m"),
        em_newell_mv_m=measured("em_newell_mv_m"),
        em_newell_mean_mv_m=measured("em_newell_mean_mv_m"),
        dst_nt=_number(dst_nt),
        dst_source=dst_source,
        kp=measured("kp"),
        f107_sfu=_number(drivers.flux.observed_sfu(time_s)),
        f107_mean_sfu=_number(drivers.at("f107_mean_sfu", time_s)) if has_flux else None,
        state="stale" if stale else "degraded" if reasons else "ok",
        reasons=tuple(reasons),
        wind_silent_s=None if is_heard else _number(silent_s),
        last_wind=last_wind,
    )


def wind_silence_s(drivers: Timeline, time_s: float, column: str = "bz_gsm_nt") -> float:
    """The time since the last sample. For hourly means, since the next one was due."""
    silent_s = np.inf
    for series in drivers.wind.series:
        wind = series.wind.between(-np.inf, time_s)
        stamps_s = wind.time_s[np.isfinite(getattr(wind, column))]
        if len(stamps_s):
            wait_s = wind.span_s if wind.span_s > BRIDGED_S else 0.0
            silent_s = min(silent_s, time_s - stamps_s[-1] - wait_s)
    return float(silent_s)


def _number(value: object) -> float | None:
    number = float(np.asarray(value, float))
    return number if np.isfinite(number) else None


def _dst_source(drivers: Timeline, node: int) -> DstSource:
    merged = drivers.ring.merged
    if merged.overdue_s[node] <= ring_current.FRESH_S:
        for name, source in drivers.ring.sources.items():
            if (source.age_s[node], source.held[node]) == (merged.age_s[node], merged.held[node]):
                return cast(DstSource, name)
    return "modelled" if drivers.on_grid("wind_present")[node] > 0 else "none"


def _newest_wind(drivers: Timeline, time_s: float) -> MeasuredWind | None:
    candidates = filter(None, (_newest_of(series, time_s) for series in drivers.wind.series))
    return max(candidates, key=lambda wind: wind.measured_s, default=None)


def _newest_of(series: Propagated, time_s: float) -> MeasuredWind | None:
    wind = series.wind
    known = int(np.searchsorted(wind.time_s, time_s, side="right"))
    first = int(np.searchsorted(wind.time_s, time_s - wind.span_s - FIELD_GONE_S))
    with_field = first + np.flatnonzero(np.isfinite(wind.bz_gsm_nt[first:known]))
    if not len(with_field):
        return None
    newest = int(with_field[-1])
    recent = wind.between(wind.time_s[newest] - BRIDGED_S, wind.time_s[newest])
    speed, density = (
        np.concatenate([[np.nan], column[np.isfinite(column)]])[-1:]
        for column in (recent.speed_km_s, recent.density_cm3)
    )
    return MeasuredWind(
        measured_s=float(wind.time_s[newest]),
        arrival_s=float(series.arrival_s[newest]),
        by_gsm_nt=_number(wind.by_gsm_nt[newest]),
        bz_gsm_nt=_number(wind.bz_gsm_nt[newest]),
        speed_km_s=_number(speed[0]),
        density_cm3=_number(density[0]),
        pressure_npa=_number(coupling.pressure_npa(speed, density)[0]),
    )


def _silence(silent_s: float) -> str:
    if silent_s < WIND_SILENT_AFTER_S:
        return "no solar wind at Earth yet: it is heard again but still on its way"
    span = f" for {_duration(silent_s)}" if np.isfinite(silent_s) else ""
    return f"no solar wind{span}: it is not being heard"


def _stand_in(drivers: Timeline, node: int, has_field: bool, blind: bool) -> str:
    if has_field:
        return "so a storm would come with no warning"
    if not (drivers.on_grid("ring_current_present")[node] or drivers.on_grid("kp_present")[node]):
        return "and with no ground index an ordinary day is assumed"
    if blind:
        return "and no new Dst comes either, so the last ground indices are carried on"
    return "so the storm's strength is inferred from ground indices"


def _plasma_reasons(drivers: Timeline, time_s: float, node: int) -> list[str]:
    for series in drivers.wind.series:
        first, known = np.searchsorted(series.wind.time_s, [time_s - HOUR_S, time_s], side="right")
        if series.refused[first:known].any():
            return [
                "the plasma sensor reads a speed too low for the field and Dst beside it: "
                "its values are refused, and the speed is inferred from the field"
            ]

    def is_missing(column: str, at_earth: Placed) -> bool:
        overdue_s = float(at_earth.overdue_s[node])
        return max(wind_silence_s(drivers, time_s, column), overdue_s) > _NO_PLASMA_S

    if is_missing("speed_km_s", drivers.wind.speed):
        return ["no solar wind speed: it is inferred from its last value and the field"]
    if is_missing("density_cm3", drivers.wind.density):
        return ["no solar wind density: its last value is fading into an ordinary one"]
    return []


def _index_reasons(dst_source: DstSource, kp: float | None) -> list[str]:
    reasons = []
    if dst_source == "modelled":
        reasons.append("no measured Dst: it is modelled from the solar wind")
    if dst_source == "none":
        reasons.append("no measured Dst")
    if kp is None:
        reasons.append("no recent Kp")
    return reasons


def _flux_reasons(drivers: Timeline, time_s: float, age_days: float) -> list[str]:
    if not np.isfinite(age_days):
        assumed_sfu = float(drivers.at("f107_sfu", time_s))
        return [f"no F10.7: {assumed_sfu:.0f} sfu is assumed, so density may be off severalfold"]
    if age_days > _OLD_FLUX_DAYS:
        return [f"F10.7 is {age_days:.0f} days old"]
    days = int(drivers.flux.days_measured(time_s, 81))
    return [f"F10.7's 81-day mean rests on {days} days"] if days < _SHORT_FLUX_DAYS else []


def _duration(span_s: float) -> str:
    return f"{span_s / MINUTE_S:.0f} min" if span_s < 2 * HOUR_S else f"{span_s / HOUR_S:.0f} h"

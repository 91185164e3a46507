"""The metrics of the drivers and of the atmosphere as a whole."""

from typing import get_args

from thermocast.engine.snapshot import Snapshot
from thermocast.messages import CorrectionState, QualityState, WatchState
from thermocast.views.correction import correction_message
from thermocast.views.storm_watch import watch_of
from thermocast.web.metrics.exposition import Exposition

_NANO = 1e-9
_SOLAR_FLUX_UNIT = 1e-22  # W / m² / Hz


def add_atmosphere(out: Exposition, snapshot: Snapshot) -> None:
    """The drivers that are measured now, and the global means."""
    out.states(
        "quality",
        "1 for the present quality of the inputs.",
        get_args(QualityState),
        snapshot.quality["state"],
    )
    _add_wind(out, snapshot)
    _add_indices(out, snapshot)
    _add_correction(out, snapshot)
    _add_storm_watch(out, snapshot)
    means = snapshot.global_means
    heights = [{"altitude_km": f"{alt_km:g}"} for alt_km in means.alt_km]
    out.gauges(
        "global_density_kg_per_cubic_meter",
        "Mean density over the globe.",
        zip(heights, means.density_kg_m3.tolist(), strict=True),
    )
    out.gauges(
        "global_enhancement_ratio",
        "Mean density over the globe, over that of a quiet day.",
        zip(heights, means.enhancement.tolist(), strict=True),
    )


def _add_storm_watch(out: Exposition, snapshot: Snapshot) -> None:
    watch = watch_of(snapshot)
    out.states(
        "storm_watch_state", "1 for the storm watch's state.", get_args(WatchState), watch.state
    )
    if watch.state == "unknown":
        return
    for name, meaning, chances in (
        ("storm", "this class of storm or worse", watch.chance),
        (
            "new_storm",
            "a storm of this class or worse that has yet to begin",
            watch.new_storm_chance,
        ),
    ):
        samples = [({"class": storm}, chance) for storm, chance in chances.items()]
        out.gauges(f"{name}_chance_ratio", f"The chance of {meaning}, within 72 h.", samples)
    bounds = ({"bound": bound} for bound in ("expected", "earliest", "latest"))
    out.gauges(
        "storm_onset_timestamp_seconds",
        "When the watch's storm would begin, and the ends of its 90% window.",
        zip(bounds, watch.onset or (), strict=False),
    )


def _add_correction(out: Exposition, snapshot: Snapshot) -> None:
    now = correction_message(snapshot)
    out.states(
        "correction_state",
        "1 for the present state of the correction of the level.",
        get_args(CorrectionState),
        now["state"],
    )
    heights = [({"altitude_km": f"{each['alt_km']:g}"}, each) for each in now["heights"]]
    out.gauges(
        "correction_factor_ratio",
        "The factor that the decay of catalogued objects puts on blend.",
        [(labels, each["factor"]) for labels, each in heights],
    )
    out.gauges(
        "correction_factor_bound_ratio",
        "The ends of that factor's 90% interval.",
        [(labels | {"bound": "low"}, each["low"]) for labels, each in heights]
        + [(labels | {"bound": "high"}, each["high"]) for labels, each in heights],
    )
    out.gauge("correction_objects", "Objects that the correction rests on.", now["objects"])
    out.gauge(
        "correction_elements_age_seconds",
        "The age of the newest element set in the correction.",
        now["newest_age_s"],
    )


def _add_wind(out: Exposition, snapshot: Snapshot) -> None:
    now = snapshot.conditions
    out.gauges(
        "merging_field_volts_per_meter",
        "The merging electric field Em at Earth.",
        [({"form": "kan_lee"}, now.em_kan_lee_mv_m), ({"form": "newell"}, now.em_newell_mv_m)],
        1e-3,
    )
    out.gauges(
        "merging_field_mean_volts_per_meter",
        "The running mean of Em.",
        [
            ({"form": "kan_lee"}, now.em_kan_lee_mean_mv_m),
            ({"form": "newell"}, now.em_newell_mean_mv_m),
        ],
        1e-3,
    )
    if (wind := now.wind) is None:
        return
    out.gauges(
        "wind_field_teslas",
        "The interplanetary magnetic field, in GSM.",
        [({"component": "by"}, wind.by_gsm_nt), ({"component": "bz"}, wind.bz_gsm_nt)],
        _NANO,
    )
    out.gauge("wind_speed_meters_per_second", "The solar wind's speed.", wind.speed_km_s, 1e3)
    out.gauge("wind_density_per_cubic_meter", "The wind's proton density.", wind.density_cm3, 1e6)
    out.gauge("wind_pressure_pascals", "The wind's dynamic pressure.", wind.pressure_npa, _NANO)


def _add_indices(out: Exposition, snapshot: Snapshot) -> None:
    now = snapshot.conditions
    out.gauges(
        "dst_teslas",
        "Sym-H or its best substitute.",
        [({"source": now.dst_source}, now.dst_nt)],
        _NANO,
    )
    out.gauge("kp_index", "The planetary index Kp.", now.kp)
    out.gauge(
        "joule_heating_watts", "Joule heating of one hemisphere.", snapshot.joule_heating_gw, 1e9
    )
    out.gauges(
        "solar_flux_watts_per_square_meter_per_hertz",
        "F10.7, of the last known day and over 81 days.",
        [({"window": "1d"}, now.f107_sfu), ({"window": "81d"}, now.f107_mean_sfu)],
        _SOLAR_FLUX_UNIT,
    )

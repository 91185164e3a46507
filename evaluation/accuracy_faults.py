"""The part of accuracy.py that takes inputs away: outages, live delays and cold starts."""

from dataclasses import replace

import numpy as np

from thermocast.validation.report import markdown_table
from thermocast_models import Observations, blend
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers import MEMORY_S, compute_drivers
from thermocast_models.fitting.cross_validation import drivers_for
from thermocast_models.fitting.intervals import coverage
from thermocast_models.fitting.scores import ORBIT_S, orbit_means
from thermocast_models.geometry.points import Points
from thermocast_models.scene import Scene

FIELD, PLASMA = ("by_gsm_nt", "bz_gsm_nt"), ("speed_km_s", "density_cm3")
CUTS = (
    ("nothing", (), 0),
    ("all wind", FIELD + PLASMA, 1),
    ("all wind", FIELD + PLASMA, 6),
    ("all wind", FIELD + PLASMA, 24),
    ("field", FIELD, 24),
    ("plasma", PLASMA, 24),
)


def with_cut(observations: Observations, columns, start_s: float, hours: float) -> Observations:
    winds = []
    for whole in observations.wind:
        wind = whole.between(start_s - 2 * MEMORY_S, start_s + 2 * MEMORY_S)
        gone = (wind.time_s > start_s) & (wind.time_s <= start_s + hours * HOUR_S)
        winds.append(
            replace(wind, **{c: np.where(gone, np.nan, getattr(wind, c)) for c in columns})
        )
    return replace(observations, wind=tuple(winds))


def print_cuts(validation, widths) -> None:
    """Each cut starts 6 h before the densest orbit. The 30 h from then on are scored."""
    rows = []
    for label, columns, hours in CUTS:
        errors, held = [], []
        for track, event in validation.storms(120):
            orbit_s, measured = orbit_means(track.points.time_s, track.density_kg_m3)
            start_s = orbit_s[measured.argmax()] - 6 * HOUR_S
            scored = (orbit_s > start_s) & (orbit_s < start_s + 30 * HOUR_S)
            cut = with_cut(validation.training.observations, columns, start_s, hours)
            drivers = drivers_for(track, cut)
            modelled = validation.densities(["blend"], track, event, drivers)["blend"]
            misses = np.log(measured / orbit_means(track.points.time_s, modelled)[1])[scored]
            errors.append(100 * np.sqrt(np.mean(misses**2)))
            held.append(
                100 * coverage(track, modelled, drivers, 0, widths[event])[1][scored].mean()
            )
        rows.append((label, f"{hours} h", f"{np.mean(errors):.1f}", f"{np.mean(held):.0f}%"))
    print(markdown_table(("Lost", "For", "error", "orbits held"), rows), end="\n\n")


def as_live(known: Observations, now_s: float, past_days: float, flux_days: float) -> Observations:
    """Wind six minutes late, Dst and Kp an hour late, and no Sym-H."""
    first_s = now_s - past_days * DAY_S
    return Observations(
        wind=tuple(wind.between(first_s, now_s - 360) for wind in known.wind),
        kyoto_dst_nt=known.kyoto_dst_nt.between(first_s, now_s - HOUR_S),
        kp=known.kp.between(first_s, now_s - HOUR_S),
        f107_sfu=known.f107_sfu.between(now_s - flux_days * DAY_S, now_s),
    )


def print_live_conditions(validation) -> None:
    """Every sixth orbit, frozen at its middle, as a service started just then gives it."""
    cases = {
        "the archive": None,
        "live delays": (np.inf, np.inf),
        "and 7 days of wind, Dst and Kp": (7, np.inf),
        "and 41 days of F10.7": (7, 41),
    }
    observations, misses = validation.training.observations, []
    for track, event in validation.storms(180):
        points, fit, of_track = track.points, validation.fit_without(event), []
        for now_s in orbit_means(points.time_s)[0][::6]:
            near = np.abs(points.time_s - now_s) < ORBIT_S / 2
            turned_deg = points.lon_deg[near] + (points.time_s[near] - now_s) / 240
            frozen = Points(now_s, points.lat_deg[near], turned_deg, points.alt_km[near])
            seen = (as_live(observations, now_s, *d) if d else observations for d in cases.values())
            scenes = (Scene(frozen, compute_drivers(o, now_s, now_s), fit=fit) for o in seen)
            modelled = np.array([blend.evaluate(scene).density_kg_m3.mean() for scene in scenes])
            of_track.append(100 * np.log(track.density_kg_m3[near].mean() / modelled))
        misses.append([np.std(of_track, axis=0), np.sqrt(np.mean(np.square(of_track), axis=0))])
    scatter, error = np.mean(misses, axis=0)
    rows = [(n, f"{s:.1f}", f"{e:.1f}") for n, s, e in zip(cases, scatter, error, strict=True)]
    print(markdown_table(("Inputs", "scatter", "error"), rows), end="\n\n")

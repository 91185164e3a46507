"""Makes thermocast_models/data/storm_members.npz. Run it after each new fit of `blend`:

python -m evaluation.make_storm_members [DATA]

It reads the solar wind of OMNI2 (NASA SPDF) and Kp (GFZ). Dst is modelled, so that nothing of
Kyoto's is shipped.
"""

import sys
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from thermocast.archive import Archive
from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray
from thermocast_models.blend import shipped
from thermocast_models.blend.ahead import terms_ahead
from thermocast_models.blend.field import MEMBERS_VARIANT, background_factors, storm_table
from thermocast_models.blend.layout import DESIGN, shape_tables
from thermocast_models.drivers import by_period, compute_drivers, storm_members
from thermocast_models.drivers.grid import STEP_S, fade
from thermocast_models.drivers.observations import Observations, Series
from thermocast_models.drivers.storm_forecasts import CLASS_KP, CLASSES
from thermocast_models.drivers.storm_members import AGES_S, Members
from thermocast_models.geometry.points import Points
from thermocast_models.scene import Scene

TABLE = Path(__file__).resolve().parents[1] / "models/thermocast_models/data"
PERIOD_S = 949_363_200, 1_758_931_200  # February 2000 to September 2025
# Only two storms with measured wind reached 9o, so those of 9- serve for G5 too. They are scaled up
# to 9o by the growth from G4 to them.
G5_SCALE = 1.11
LOWEST_KP = (*CLASS_KP[:-1], 8.5)


class Storms(NamedTuple):
    """`kp` is (storm, age), and `terms` has a further axis."""

    onset_s: FloatArray
    highest_kp: FloatArray
    kp: FloatArray
    terms: FloatArray


def onsets(kp: Series) -> tuple[FloatArray, FloatArray]:
    """When Kp reached 5- after a day below it, and the highest Kp of the next 36 h."""
    stormy = kp.value >= CLASS_KP[0]
    rows = [row for row in np.flatnonzero(stormy) if row >= 8 and not stormy[row - 8 : row].any()]
    return kp.time_s[rows] - 3 * HOUR_S, np.array([kp.value[row : row + 12].max() for row in rows])


@cache
def real_storms(data: Path) -> Storms:
    known = Archive(data / "drivers").observations(*PERIOD_S).without_kyoto()
    known = replace(known, wind=tuple(wind for wind in known.wind if wind.span_s == HOUR_S))
    onset_s, highest_kp = onsets(known.kp.between(*PERIOD_S))
    found = []
    for rows, _ in by_period(known, onset_s):
        drivers = compute_drivers(known, onset_s[rows[0]] - DAY_S, onset_s[rows[-1]] + 5 * DAY_S)
        issue_nodes = drivers.grid.node_containing(onset_s[rows] - DAY_S)
        at_issue, terms = DESIGN.storm_terms(drivers, issue_nodes), []
        for lead_s in AGES_S + DAY_S:
            # Half an hour later, since an hourly mean is known only when its hour ends.
            came = DESIGN.storm_terms(drivers, issue_nodes + round((lead_s + 1800) / STEP_S))
            terms.append(
                came - terms_ahead(drivers, issue_nodes, at_issue, lead_s, shipped(), True)
            )
        time_s = onset_s[rows, np.newaxis] + AGES_S
        has_wind = drivers.at("wind_present", time_s[:, AGES_S < 2 * DAY_S]).mean(axis=1) > 0.85
        kp = np.interp(time_s, known.kp.time_s - 1.5 * HOUR_S, known.kp.value)
        columns = onset_s[rows], highest_kp[rows], kp, np.stack(terms, axis=1)
        found.append([column[has_wind] for column in columns])
    return Storms(*map(np.concatenate, zip(*found, strict=True)))


@cache
def rise_per_term(alt_km: float, flux_sfu: float) -> FloatArray:
    """The global mean of ln(density) that each storm term gives, over the seasons and the day."""
    fit, index, rises = shipped(), np.arange(60) + 0.5, []
    for time_s in 1_600_000_000 + np.arange(4) * (91 * DAY_S + 6 * HOUR_S):
        days_s = (time_s // DAY_S - np.arange(400.0)[::-1]) * DAY_S - 3 * HOUR_S
        steady = Observations(f107_sfu=Series(DAY_S, days_s, np.full(400, flux_sfu)))
        drivers = compute_drivers(steady, time_s, time_s)
        points = Points(time_s, np.degrees(np.arcsin(index / 30 - 1)), index * 137.5 % 360, alt_km)
        shapes = shape_tables(points, Scene(points, drivers).quiet_msis)[1].mean(axis=1)
        nodes = np.full(len(DESIGN.storm_names), drivers.grid.count - 2)
        table = storm_table(np.eye(len(nodes)), background_factors(drivers, nodes))
        rises.append(table @ fit.storm_matrices[MEMBERS_VARIANT] @ shapes)
    return np.mean(rises, axis=0)


def typical(by_age: FloatArray, peak_s: FloatArray) -> FloatArray:
    """The mean of some storms, each stretched so that its peak comes at the median time. A plain
    mean would flatten the peak, which decides whether a thruster can hold an orbit.
    """
    knots_s = [AGES_S[0], 0, np.median(peak_s), AGES_S[-1]]
    own_s = (np.interp(AGES_S, knots_s, [AGES_S[0], 0, each, AGES_S[-1]]) for each in peak_s)
    return np.mean(list(map(storm_members.at_ages, by_age, own_s)), axis=0)


def members_of(storms: Storms) -> Members:
    window = (1 - fade(AGES_S, AGES_S[0], -3 * HOUR_S)) * fade(AGES_S, 60 * HOUR_S, AGES_S[-1])
    terms = storms.terms * window[:, np.newaxis]
    reference = rise_per_term(storm_members.REFERENCE_KM, storm_members.REFERENCE_SFU)
    rise = terms @ reference
    may_peak = (AGES_S >= 3 * HOUR_S) & (AGES_S <= 42 * HOUR_S)
    peak_s = AGES_S[may_peak][rise[:, may_peak].argmax(axis=1)]
    tops = (*CLASS_KP[1:], 10)
    rows = [
        np.flatnonzero((storms.highest_kp >= lowest) & (storms.highest_kp < top))
        for lowest, top in zip(LOWEST_KP, tops, strict=True)
    ]
    typical_terms = np.array([typical(terms[each], peak_s[each]) for each in rows])
    typical_kp = np.array([typical(storms.kp[each], peak_s[each]) for each in rows]) * window
    at_peak = typical_terms[2, (typical_terms[2] @ reference).argmax()]
    sensitivity = [
        [at_peak @ rise_per_term(alt_km, flux_sfu) for alt_km in storm_members.HEIGHTS_KM]
        for flux_sfu in storm_members.FLUXES_SFU
    ]
    scales = np.array([1, 1, 1, 1, G5_SCALE])
    typical_terms *= scales[:, np.newaxis, np.newaxis]
    return Members(
        rise=np.concatenate([scale * rise[each] for scale, each in zip(scales, rows, strict=True)]),
        storm_class=np.repeat(np.arange(len(CLASSES)), list(map(len, rows))),
        typical_rise=typical_terms @ reference,
        typical_kp=typical_kp,
        typical_terms=typical_terms,
        sensitivity=np.array(sensitivity) / (at_peak @ reference),
    )


def main(data: str = "../shared/data") -> None:
    members = members_of(real_storms(Path(data)))
    members.save(TABLE / storm_members.FILE_NAME)
    print(f"{TABLE / storm_members.FILE_NAME}: by class, {np.bincount(members.storm_class)}")


if __name__ == "__main__":
    main(*sys.argv[1:])

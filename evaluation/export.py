"""How closely NRLMSISE-00 follows our orbit means on exported indices, and on the real ones."""

import numpy as np
import pymsis

from evaluation.common import print_table
from thermocast.config.settings import SatelliteSettings
from thermocast.export import LAYOUTS, make_export
from thermocast.export.fit import real_indices, residual_percent, revolutions_of
from thermocast.files.times import parse_time
from thermocast.fleet.roster import Satellite
from thermocast.playback.constructed import constructed_orbit
from thermocast.track_density.answers import DensitySetup, estimate_at
from thermocast_models.arrays import DAY_S

ORBITS = {"300 km, 53°": (300, 53), "450 km, 87°": (450, 87), "600 km, 98°": (600, 98)}


def residuals(archive, peak_s, height_km, inclination_deg):
    """A file made two days after the peak, so that its week holds the whole storm."""
    at_s = peak_s + 2 * DAY_S
    orbit = constructed_orbit(1, "orbit", at_s, height_km, height_km, inclination_deg)
    satellite = Satellite(1, "orbit", (orbit,), SatelliteSettings(norad_id=1))
    setup = DensitySetup("blend", 0.0, True, at_s)
    past = revolutions_of(satellite, at_s - 7 * DAY_S, at_s)
    wanted = past.means(estimate_at(past.points, setup, archive)[0].density_kg_m3)
    real = real_indices(setup, archive, at_s - 7 * DAY_S, at_s)
    found = []
    for daily_ap in (False, True):
        made = make_export(satellite, setup, archive, 72, daily_ap=daily_ap).indices
        found += [residual_percent(made, past, wanted, daily_ap, each) for each in (False, True)]
        found.append(residual_percent(real, past, wanted, daily_ap, False))
    return found


def by_gmats_rules(text, points):
    """NRLMSISE-00 as GMAT runs it on a CSSI file that is its historic and its predicted source.

    The rules are those of SolarFluxReader::PrepareApData, for dates after 1991.
    """
    lines = [line for line in text.splitlines() if line[:4].isdigit()]
    observed = sum(line[:4].isdigit() for line in text.partition("END OBSERVED")[0].splitlines())
    ap = np.array([line.split()[22] for line in lines], float)
    flux, mean = np.array([line[92:].split()[4:6] for line in lines], float).T
    days = (points.time_s - parse_time(lines[0][:10])) / DAY_S
    today, since_8_h = days.astype(int), (days - 8 / 24).astype(int)
    is_observed = today < observed
    interpolated = np.interp(days, np.arange(len(flux)) + 1 + 20 / 24, flux)
    daily = np.where(is_observed, ap[today], ap[today - 1])
    indices = np.where(is_observed, interpolated, flux[since_8_h - 1]), mean[since_8_h]
    place = points.time_s.astype("datetime64[s]"), points.lon_deg, points.lat_deg, points.alt_km
    return pymsis.calculate(*place, *indices, np.repeat(daily[:, None], 7, 1), version=0)[:, 0]


def gmat_misses_percent(satellite, setup, archive):
    """Of each forecast day's mean density: with the default file, and with the one for GMAT."""
    ahead = revolutions_of(satellite, setup.now_s, setup.now_s + 3 * DAY_S)
    ours = ahead.means(estimate_at(ahead.points, setup, archive)[0].density_kg_m3)
    misses = []
    for gmat in (False, True):
        made = make_export(satellite, setup, archive, 72, daily_ap=False, gmat=gmat)
        theirs = ahead.means(by_gmats_rules(LAYOUTS["cssi"](made), ahead.points))
        misses.append(100 * (theirs.reshape(3, -1).sum(1) / ours.reshape(3, -1).sum(1) - 1))
    return np.array(misses)


def report_gmat(archive, peaks_s):
    found = []
    for at_s in peaks_s:
        orbit = constructed_orbit(1, "orbit", at_s, 450, 450, 87)
        satellite = Satellite(1, "orbit", (orbit,), SatelliteSettings(norad_id=1))
        found.append(
            gmat_misses_percent(satellite, DensitySetup("blend", 0.0, True, at_s), archive)
        )
    print("\nBy GMAT's rules at 450 km: the miss of each forecast day's mean, in percent\n")
    rows = [
        [name, *(f"{np.median(day):.1f} ({day.max():.1f})" for day in each)]
        for name, each in zip(("Default", "gmat"), np.abs(found).transpose(1, 2, 0), strict=True)
    ]
    print_table(["File", "Day 1", "Day 2", "Day 3"], rows)


def report(inputs):
    names = (path.name for path in (inputs.data / "density/storms").iterdir())
    peaks_s = sorted(
        {parse_time(name.split("_")[1][:10]) for name in names if "swarm" not in name}
    )[::3]
    rows = []
    for label, orbit in ORBITS.items():
        found = np.array([residuals(inputs.archive, peak_s, *orbit) for peak_s in peaks_s])
        rows.append([label, *(f"{np.median(each):.1f} ({each.max():.1f})" for each in found.T)])
    print(f"RMS in percent: the median of {len(peaks_s)} storms, and the worst\n")
    kinds = ("held", "interpolated", "real indices")
    print_table(
        ["Orbit", *(f"{mode}, {kind}" for mode in ("Storm-time", "Daily") for kind in kinds)], rows
    )
    report_gmat(inputs.archive, peaks_s)

"""The error that is left when each orbit's measured mean density is fed back late."""

import numpy as np

from evaluation.common import density_function, print_table
from evaluation.held_out import HeldOut
from thermocast.config.settings import CalibrationSettings
from thermocast_models.arrays import HOUR_S
from thermocast_models.calibration import correction
from thermocast_models.scores import ORBIT_S, orbit_means


def storm_ratios(held_out):
    """Each storm's orbits: their middle times, and measured over modelled density."""
    for track, drivers, fit in held_out.storms():
        modelled = density_function("blend", drivers, fit)(track.points)
        time_s, measured, modelled = orbit_means(track.points.time_s, track.density_kg_m3, modelled)
        yield time_s, measured / modelled


def error_percent(time_s, ratio, delay_s, memory_s):
    """Over all orbits, the first ones with nothing yet to correct them included.

    An orbit's mean arrives `delay_s` after the orbit's end, and is used from then on.
    """
    factors = []
    for now_s in time_s:
        arrived = time_s + ORBIT_S / 2 + delay_s <= now_s
        factors.append(correction(time_s[arrived], ratio[arrived], now_s, memory_s).factor)
    return 100 * np.sqrt(np.mean(np.log(ratio / factors) ** 2))


def report(held_out):
    storms = list(storm_ratios(held_out))
    default_h = CalibrationSettings().memory_hours
    delays_h = {
        "No feedback": np.inf,
        "24 h late": 24,
        "12 h": 12,
        "6 h": 6,
        "3 h": 3,
        "At once": 0,
    }

    def row(memory_h):
        errors = (
            np.mean([error_percent(*each, delay_h * HOUR_S, memory_h * HOUR_S) for each in storms])
            for delay_h in delays_h.values()
        )
        label = f"{memory_h:g}{' (default)' if memory_h == default_h else ''}"
        return [label, *(f"{error:.1f}" for error in errors)]

    print_table(["`memory_hours`", *delays_h], map(row, sorted({12, 48, 240, default_h})))


if __name__ == "__main__":
    report(HeldOut.from_arguments(__doc__))

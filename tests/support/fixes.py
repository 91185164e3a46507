"""A receiver on an orbit from our own propagator, and its fixes as a user would send them."""

import csv
import io

import numpy as np

from thermocast.times import iso_time
from thermocast_models.arrays import HOUR_S
from thermocast_models.geometry.frames import Frame
from thermocast_models.orbits.numerical.determination import rough_density_kg_m3
from thermocast_models.orbits.numerical.forces import Forces
from thermocast_models.orbits.numerical.propagator import propagate
from thermocast_models.orbits.spacecraft import Spacecraft


def true_path(start_s, hours, alt_km=600.0, node_deg=0.0, burns=()):
    radius_km, node = 6378.137 + alt_km, np.radians(node_deg)
    out, ahead = np.array([[np.cos(node), np.sin(node), 0], [-np.sin(node), np.cos(node), 0]])
    velocity = np.sqrt(398600.44 / radius_km) * (-0.13 * ahead + [0, 0, np.sqrt(1 - 0.13**2)])
    state, forces = np.append(radius_km * out, velocity), Forces(rough_density_kg_m3, 0.01, 0.008)
    return propagate(start_s, state, start_s + hours * HOUR_S, forces, Spacecraft(burns=burns))


def fix_records(path, start_s, end_s, minutes=10, step_s=60, seed=0):
    """Earth-fixed positions with 5 m of noise, for some minutes of each hour."""
    time_s = np.arange(start_s, end_s, step_s)
    time_s = time_s[(time_s - path.start_s) % HOUR_S < 60 * minutes]
    fixed_km = Frame("itrf", time_s).from_teme(path.states_at(time_s))[:, :3]
    fixed_km += np.random.default_rng(seed).normal(0, 0.005, fixed_km.shape)
    return [
        {"time": iso_time(at_s), "x_km": x, "y_km": y, "z_km": z}
        for at_s, (x, y, z) in zip(time_s.tolist(), fixed_km.round(5).tolist(), strict=True)
    ]


def as_table(records, **columns):
    text = io.StringIO()
    writer = csv.DictWriter(text, [*records[0], *columns], lineterminator="\n")
    writer.writeheader()
    writer.writerows(each | columns for each in records)
    return "# frame: ITRF\n" + text.getvalue()

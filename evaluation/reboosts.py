"""NASA's planned reboosts of the ISS, flown as plans from the state an hour before each."""

from dataclasses import replace

import numpy as np

from evaluation.common import print_table
from thermocast.archive import read_archive
from thermocast.engine.prediction import predict
from thermocast.files.ephemerides.reading import GivenReader
from thermocast.files.times import parse_time
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drag.plans import flight_plan
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.ephemeris import Ephemeris
from thermocast_models.orbits.spacecraft import Burn

# Each file's date, and the ignition and the m/s that its comments state.
REBOOSTS = {
    "2023-04-17": ("2023-04-30T00:16Z", 1.2),
    "2023-04-24": ("2023-04-30T00:16Z", 1.2),
    "2024-02-16": ("2024-02-24T00:21Z", 1.6),
}


def effect_and_miss_km(data, date):
    """Two days after the burn: our distance from doing nothing, and from NASA's ephemeris."""
    path = data / f"ephemerides/iss/ISS.OEM_J2K_EPH_{date}.txt.gz"
    (given,) = GivenReader(path).read().objects.values()
    (whole,), ignition_s, m_s = given.ephemerides, parse_time(REBOOSTS[date][0]), REBOOSTS[date][1]
    # The files have a state every two seconds while the engine burns.
    is_burning = (np.diff(whole.time_s) < 3) & (np.abs(whole.time_s[1:] - ignition_s) < HOUR_S)
    duration_s = np.diff(whole.time_s)[is_burning].sum()
    craft = replace(
        given.craft, burns=(Burn(ignition_s, duration_s, "rtn", np.array([0, m_s / 1000, 0])),)
    )
    before = np.searchsorted(whole.time_s, [ignition_s - HOUR_S])
    state = Ephemeris(whole.time_s[before], whole.states[before])
    given, number = replace(given, ephemerides=(state,)), given.number
    paths = predict(
        ElementTable.of(given.sets),
        read_archive(data / "drivers", state.end_s - 5 * DAY_S, state.end_s),
        state.end_s,
        given_m2_kg={number: craft.ballistic_m2_kg},
        given={number: given},
        plans={number: flight_plan(craft, state, given.sets)},
    ).paths
    time_s = np.array([ignition_s + 2 * DAY_S])
    miss = paths.states(np.array([0]), time_s)[0, 0] - whole.states_at(time_s)[0]
    return np.linalg.norm(paths.separation_km(0, time_s)), np.linalg.norm(miss[:3])


def report(inputs):
    rows = []
    for date, (_, m_s) in REBOOSTS.items():
        effect_km, miss_km = effect_and_miss_km(inputs.data, date)
        rows.append([date, m_s, f"{effect_km:.0f}", f"{miss_km:.1f}", f"{miss_km / effect_km:.1%}"])
    print_table(["File", "Burn, m/s", "Effect, km", "Miss, km", "Share"], rows)

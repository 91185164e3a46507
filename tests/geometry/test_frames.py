"""Frames against Skyfield, which uses other theories and shares no code with ERFA."""

import numpy as np
import pytest
from astropy_iers_data import IERS_A_FILE
from skyfield.api import load
from skyfield.data import iers
from skyfield.framelib import itrs
from skyfield.sgp4lib import TEME

from thermocast_models.geometry.frames import FRAMES, Frame, tai_less_utc_s

TIMES_S = np.array([1_081_237_888.386, 1_483_228_000.0, 1_483_229_000.0, 1_715_385_600.0])
STATES = np.tile([5094.18, 3127.64, 3380.34, -4.746, 0.785, 5.531], (len(TIMES_S), 1))


def skyfield_times():
    days, seconds = np.divmod(TIMES_S, 86400)
    return load.timescale(builtin=True).utc(1970, 1, 1 + days, 0, 0, seconds)


def celestial(vectors):
    return np.einsum("jit,tj->ti", TEME.rotation_at(skyfield_times()), vectors)


def test_eme2000_is_within_three_metres():
    found = Frame("eme2000", TIMES_S).from_teme(STATES)
    assert np.abs(found[:, :3] - celestial(STATES[:, :3])).max() < 0.003
    assert np.abs(found[:, 3:] - celestial(STATES[:, 3:])).max() < 3e-6


def test_the_earth_fixed_frame_is_within_three_metres():
    times = skyfield_times()
    with open(IERS_A_FILE, "rb") as file:  # noqa: PTH123
        iers.install_polar_motion_table(times.ts, iers.parse_x_y_dut1_from_finals_all(file))
    expected = np.einsum("ijt,tj->ti", itrs.rotation_at(times), celestial(STATES[:, :3]))
    assert np.abs(Frame("itrf", TIMES_S).from_teme(STATES)[:, :3] - expected).max() < 0.003


def test_a_point_that_turns_with_the_earth_stands_still():
    state = np.array([[42164.0, 0, 0, 0, 42164.0 * 7.292115e-5, 0]])
    assert np.abs(Frame("itrf", TIMES_S[:1]).from_teme(state)[0, 3:]).max() < 1e-9


@pytest.mark.parametrize("name", FRAMES)
def test_the_way_back(name):
    frame = Frame(name, TIMES_S)
    assert frame.to_teme(frame.from_teme(STATES)) == pytest.approx(STATES, abs=1e-9)


def test_leap_seconds_are_known_with_no_download_and_hold_years_ahead():
    assert tai_less_utc_s(np.append(TIMES_S, 2.5e9)).tolist() == [32, 36, 37, 37, 37]

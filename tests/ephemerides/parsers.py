"""As tests/files/parsers.py, for orbits that are not element sets."""

from dataclasses import astuple

import numpy as np

from tests.ephemerides import samples as given
from thermocast.errors import InputError
from thermocast.files.ephemerides.given import GivenOrbit
from thermocast.files.ephemerides.identity import by_number
from thermocast.files.ephemerides.reading import parse_segments, reader_of
from thermocast.files.text import decode_text
from thermocast.files.tracks import track_of
from thermocast.limits import MIB


def _given_orbit(name):
    """Every format goes the whole way: to a track, and to the sets that stand for it."""

    def parse(data):
        text = decode_text(data, "input", MIB)
        if (reader := reader_of(text)) is None:
            raise InputError("is in none of these formats")
        segments = parse_segments(reader, text, "input")
        for number, own in by_number(segments).items():
            assert 0 < number < 1e9
            for one in GivenOrbit.of(number, own).sets:
                assert np.isfinite(astuple(one)[2:10]).all()
        for chunk in track_of(segments, "input", lambda _: None):
            assert np.isfinite([chunk.time_s, chunk.lat_deg, chunk.lon_deg, chunk.alt_km]).all()

    parse.__name__ = name
    return parse


_PATH = given.path_of(9)
_BURN = given.manoeuvre(_PATH[0][-1], (0, 0.01, 0), duration_s=90)

ORBIT_PARSERS = {
    _given_orbit("oem"): [given.oem(*_PATH), given.oem_xml(*_PATH)],
    _given_orbit("opm"): [given.opm(*_PATH) + _BURN, given.opm_xml(*_PATH)],
    _given_orbit("ocm"): [given.ocm(*_PATH)],
    _given_orbit("sp3"): [given.sp3(*_PATH)],
    _given_orbit("stk"): [given.stk(*_PATH)],
    _given_orbit("spacex"): [given.spacex(*_PATH)],
    _given_orbit("state_table"): [given.table(*_PATH), given.table(*_PATH, "itrf")],
    _given_orbit("planned_orbit"): [given.PLAN, given.PLAN + "epoch = 2024-05-11T00:00:00Z\n"],
}

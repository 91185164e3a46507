"""Reading the Orbit Comprehensive Message."""

import re

import ccsds_ndm
import pytest

from tests.ephemerides import samples
from tests.ephemerides.samples import only_segment, segments_of, stamp
from thermocast.errors import InputError

PATH = TIME_S, STATES = samples.path_of()
OCM = samples.ocm(*PATH)
DATED = re.sub(r"(?m)^\d+\.0(?= )", lambda x: stamp(TIME_S[0] + float(x[0])), OCM)
FULL = DATED.replace("EPOCH_TZERO", "TIME_SYSTEM = UTC\nEPOCH_TZERO")
XML = ccsds_ndm.from_str(FULL.replace("TRAJ_REF", "CENTER_NAME = EARTH\nTRAJ_REF")).to_str("xml")


@pytest.mark.parametrize(
    "text",
    [OCM, DATED, XML, f"From: a colleague\n\n{OCM.strip()}"],
    ids=["elapsed", "dated", "xml", "pasted"],
)
def test_the_path_and_the_spacecraft_are_read(text):
    found = only_segment(text)
    assert found.time_s.tolist() == TIME_S.tolist()
    assert found.states == pytest.approx(STATES, abs=2e-6)
    assert (found.name, found.object_id, found.faults) == ("Demo-1", "2024-001A", ())
    assert found.craft.ballistic_m2_kg == pytest.approx(0.025)


@pytest.mark.parametrize(
    ("keys", "number"),
    [
        ("OBJECT_DESIGNATOR = 25544", 25544),
        ("CATALOG_NAME = CSPOC\nOBJECT_DESIGNATOR = 900", 900),
        ("CATALOG_NAME = ISON\nOBJECT_DESIGNATOR = 25544", None),
    ],
)
def test_only_a_number_of_the_public_catalogue_is_kept(keys, number):
    assert only_segment(OCM.replace("EPOCH_TZERO", f"{keys}\nEPOCH_TZERO")).norad_id == number


def test_the_time_system_and_the_useable_span_hold():
    text = OCM.replace("EPOCH_TZERO", "TIME_SYSTEM = GPS\nEPOCH_TZERO")
    text = text.replace("TRAJ_TYPE", f"USEABLE_START_TIME = {stamp(TIME_S[2])}\nTRAJ_TYPE")
    assert only_segment(text).time_s.tolist() == (TIME_S[2:] - 18).tolist()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("CARTPV", "KEPLERIAN", "TRAJ_TYPE is 'KEPLERIAN'; CARTP, CARTPV, CARTPVA are read"),
        ("TRAJ_", "COV_", "no TRAJ block"),
        ("TRAJ_TYPE", "TRAJ_UNITS = [m,m,m,m/s,m/s,m/s]\nTRAJ_TYPE", "not km and km/s"),
        ("TRAJ_TYPE", "CENTER_NAME = MOON\nTRAJ_TYPE", "MOON"),
        ("EPOCH_TZERO", "START_TIME", "EPOCH_TZERO, which is missing"),
        ("\n60.0 ", "\nsoon ", "neither a date nor seconds"),
    ],
)
def test_what_cannot_be_read_is_named(old, new, cause):
    with pytest.raises(InputError, match=cause):
        segments_of(OCM.replace(old, new))


def test_manoeuvres_and_a_lost_end_are_told():
    assert "MAN blocks are not read" in only_segment(f"{OCM}MAN_START\nMAN_STOP\n").notes[0]
    cut = only_segment(OCM[: OCM.index("TRAJ_STOP") - 5])
    assert (cut.faults, len(cut.time_s)) == (("seems cut off in its TRAJ",), len(TIME_S) - 1)

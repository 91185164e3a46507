"""One constructed orbit, flown by SGP4, and a writer for each format."""

from datetime import UTC, datetime

import numpy as np

from tests.support.orbits import EPOCH_S, element_set
from thermocast.files.ephemerides.reading import GivenReader, parse_segments, reader_of
from thermocast_models.geometry.frames import Frame
from thermocast_models.legacy.burns import through_burns
from thermocast_models.orbits.spacecraft import Burn

ELEMENTS = element_set(350, 370, bstar=4e-4)
GPS_LEAD_S = 18
CRAFT = "MASS = 200\nDRAG_AREA = 2\nDRAG_COEFF = 2.5\n"  # 0.025 m2/kg
PLAN = """name = "Demo-1"
altitude_km = 350
inclination_deg = 53
ltan = "10:30"
mass_kg = 200
area_m2 = 2
drag_coefficient = 2.5
"""


def path_of(count=12, step_s=60.0, start_s=EPOCH_S, elements=ELEMENTS):
    """Times and TEME states."""
    time_s = start_s + step_s * np.arange(count)
    return time_s, elements.states_at(time_s)


def stamp(time_s, form="%Y-%m-%dT%H:%M:%S.%f"):
    return datetime.fromtimestamp(time_s, UTC).strftime(form)


def _rows(time_s, states, frame="eme2000"):
    return zip(time_s, Frame(frame, time_s).from_teme(states), strict=True)


def _numbers(state, gap=" "):
    return gap.join(f"{each:.9f}" for each in state)


def _header(created_s):
    return {"CREATION_DATE": stamp(created_s), "ORIGINATOR": "TEST"}


def _about(name):
    about = {"OBJECT_NAME": name, "OBJECT_ID": "2024-001A", "CENTER_NAME": "EARTH"}
    return about | {"REF_FRAME": "EME2000", "TIME_SYSTEM": "UTC"}


def _span(time_s):
    return {"START_TIME": stamp(time_s[0]), "STOP_TIME": stamp(time_s[-1])}


def _vector(at_s, state):
    parts = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
    return {"EPOCH": stamp(at_s)} | {k: f"{v:.9f}" for k, v in zip(parts, state, strict=True)}


def _kvn(keys):
    return "".join(f"{key} = {value}\n" for key, value in keys.items())


def _xml(tag, keys):
    return f"<{tag}>" + "".join(f"<{k}>{v}</{k}>" for k, v in keys.items()) + f"</{tag}>\n"


def _message(kind, time_s, about, data):
    return (
        f'<?xml version="1.0"?>\n<{kind} id="CCSDS_{kind.upper()}_VERS" version="2.0">\n'
        f"{_xml('header', _header(time_s[0]))}<body><segment>{_xml('metadata', about)}"
        f"<data>\n{data}</data></segment></body></{kind}>\n"
    )


def oem(time_s, states, name="Demo-1", craft=CRAFT, created_s=None):
    return (
        f"CCSDS_OEM_VERS = 2.0\n{_kvn(_header(created_s or time_s[0]))}"
        f"META_START\n{_kvn(_about(name) | _span(time_s))}META_STOP\n"
        + "".join(f"COMMENT {line}\n" for line in craft.splitlines())
        + "".join(f"{stamp(at_s)} {_numbers(state)}\n" for at_s, state in _rows(time_s, states))
    )


def oem_xml(time_s, states):
    data = "".join(_xml("stateVector", _vector(*row)) for row in _rows(time_s, states))
    return _message("oem", time_s, _about("Demo-1") | _span(time_s), data)


def opm(time_s, states, craft=CRAFT):
    keys = _header(time_s[0]) | _about("Demo-1") | _vector(*next(_rows(time_s, states)))
    return f"CCSDS_OPM_VERS = 2.0\n{_kvn(keys)}{craft}"


def opm_xml(time_s, states):
    data = _xml("stateVector", _vector(*next(_rows(time_s, states))))
    data += _xml("spacecraftParameters", dict(line.split(" = ") for line in CRAFT.splitlines()))
    return _message("opm", time_s, _about("Demo-1"), data)


def manoeuvre(at_s, delta_v_km_s, frame="RTN", duration_s=0):
    """To follow an OPM."""
    keys = {"MAN_EPOCH_IGNITION": stamp(at_s), "MAN_DURATION": duration_s, "MAN_DELTA_MASS": -1}
    keys["MAN_REF_FRAME"] = frame
    return _kvn(keys | {f"MAN_DV_{k}": f"{v:.9f}" for k, v in enumerate(delta_v_km_s, 1)})


def sp3(time_s, states):
    def epoch(at_s):
        at = datetime.fromtimestamp(at_s + GPS_LEAD_S, UTC)
        return f"{at.year} {at.month:2} {at.day:2} {at.hour:2} {at.minute:2} {at.second:11.8f}"

    def record(kind, values):
        return f"{kind}L47" + "".join(f"{each:14.6f}" for each in (*values, 999999.999999)) + "\n"

    return (
        f"#dV{epoch(time_s[0])} {len(time_s):7} ORBIT IGS14 FIT TEST\n+    1   L47\n"
        "%c L  cc GPS ccc cccc\n%c cc cc ccc ccc cccc\n/* Constructed\n"
        + "".join(
            f"*  {epoch(at_s)}\n{record('P', state[:3])}{record('V', 1e4 * state[3:])}"
            for at_s, state in _rows(time_s, states, "itrf")
        )
        + "EOF\n"
    )


def stk(time_s, states):
    return (
        f"stk.v.11.0\nBEGIN Ephemeris\nNumberOfEphemerisPoints {len(time_s)}\n"
        f"ScenarioEpoch {stamp(time_s[0], '%d %b %Y %H:%M:%S.%f')}\n"
        "CentralBody Earth\nCoordinateSystem J2000\nEphemerisTimePosVel\n"
        + "".join(
            f"{at_s - time_s[0]} {_numbers(1000 * state)}\n"
            for at_s, state in _rows(time_s, states)
        )
        + "END Ephemeris\n"
    )


def spacex(time_s, states):
    first, last = (stamp(each, "%Y-%m-%d %H:%M:%S UTC") for each in time_s[[0, -1]])
    covariance = (" ".join(["4.6174297513e-07"] * 7) + "\n") * 3
    return (
        f"created:{first}\nephemeris_start:{first} ephemeris_stop:{last} step_size:60\n"
        "ephemeris_source:blend\nUVW\n"
    ) + "".join(
        f"{stamp(at_s, '%Y%j%H%M%S.000')} {_numbers(state)}\n{covariance}"
        for at_s, state in _rows(time_s, states)
    )


def table(time_s, states, frame="eme2000"):
    return f"# frame: {frame.upper()}\ntime,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s\n" + "".join(
        f"{stamp(at_s)}Z,{_numbers(state, ',')}\n" for at_s, state in _rows(time_s, states, frame)
    )


PATHS = (oem, oem_xml, sp3, stk, spacex, table)
WRITERS = (*PATHS, opm, opm_xml)


def segments_of(text, source="demo.txt"):
    return parse_segments(reader_of(text), text, source)


def only_segment(text, source="demo.txt"):
    (segment,) = segments_of(text, source)
    return segment


def orbit_in(path, known_s=None):
    (given,) = GivenReader(path).read(known_s).objects.values()
    return given


def apart_m(states, others):
    return 1000 * np.linalg.norm((states - others)[..., :3], axis=-1)


def raised(start_s=EPOCH_S, burn_s=6 * 3600, span_s=2 * 86400):
    """An orbit that two burns of 20 m/s, half a revolution apart, lift by 70 km."""
    kick = "tnw", np.array([0.02, 0, 0])
    burns = [Burn(start_s + at_s, 0, *kick) for at_s in (burn_s, burn_s + 2780)]
    burns.append(Burn(start_s + span_s, 0, "tnw", np.zeros(3)))
    return through_burns(start_s, path_of(1, start_s=start_s)[1][0], burns, 4e-4)


def ocm(time_s, states):
    """With times that count from its epoch."""
    rows = "".join(f"{at_s - time_s[0]} {_numbers(each)}\n" for at_s, each in _rows(time_s, states))
    return (
        f"CCSDS_OCM_VERS = 3.0\n{_kvn(_header(time_s[0]))}META_START\nOBJECT_NAME = Demo-1\n"
        f"INTERNATIONAL_DESIGNATOR = 2024-001A\nEPOCH_TZERO = {stamp(time_s[0])}\nMETA_STOP\n"
        f"TRAJ_START\nTRAJ_REF_FRAME = EME2000\nTRAJ_TYPE = CARTPV\n{rows}TRAJ_STOP\n"
        "PHYS_START\nDRAG_CONST_AREA = 2 [m**2]\nDRAG_COEFF_NOM = 2.5\nWET_MASS = 200 [kg]\n"
        "PHYS_STOP\n"
    )

"""The Orbit Ephemeris and Orbit Parameter Messages (CCSDS 502.0), as text or XML."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from thermocast.errors import InputError
from thermocast.files.elements.fields import plain_name
from thermocast.files.ephemerides.ccsds_text import KVN_START, UNDATED, XML_START, tidied
from thermocast.files.ephemerides.conventions import known_frame, require_earth, times_s
from thermocast.files.ephemerides.craft import Craft
from thermocast.files.ephemerides.segment import Segment
from thermocast.files.ephemerides.states import in_teme
from thermocast.files.problems import quoted
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, FloatArray
from thermocast_models.geometry.frames import to_teme
from thermocast_models.orbits.spacecraft import Burn

_LAST_BURN_DAYS = 60
_MOST_BURNS = 100
_LARGEST_BURN_KM_S = 10.0
_RTN_NAMES = ("RTN", "RSW", "RIC", "QSW", "UVW", "RSW_ROTATING", "RSW_INERTIAL")
_TNW_NAMES = ("TNW", "TNW_ROTATING", "TNW_INERTIAL")
_VNC_NAMES = ("VNC", "VNB", "VNC_ROTATING", "VNC_INERTIAL")
_UNNAMED = ("UNKNOWN", "N/A", "NONE", "TBD")
_NUMBERED = re.compile(r"(?:USER_DEFINED_)?NORAD(?:_CAT)?_ID[ =:]++(\d{1,9})", re.ASCII)
_PARTS = ("x", "y", "z", "x_dot", "y_dot", "z_dot")


def looks_like_ccsds(head: str) -> bool:
    """An OMM is left to the reader of elements."""
    return bool(KVN_START.search(head) or XML_START.search(head))


def ccsds_segments(text: str, name: str) -> Iterator[Segment]:
    """Accelerations and covariances are ignored."""
    import ccsds_ndm  # type: ignore[import-untyped]  # here, since most runs need none

    text, is_cut = tidied(text)
    try:
        found = ccsds_ndm.from_str(text)
    except (ValueError, ccsds_ndm.NdmError) as error:
        cause = " ".join(plain_name(word) for word in str(error)[:300].split())
        raise InputError(f"is not a valid CCSDS message, or is cut off: {cause}") from None
    faults = ("its last line seems cut off, and is left out; if it is whole, end it",) * is_cut
    messages: Sequence[Any] = found.messages if isinstance(found, ccsds_ndm.Ndm) else [found]
    for message in messages:
        if isinstance(message, ccsds_ndm.Oem):
            for part in message.segments:
                segment = _ephemeris(_described(message.header, part, name), part)
                yield replace(segment, faults=segment.faults or faults)
        elif isinstance(message, ccsds_ndm.Opm):
            yield _parameters(_described(message.header, message.segment, name), message.segment)
        else:
            raise InputError("holds other messages than OEM and OPM; give each kind its own file")


def _described(header: Any, segment: Any, file_name: str) -> Segment:
    about, data = segment.metadata, segment.data
    require_earth(about.center_name)
    comments = [*header.comment, *about.comment, *data.comment]
    if hasattr(data, "user_defined_parameters"):
        own = data.user_defined_parameters.user_defined if data.user_defined_parameters else {}
        comments += [*data.state_vector.comment, *(f"{key} = {own[key]}" for key in own)]
    name, object_id = (
        "" if each.strip().upper() in _UNNAMED else each.strip()
        for each in (about.object_name, about.object_id)
    )
    numbers = [found[1] for each in comments if (found := _NUMBERED.fullmatch(each.strip()))]
    # A shorter OBJECT_ID may be the operator's own number, not the catalogue's.
    numbers += re.findall(r"^\d{5,9}$", object_id, re.ASCII)
    return Segment(
        name or object_id or file_name,
        object_id=object_id,
        norad_id=int(numbers[0]) if numbers else None,
        created_s=None
        if header.creation_date == UNDATED
        else float(times_s([header.creation_date])[0]),
        craft=Craft.in_comments(comments),
    )


def _time_s(epoch: str, about: Any) -> float:
    return float(times_s([epoch], about.time_system)[0])


def _frozen_s(about: Any, frame: str) -> float | None:
    if about.ref_frame_epoch:
        return _time_s(about.ref_frame_epoch, about)
    if "EPOCH" in frame.upper():
        raise InputError(f"the frame {quoted(frame)} needs a REF_FRAME_EPOCH")
    return None


def _ephemeris(found: Segment, segment: Any) -> Segment:
    about, data = segment.metadata, segment.data
    frame = known_frame(about.ref_frame)
    vectors = data.state_vector
    time_s = times_s([each.epoch for each in vectors], about.time_system)
    given = np.array([[getattr(each, part) for part in _PARTS] for each in vectors]).reshape(-1, 6)
    time_s, states = in_teme(frame, time_s, given, _frozen_s(about, about.ref_frame))
    first_s = _time_s(about.useable_start_time or about.start_time, about)
    last_s = _time_s(about.useable_stop_time or about.stop_time, about)
    if time_s[-1] < last_s - 1.5 * np.diff(time_s[-10:]).max(initial=1.0):
        cut = f"seems cut off: it ends at {iso_time(time_s[-1])}, before its STOP_TIME"
        found = replace(found, faults=(cut,))
    # States outside the useable span are there only to support interpolation at its ends.
    useable = (time_s > first_s - 1e-3) | (not about.useable_start_time)
    useable &= (time_s < last_s + 1e-3) | (not about.useable_stop_time)
    if not useable.any():
        raise InputError("has no state between USEABLE_START_TIME and USEABLE_STOP_TIME")
    return replace(found, time_s=time_s[useable], states=states[useable])


def _parameters(found: Segment, segment: Any) -> Segment:
    about, data = segment.metadata, segment.data
    frame = known_frame(about.ref_frame)
    if body := data.spacecraft_parameters:
        craft = Craft.of(body.mass, body.drag_area, body.drag_coeff)
        found = replace(found, craft=craft.over(found.craft))
    epoch_s = _time_s(data.state_vector.epoch, about)
    given = np.array([[getattr(data.state_vector, part) for part in _PARTS]])
    time_s, states = in_teme(frame, np.array([epoch_s]), given, _frozen_s(about, about.ref_frame))
    manoeuvres = data.maneuver_parameters
    if len(manoeuvres) > _MOST_BURNS:
        raise InputError(f"has more than the limit of {_MOST_BURNS} manoeuvres; give an OEM")
    ahead = [
        m for m in manoeuvres if _time_s(m.man_epoch_ignition, about) + m.man_duration >= epoch_s
    ]
    notes = []
    if past := len(manoeuvres) - len(ahead):
        notes.append(f"{past} of its manoeuvres lie before its state, and are left out")
    burns = sorted((_burn(each, about, epoch_s) for each in ahead), key=lambda each: each.start_s)
    found = replace(found, craft=replace(found.craft, burns=tuple(burns)))
    return replace(found, time_s=time_s, states=states, notes=tuple(notes), is_one_orbit=True)


def _burn(manoeuvre: Any, about: Any, epoch_s: float) -> Burn:
    start_s, duration_s = _time_s(manoeuvre.man_epoch_ignition, about), manoeuvre.man_duration
    delta_v: FloatArray = np.array([manoeuvre.man_dv_1, manoeuvre.man_dv_2, manoeuvre.man_dv_3])
    if not 0 <= duration_s <= _LAST_BURN_DAYS * DAY_S - (start_s - epoch_s):
        raise InputError(f"a manoeuvre ends over {_LAST_BURN_DAYS} days after its state")
    if not np.all(np.abs(delta_v) < _LARGEST_BURN_KM_S):
        raise InputError(f"a manoeuvre is of over {_LARGEST_BURN_KM_S:g} km/s; check the units")
    name = manoeuvre.man_ref_frame.strip().upper()
    if name in _RTN_NAMES + _TNW_NAMES:
        return Burn(start_s, duration_s, "rtn" if name in _RTN_NAMES else "tnw", delta_v)
    if name in _VNC_NAMES:  # along the velocity, the orbit's normal, and outwards
        return Burn(start_s, duration_s, "tnw", delta_v[[0, 2, 1]] * [1, -1, 1])
    as_state = np.append(np.zeros(3), delta_v)[np.newaxis]
    turned = to_teme(known_frame(name), np.array([start_s]), as_state, _frozen_s(about, name))
    return Burn(start_s, duration_s, "teme", turned[0, 3:])

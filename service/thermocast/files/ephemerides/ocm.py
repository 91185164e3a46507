"""The Orbit Comprehensive Message (CCSDS 502.0-B-3, section 6), as text or XML."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from xml.etree import ElementTree

import numpy as np

from thermocast.errors import InputError
from thermocast.files.ephemerides.ccsds_text import tidied_xml
from thermocast.files.ephemerides.conventions import known_frame, require_earth, times_s, utc_s
from thermocast.files.ephemerides.craft import Craft
from thermocast.files.ephemerides.segment import Segment, whole_lines
from thermocast.files.ephemerides.states import in_teme, number_rows
from thermocast.files.problems import quoted
from thermocast.files.text import numbered_lines
from thermocast.files.times import clock_lead_s
from thermocast_models.arrays import DAY_S, FloatArray

_START = re.compile(r"^[ \t]*+CCSDS_OCM_VERS[ \t]*+=|<(\w{1,20}:)?ocm[\s>]", re.MULTILINE)
_SPACED_DATE = re.compile(r"^(\d{4}-[\d-]{3,5}) (?=\d\d:)")
_WIDTHS = {"CARTP": 3, "CARTPV": 6, "CARTPVA": 9}
_UNITS = ("km",) * 3 + ("km/s",) * 3
_PROPERTIES = {"WET_MASS": "MASS", "DRAG_CONST_AREA": "DRAG_AREA", "DRAG_COEFF_NOM": "DRAG_COEFF"}
_LONGEST_S = 50 * 365 * DAY_S


@dataclass
class _Block:
    """What stands between `TRAJ_START` and `TRAJ_STOP`, or the like. Rows have their line."""

    kind: str
    keys: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    is_ended: bool = False


def looks_like_ocm(head: str) -> bool:
    return _START.search(head) is not None


def ocm_segments(text: str, name: str) -> Iterator[Segment]:
    """Each Cartesian trajectory block. Covariances are ignored."""
    is_xml = text.lstrip().startswith("<")
    for blocks in _xml_messages(text) if is_xml else _text_messages(text):
        keys = {k: v for b in blocks if b.kind in ("", "META", "PHYS") for k, v in b.keys.items()}
        paths = [block for block in blocks if block.kind == "TRAJ"]
        types = [block.keys.get("TRAJ_TYPE", "CARTPV").upper() for block in paths]
        if not _WIDTHS.keys() & types:
            has = f"its TRAJ_TYPE is {quoted(types[0])}" if types else "it has no TRAJ block"
            raise InputError(f"is an OCM, but {has}; {', '.join(_WIDTHS)} are read")
        described = _described(keys, name)
        if not all(block.is_ended for block in blocks if block.kind):
            described = replace(described, faults=(f"seems cut off in its {blocks[-1].kind}",))
        if any(block.kind == "MAN" for block in blocks):
            note = "its MAN blocks are not read; give the burns after its last state with --plan"
            described = replace(described, notes=(note,))
        for block, kind in zip(paths, types, strict=True):
            if kind in _WIDTHS:
                time_s, states = _states(block, _WIDTHS[kind], keys)
                is_one = len(time_s) == len(paths) == 1
                yield replace(described, time_s=time_s, states=states, is_one_orbit=is_one)


def _described(keys: Mapping[str, str], file_name: str) -> Segment:
    said = {key: value for key, value in keys.items() if value.upper() not in ("", "UNKNOWN")}
    number, designator = said.get("OBJECT_DESIGNATOR", ""), said.get("INTERNATIONAL_DESIGNATOR", "")
    # A short number, or one from another catalogue, may be the operator's own.
    catalogue = said.get("CATALOG_NAME", "")
    is_norad = re.search("CSPOC|JSPOC|SATCAT|NORAD|SPACE.?TRACK|1[89]", catalogue.upper())
    is_number = re.fullmatch(r"\d{1,9}", number, re.ASCII) and (
        is_norad or (len(number) >= 5 and not catalogue)
    )
    return Segment(
        said.get("OBJECT_NAME") or designator or number or file_name,
        object_id=designator,
        norad_id=int(number) if is_number else None,
        created_s=float(times_s([said["CREATION_DATE"]])[0]) if "CREATION_DATE" in said else None,
        craft=Craft.in_comments(f"{_PROPERTIES[k]} = {said[k]}" for k in _PROPERTIES if k in said),
    )


def _states(block: _Block, width: int, about: Mapping[str, str]) -> tuple[FloatArray, FloatArray]:
    """In TEME. The defaults are the standard's."""
    keys = block.keys
    require_earth(keys.get("CENTER_NAME", "EARTH"))
    units = re.findall(r"[^\[\], ]++", keys.get("TRAJ_UNITS", "").lower())[:6]
    if tuple(units) != _UNITS[: len(units)]:
        raise InputError(f"its TRAJ_UNITS are {quoted(keys['TRAJ_UNITS'])}, not km and km/s")
    given = number_rows([row[1:] for _, row in block.rows], [n for n, _ in block.rows], width)
    frame = keys.get("TRAJ_REF_FRAME", "ICRF3")
    frozen_s = None
    if "EPOCH" in frame.upper():
        frozen_s = float(_times_s([keys.get("TRAJ_FRAME_EPOCH", "0")], about)[0])
    time_s = _times_s([row[0] for _, row in block.rows], about)
    time_s, states = in_teme(known_frame(frame), time_s, given[:, :6], frozen_s)
    useable = np.ones(len(time_s), bool)
    for key, sign in (("USEABLE_START_TIME", 1), ("USEABLE_STOP_TIME", -1)):
        if key in keys:
            useable &= sign * (time_s - _times_s([keys[key]], about)) > -1e-3
    if not useable.any():
        raise InputError("has no state between USEABLE_START_TIME and USEABLE_STOP_TIME")
    return time_s[useable], states[useable]


def _times_s(cells: Sequence[str], about: Mapping[str, str]) -> FloatArray:
    """A time is a date, or the seconds since EPOCH_TZERO, leap seconds included."""
    system = about.get("TIME_SYSTEM", "UTC")
    is_date = np.array([re.match(r"\d{4}-\d", cell) is not None for cell in cells], bool)
    time_s = np.empty(len(cells))
    time_s[is_date] = times_s(np.array(cells)[is_date].tolist(), system)
    if not is_date.all():
        if "EPOCH_TZERO" not in about:
            raise InputError("its times count from EPOCH_TZERO, which is missing")
        try:
            elapsed_s = np.array(cells)[~is_date].astype(float)
        except ValueError:
            elapsed_s = np.array([np.nan])
        if not np.all(np.abs(elapsed_s) < _LONGEST_S):
            raise InputError("has a time that is neither a date nor seconds since EPOCH_TZERO")
        zero_s = times_s([about["EPOCH_TZERO"]], system)
        time_s[~is_date] = utc_s(zero_s + clock_lead_s("tai", zero_s) + elapsed_s, "TAI")
    return time_s


def _text_messages(text: str) -> list[list[_Block]]:
    messages: list[list[_Block]] = []
    whole = text if text.rstrip().endswith("_STOP") else whole_lines(text)
    for number, line in numbered_lines(whole, "its text"):
        if line.startswith("CCSDS_OCM_VERS"):
            messages.append([_Block("")])
        elif not messages or line.startswith(("COMMENT", "```")):
            continue
        elif mark := re.fullmatch(r"([A-Z]{1,9})_(START|STOP)", line):
            if mark[2] == "START":
                messages[-1].append(_Block(mark[1]))
            messages[-1][-1].is_ended = mark[2] == "STOP"
        elif "=" in line:
            key, value = (part.strip() for part in line.split("=", 1))
            if key in messages[-1][-1].keys:
                raise InputError(f"line {number}: {quoted(key)} is given twice")
            messages[-1][-1].keys[key] = value
        elif messages[-1][-1].kind == "TRAJ":
            messages[-1][-1].rows.append((number, _SPACED_DATE.sub(r"\1T", line).split()))
    return messages


def _xml_messages(text: str) -> Iterator[list[_Block]]:
    """Each row has its index in the block instead of a line number."""
    try:
        root = ElementTree.fromstring(tidied_xml(text.lstrip()))
    except ElementTree.ParseError as error:
        raise InputError(f"is not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    kinds = {"header": "", "metadata": "META", "traj": "TRAJ", "phys": "PHYS", "man": "MAN"}
    for message in root.iter("ocm"):
        yield [
            _Block(
                kinds[part.tag],
                {each.tag: f"{each.text or ''} {each.get('units', '')}".strip() for each in part},
                list(enumerate(((row.text or "?").split() for row in part.iter("trajLine")), 1)),
                is_ended=True,
            )
            for part in message.iter()
            if part.tag in kinds
        ]

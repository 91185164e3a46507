"""Ephemerides with a covariance at every state, for the services that screen conjunctions.

Space-Track takes its "modified ITC" format, and TraCSS takes the CCSDS OCM (502.0-B-3).
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from thermocast.files.csv_out import time_cells
from thermocast_models.arrays import FloatArray

#: What only the operator knows, in the standard's order. TraCSS asks for all but the contact.
OCM_KEYWORDS = (
    "ORIGINATOR",
    "ORIGINATOR_POC",
    "ORIGINATOR_PHONE",
    "ORIGINATOR_EMAIL",
    "ORIGINATOR_ADDRESS",
    "OPERATOR",
    "OWNER",
    "COUNTRY",
    "TRAJ_BASIS",  # OPERATIONAL or CANDIDATE
)

_MARGIN_STATES = 5  # at each end, outside the useable span, as TraCSS asks
_STATE = " %.7f %.7f %.7f %.10f %.10f %.10f\n"
_LOWER_TRIANGLE = np.tril_indices(6)


@dataclass(frozen=True)
class Screened:
    """One object's EME2000 states. `covariances` gives those of some times, in RTN.

    `number` is None for an object with no catalogue number. `parts` bound the memory.
    """

    number: int | None
    name: str
    designator: str
    time_s: FloatArray
    states: FloatArray
    covariances: Callable[[FloatArray], FloatArray]
    parts: Sequence[slice]

    def triangles(self, part: slice) -> list[list[float]]:
        """The 21 elements of each covariance, row by row."""
        matrices = self.covariances(self.time_s[part])
        return matrices[:, *_LOWER_TRIANGLE].tolist()  # type: ignore[no-any-return]


def itc_file_name(number: int, name: str, start_s: float, *, is_supposed: bool) -> str:
    """Space-Track reads from it the frame, the object, the start, and whether it will be flown."""
    common_name = re.sub(r"[^A-Za-z0-9()]+", "-", name).strip("-")[:40] or "UNNAMED"
    kind = "Special_SupposedStorm" if is_supposed else "Operational_"
    return f"MEME_{number:05d}_{common_name}_{_utc(start_s):%j%H%M}_{kind}_UNCLASSIFIED.txt"


def itc(path: Screened, step_s: float, source: str) -> Iterator[str]:
    """Three lines of free text, the covariance's frame, and four lines for each state."""
    start, stop = (f"{_utc(each):%Y-%m-%d %H:%M:%S} UTC" for each in path.time_s[[0, -1]])
    yield (
        f"created:{start}\nephemeris_start:{start} ephemeris_stop:{stop} step_size:{step_s:g}\n"
        f"ephemeris_source:{source}\nUVW\n"
    )
    record = "%s" + _STATE + (" ".join(["%.12e"] * 7) + "\n") * 3
    for part in path.parts:
        times = (f"{_utc(each):%Y%j%H%M%S.%f}"[:-3] for each in path.time_s[part].tolist())
        rows = zip(times, path.states[part].tolist(), path.triangles(part), strict=True)
        yield "".join(record % (at, *state, *triangle) for at, state, triangle in rows)


def ocm(
    path: Screened,
    comments: str,
    degree: int,
    keywords: Mapping[str, str],
    properties: Mapping[str, float | None],
) -> Iterator[str]:
    """`keywords` are some of OCM_KEYWORDS, and `properties` those of the physical block."""
    margin = _MARGIN_STATES * (len(path.time_s) > 2 * _MARGIN_STATES + 1)
    epoch, start, stop = _times(path.time_s[[0, margin, -1 - margin]])
    physical = _lines(properties)
    header = {
        "CCSDS_OCM_VERS": "3.0",
        "CREATION_DATE": epoch,
        "ORIGINATOR": keywords.get("ORIGINATOR", "THERMOCAST"),
        "MESSAGE_ID": f"{path.number or path.name}_{epoch}",
    }
    metadata = {
        "OBJECT_NAME": path.name,
        "INTERNATIONAL_DESIGNATOR": path.designator or "UNKNOWN",
        "CATALOG_NAME": "SATCAT" if path.number else None,
        "OBJECT_DESIGNATOR": path.number or "UNKNOWN",
        **{key: keywords.get(key) for key in OCM_KEYWORDS[1:-1]},
        "TIME_SYSTEM": "UTC",
        "EPOCH_TZERO": epoch,
        "OCM_DATA_ELEMENTS": "ORB, PHYS, COV" if physical else "ORB, COV",
        "START_TIME": start,
        "STOP_TIME": stop,
    }
    trajectory = {
        "TRAJ_ID": "1",
        "TRAJ_BASIS": keywords.get("TRAJ_BASIS", "PREDICTED"),
        "INTERPOLATION": "LAGRANGE",
        "INTERPOLATION_DEGREE": degree,
        "CENTER_NAME": "EARTH",
        "TRAJ_REF_FRAME": "EME2000",
        "USEABLE_START_TIME": start,
        "USEABLE_STOP_TIME": stop,
        "TRAJ_TYPE": "CARTPV",
        "TRAJ_UNITS": "[km,km,km,km/s,km/s,km/s]",
    }
    covariance = {
        "COV_ID": "1",
        "COV_REF_FRAME": "RSW_INERTIAL",
        "COV_TYPE": "CARTPV",
        "COV_ORDERING": "LTM",
        "COV_UNITS": trajectory["TRAJ_UNITS"],
    }
    yield f"{_lines(header)}\nMETA_START\n{comments}{_lines(metadata)}META_STOP\n"
    yield f"\nTRAJ_START\n{_lines(trajectory)}"
    for part in path.parts:
        yield _rows(path.time_s[part], _STATE, path.states[part].tolist())
    yield "TRAJ_STOP\n" + f"\nPHYS_START\n{physical}PHYS_STOP\n" * bool(physical)
    yield f"\nCOV_START\n{_lines(covariance)}"
    for part in path.parts:
        yield _rows(path.time_s[part], " %.12e" * 21 + "\n", path.triangles(part))
    yield "COV_STOP\n"


def _lines(values: Mapping[str, object]) -> str:
    return "".join(f"{key} = {value}\n" for key, value in values.items() if value)


def _rows(time_s: FloatArray, form: str, rows: Sequence[Sequence[float]]) -> str:
    return "".join(at + form % (*row,) for at, row in zip(_times(time_s), rows, strict=True))


def _times(time_s: FloatArray) -> list[str]:
    return [each.removesuffix("Z") for each in time_cells(time_s)]


def _utc(time_s: float) -> datetime:
    """To the millisecond."""
    return datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=round(1000 * time_s))

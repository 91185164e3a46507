"""Predicted paths as files: CSV, CCSDS OEM and OMM (502.0-B-2), STK, and TLE."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property, lru_cache

import numpy as np
import orjson
from sgp4.io import fix_checksum

from thermocast.engine.prediction import LONGEST_SPAN_S, Prediction
from thermocast.errors import InputError
from thermocast.files.csv_out import number_rows, significant, time_cells
from thermocast.times import iso_time
from thermocast.views.path_states import PathStates
from thermocast.views.prediction import path_notes
from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray
from thermocast_models.drag.paths import SIGMAS_IN_90_PERCENT
from thermocast_models.geometry.frames import FrameName
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.secular_terms import bstar_gain_km

SUFFIXES = {"csv": "csv", "oem": "oem", "stk": "e", "omm": "omm", "tle": "tle"}
ELEMENT_FORMATS = ("omm", "tle")
MOST_STEPS = 1_000_000

_CSV_HEADER = "norad_id,time,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s,along_track_sigma_km\n"
_CCSDS_FRAMES = {"eme2000": "EME2000", "teme": "TEME", "itrf": "ITRF2000"}
_STK_FRAMES = {"eme2000": "J2000", "teme": "TEMEOfDate", "itrf": "Fixed"}
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"  # whatever the locale
_LEAST_STEP_S = 0.01
_STATES_AT_ONCE = 32_768
_STEPS_AT_ONCE = 16_384  # of one object
_PARTS_KEPT = np.repeat([1e6, 1e9], 3)  # of a km, and of a km/s
_LAST_TLE_NUMBER = 339_999
_ALPHA_5_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"


@dataclass(frozen=True)
class Wanted:
    """What a user asks for. Raises InputError if it cannot be had."""

    format: str
    frame: FrameName | None
    span_s: float
    step_s: float

    def __post_init__(self) -> None:
        if self.span_s > LONGEST_SPAN_S:
            raise InputError(
                f"{self.span_s / HOUR_S:g} hours are past the limit of "
                f"{LONGEST_SPAN_S / HOUR_S:g}; `thermocast lifetime` looks further"
            )
        if self.step_s < _LEAST_STEP_S:
            raise InputError(f"the step must be {_LEAST_STEP_S:g} seconds or more")
        if self.format in ELEMENT_FORMATS:
            if self.frame not in (None, "teme"):
                raise InputError(f"{self.format} is always in teme, and cannot be in {self.frame}")
        elif self.span_s / self.step_s > MOST_STEPS:
            raise InputError(
                f"{self.span_s / self.step_s:,.0f} steps are over the limit of {MOST_STEPS:,} "
                "for one object: take a longer step or fewer hours"
            )


class Ephemerides:
    """`remarks` apply to every object, and go into the formats that have room for comments."""

    def __init__(
        self,
        prediction: Prediction,
        wanted: Wanted,
        names: Mapping[int, str],
        designators: Mapping[int, str],
        remarks: Sequence[str],
    ) -> None:
        self._prediction, self._paths, self._wanted = prediction, prediction.paths, wanted
        self._names, self._designators, self._remarks = names, designators, remarks
        self._frame: FrameName = wanted.frame or "eme2000"
        self._ids = prediction.paths.elements.norad_id.tolist()
        # Every object has the same times, which mostly fit in one part.
        self._path_states = lru_cache(1)(self._make_path_states)
        self._time_bytes = lru_cache(1)(self._make_time_bytes)

    def head(self) -> str:
        """What a file begins with, before its first object."""
        return {"csv": _CSV_HEADER, "oem": self._ccsds_head("OEM")}.get(self._wanted.format, "")

    def objects(self, rows: Sequence[int]) -> Iterator[Iterable[str]]:
        """Each row's text, in parts of a few MB, so that a long ephemeris needs little memory."""
        kind = self._wanted.format
        if kind in ELEMENT_FORMATS:
            yield from ([text] for text in map(self._omm if kind == "omm" else self._tle, rows))
            return
        write: Callable[[int, FloatArray], Iterable[str]] = getattr(self, f"_{kind}")
        time_s = self._time_s
        at_once = max(_STATES_AT_ONCE // len(time_s), 1)
        for first in range(0, len(rows), at_once):
            some = np.array(rows[first : first + at_once])
            states = np.empty((len(some), len(time_s), 6))
            for part in _parts(len(time_s)):
                found = self._path_states(part.start, part.stop).of(some)
                states[:, part] = np.rint(found * _PARTS_KEPT) / _PARTS_KEPT
            known = np.isfinite(states[..., 0]) & (time_s <= self._paths.end_s[some, np.newaxis])
            counts = np.logical_and.accumulate(known, axis=1).sum(axis=1).tolist()
            for index, (row, count) in enumerate(zip(some.tolist(), counts, strict=True)):
                yield write(row, states[index, :count])

    def pieces(self, rows: Sequence[int]) -> Iterator[str]:
        """One file's head, and then each row's whole text."""
        yield self.head()
        yield from map("".join, self.objects(rows))

    def refusal(self, row: int) -> str | None:
        """Why this format cannot hold an object, if it cannot."""
        if self._wanted.format == "tle" and self._ids[row] > _LAST_TLE_NUMBER:
            return f"a TLE has no room for a number over {_LAST_TLE_NUMBER}: use omm"
        return None

    @cached_property
    def _time_s(self) -> FloatArray:
        """The last step is the end of the span, even if that makes it a short one."""
        span_s, step_s = self._wanted.span_s, self._wanted.step_s
        steps = max(math.ceil(span_s / step_s - 1e-6), 1)
        lead_s = np.minimum(step_s * np.arange(steps + 1), span_s)
        return np.asarray(self._paths.time_s + lead_s)

    def _make_path_states(self, first: int, end: int) -> PathStates:
        return PathStates(self._paths, self._frame, self._time_s[first:end], self._wanted.step_s)

    def _make_time_bytes(self, first: int, end: int) -> tuple[bytes, ...]:
        return tuple(each.encode() for each in time_cells(self._time_s[first:end]))

    def _ccsds_times(self, part: slice) -> list[str]:
        return [at.removesuffix("Z") for at in time_cells(self._time_s[part])]

    @cached_property
    def _fitted(self) -> tuple[list[ElementSet], list[float], list[float]]:
        """The sets, how far each strays, and half the derivative of its mean motion."""
        sets, stray_km = self._paths.fitted_elements(self._wanted.span_s)
        half_rate = bstar_gain_km(sets)[2] * DAY_S**2 / (math.tau * sets.semi_major_km)
        return sets.sets(self._names), stray_km.tolist(), half_rate.tolist()

    def _name(self, row: int) -> str:
        """These formats are ASCII, and a line break would end the field."""
        name = " ".join(self._names[self._ids[row]].split())
        return name.encode("ascii", "replace").decode()

    def _comments(self, row: int, mark: str, *more: str) -> str:
        epoch = iso_time(self._paths.elements.epoch_s[row])
        is_given = row in self._prediction.given
        basis = "a given orbit" if is_given else f"the elements of {epoch}, with no manoeuvre ahead"
        lines = [
            f"Predicted by thermocast from {basis}",
            *more,
            *self._remarks,
            *(note for _, note in path_notes(self._prediction, row, self._wanted.span_s)),
        ]
        return "".join(f"{mark} {' '.join(line.split())}\n" for line in lines)

    def _ccsds_head(self, kind: str) -> str:
        created = _ccsds_time(self._paths.time_s)
        return f"CCSDS_{kind}_VERS = 2.0\nCREATION_DATE = {created}\nORIGINATOR = THERMOCAST\n"

    def _ccsds_object(self, row: int, frame: FrameName) -> str:
        number = self._ids[row]
        return (
            f"OBJECT_NAME = {self._name(row)}\n"
            f"OBJECT_ID = {self._designators.get(number, number)}\n"
            f"CENTER_NAME = EARTH\nREF_FRAME = {_CCSDS_FRAMES[frame]}\nTIME_SYSTEM = UTC\n"
        )

    def _csv(self, row: int, states: FloatArray) -> Iterator[str]:
        """With no step of Python for each line, since a catalogue has 70 million."""
        start = b"%d,%%b" % self._ids[row]
        for part in _parts(len(states)):
            variance = self._paths.uncertainty(np.array([row]), self._time_s[part])[0, 0]
            table = np.column_stack([states[part], np.sqrt(variance).round(3)])
            listed = orjson.dumps(table, None, orjson.OPT_SERIALIZE_NUMPY)
            lines = listed[:-2].replace(b"[", b"").replace(b"]", b"\n" + start)
            times = self._time_bytes(part.start, part.start + _STEPS_AT_ONCE)[: len(table)]
            yield (b"".join([start, b",", lines, b"\n"]) % times).decode()

    def _oem(self, row: int, states: FloatArray) -> Iterator[str]:
        first, last = (self._ccsds_times(slice(n, n + 1))[0] for n in (0, len(states) - 1))
        yield (
            f"\nMETA_START\n{self._comments(row, 'COMMENT', f'NORAD_CAT_ID {self._ids[row]}')}"
            f"{self._ccsds_object(row, self._frame)}"
            f"START_TIME = {first}\nSTOP_TIME = {last}\n"
            f"INTERPOLATION = LAGRANGE\nINTERPOLATION_DEGREE = {_degree(states)}\nMETA_STOP\n\n"
        )
        for part in _parts(len(states)):
            lines = zip(self._ccsds_times(part), number_rows([states[part]]), strict=True)
            yield "".join(f"{at} {line}\n" for at, line in lines).replace(",", " ")
        yield "\nCOVARIANCE_START\n"
        for part in _parts(len(states)):
            matrices = self._paths.covariances(row, self._time_s[part])
            matrices = np.sign(matrices) * significant(np.abs(matrices), 10)
            triangle = [number_rows([matrices[:, k, : k + 1]]) for k in range(6)]
            yield "".join(
                f"EPOCH = {at}\nCOV_REF_FRAME = RTN\n" + "\n".join(rows) + "\n"
                for at, *rows in zip(self._ccsds_times(part), *triangle, strict=True)
            ).replace(",", " ")
        yield "COVARIANCE_STOP\n"

    def _stk(self, row: int, states: FloatArray) -> Iterator[str]:
        start = datetime.fromtimestamp(self._paths.time_s, UTC)
        month = _MONTHS[3 * start.month - 3 : 3 * start.month]
        yield (
            f"stk.v.11.0\n\n{self._comments(row, '#', f'{self._name(row)} ({self._ids[row]})')}\n"
            f"BEGIN Ephemeris\n\nNumberOfEphemerisPoints {len(states)}\n"
            f"ScenarioEpoch {start.day} {month} {start:%Y %H:%M:%S.%f}\n"
            f"InterpolationMethod Lagrange\nInterpolationSamplesM1 {_degree(states)}\n"
            f"DistanceUnit Meters\nCentralBody Earth\n"
            f"CoordinateSystem {_STK_FRAMES[self._frame]}\n\nEphemerisTimePosVel\n\n"
        )
        for part in _parts(len(states)):
            lead_s = (self._time_s[part] - self._paths.time_s).round(6)
            lines = number_rows([lead_s, (1000 * states[part]).round(6)])
            yield "\n".join(lines).replace(",", " ") + "\n"
        yield "\nEND Ephemeris\n"

    def _omm(self, row: int) -> str:
        one, stray_km, half_rate = (column[row] for column in self._fitted)
        assert isinstance(one, ElementSet)
        end_s = min(self._paths.time_s + self._wanted.span_s, self._paths.end_s[row])
        variance = self._paths.uncertainty(np.array([row]), np.array([end_s]))[0].item()
        fit = (
            f"Fitted until {iso_time(end_s)}, within {stray_km:.1f} km. By then the prediction "
            f"is good to {SIGMAS_IN_90_PERCENT * math.sqrt(variance):.1f} km along the track (90%)"
        )
        return (
            f"{self._ccsds_head('OMM')}\n{self._comments(row, 'COMMENT', fit)}"
            f"{self._ccsds_object(row, 'teme')}MEAN_ELEMENT_THEORY = SGP4\n\n"
            f"EPOCH = {_ccsds_time(one.epoch_s)}\nMEAN_MOTION = {one.mean_motion_rev_day:.10f}\n"
            f"ECCENTRICITY = {one.eccentricity:.9f}\nINCLINATION = {one.inclination_deg:.6f}\n"
            f"RA_OF_ASC_NODE = {one.raan_deg:.6f}\nARG_OF_PERICENTER = {one.arg_perigee_deg:.6f}\n"
            f"MEAN_ANOMALY = {one.mean_anomaly_deg:.6f}\n\n"
            f"EPHEMERIS_TYPE = 0\nCLASSIFICATION_TYPE = U\nNORAD_CAT_ID = {one.norad_id}\n"
            f"ELEMENT_SET_NO = 999\nREV_AT_EPOCH = 0\nBSTAR = {one.bstar_per_earth_radius:.7e}\n"
            f"MEAN_MOTION_DOT = {half_rate:.7e}\nMEAN_MOTION_DDOT = 0.0\n\n"
        )

    def _tle(self, row: int) -> str:
        one, half_rate = self._fitted[0][row], self._fitted[2][row]
        epoch = datetime.fromtimestamp(one.epoch_s, UTC)
        day = epoch.timetuple().tm_yday + one.epoch_s % DAY_S / DAY_S
        number = f"{one.norad_id:05d}"
        if one.norad_id > 99_999:
            number = _ALPHA_5_LETTERS[one.norad_id // 10_000 - 10] + number[-4:]
        designator = self._designators.get(one.norad_id, "")[2:].replace("-", "")
        rate = f"{min(max(half_rate, -0.99999999), 0.99999999): .8f}".replace("0.", ".")
        angles = (one.raan_deg, one.arg_perigee_deg, one.mean_anomaly_deg)
        node, perigee, anomaly = (f"{round(angle, 4) % 360:8.4f}" for angle in angles)
        lines = (
            f"1 {number}U {designator:8.8} {epoch:%y}{day:012.8f} {rate}  00000+0 "
            f"{_exponential(one.bstar_per_earth_radius)} 0  999",
            f"2 {number} {one.inclination_deg:8.4f} {node} {round(one.eccentricity * 1e7):07d} "
            f"{perigee} {anomaly} {one.mean_motion_rev_day:11.8f}    0",
        )
        return f"{self._name(row)}\n" + "".join(f"{fix_checksum(line)}\n" for line in lines)


def _parts(steps: int) -> list[slice]:
    return [slice(n, min(n + _STEPS_AT_ONCE, steps)) for n in range(0, steps, _STEPS_AT_ONCE)]


def _degree(states: FloatArray) -> int:
    return max(min(7, len(states) - 1), 1)


def _ccsds_time(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%S.%f}"


def _exponential(value: float) -> str:
    """A TLE's form, such as " 12345-3" for 0.12345e-3."""
    if abs(value) < 1e-10:
        return " 00000+0"
    digits, power = f"{value: .4e}".split("e")
    return f"{digits.replace('.', '')}{int(power) + 1:+d}"

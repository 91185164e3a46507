"""Predicted paths as files: CSV, CCSDS OEM and OMM (502.0-B-2), STK, TLE, ITC and OCM."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property, lru_cache, partial

import numpy as np
import orjson
from sgp4.io import fix_checksum

from thermocast.engine.prediction import LONGEST_SPAN_S, Prediction
from thermocast.errors import InputError
from thermocast.files.csv_out import number_rows, significant, time_cells
from thermocast.files.elements.fields import ALPHA_5_LETTERS, OWN_NUMBERS
from thermocast.scenario import scenario_cells
from thermocast.times import iso_time
from thermocast.views import screening
from thermocast.views.path_states import PathStates, interpolation_error_km
from thermocast.views.prediction import path_notes
from thermocast_models.arrays import DAY_S, HOUR_S, SIGMAS_IN_90_PERCENT, FloatArray
from thermocast_models.drag.planned_paths import PlannedPaths
from thermocast_models.geometry.frames import FrameName
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.secular_terms import bstar_gain_km

SUFFIXES = {"csv": "csv", "oem": "oem", "stk": "e", "omm": "omm", "tle": "tle"}
SUFFIXES |= {"gmat": "oem", "itc": "txt", "ocm": "ocm"}
#: Several objects can follow one another in a stream of any other format.
ONE_OBJECT_FORMATS = ("stk", "gmat", "itc", "ocm")
ELEMENT_FORMATS = ("omm", "tle")
MOST_STEPS = 1_000_000

_SEPARATION_COLUMNS = ",separation_radial_km,separation_along_km,separation_cross_km"
_CSV_HEADER = "norad_id,time,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s,along_track_sigma_km\n"
_CCSDS_FRAMES = {"eme2000": "EME2000", "teme": "TEME", "itrf": "ITRF2000"}
_STK_FRAMES = {"eme2000": "J2000", "teme": "TEMEOfDate", "itrf": "Fixed"}
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"  # whatever the locale
_LEAST_STEP_S = 0.01
_STATES_AT_ONCE = 32_768
_STEPS_AT_ONCE = 16_384  # of one object
_PARTS_KEPT = np.repeat([1e6, 1e9], 3)  # of a km, and of a km/s
_DEGREE = 7
_SAFE_STEP_RAD = 0.15  # at perigee; interpolation is then good to centimetres
_NOTICEABLE_INTERPOLATION_KM = 0.03
_FIT_TIMES_TRIED = 97
_LEAST_FITTED_S = DAY_S  # over less, B* would follow the ripples of gravity, and not drag
_POOR_FIT_KM = 5.0
_COMMENT_CHARACTERS = 240  # CCSDS allows a line 254
_FIXED_FRAMES = {
    "omm": "teme",
    "tle": "teme",
    "gmat": "eme2000",
    "itc": "eme2000",
    "ocm": "eme2000",
}
_UNCATALOGUED = 99999
_LAST_TLE_NUMBER = 339_999


@dataclass(frozen=True)
class Wanted:
    """What a user asks for. Raises InputError if it is impossible.

    `keywords` go into an OCM.
    """

    format: str
    frame: FrameName | None
    span_s: float
    step_s: float
    keywords: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.span_s > LONGEST_SPAN_S:
            raise InputError(
                f"{self.span_s / HOUR_S:g} hours are past the limit of "
                f"{LONGEST_SPAN_S / HOUR_S:g}; `thermocast lifetime` looks further"
            )
        if self.step_s < _LEAST_STEP_S:
            raise InputError(f"the step must be {_LEAST_STEP_S:g} seconds or more")
        if (own := _FIXED_FRAMES.get(self.format)) and self.frame not in (None, own):
            raise InputError(f"{self.format} is always in {own}, and cannot be in {self.frame}")
        for key, value in self.keywords.items():
            if self.format != "ocm" or key not in screening.OCM_KEYWORDS:
                raise InputError(
                    f"only ocm takes keywords, namely {', '.join(screening.OCM_KEYWORDS)}"
                )
            if not (value.isascii() and value.isprintable() and 0 < len(value) <= 200):
                raise InputError(f"{key} must be one line of ASCII, of 1 to 200 characters")
        if self.format not in ELEMENT_FORMATS and self.span_s / self.step_s > MOST_STEPS:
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
        self._findings: dict[int, list[tuple[str, str]]] = defaultdict(list)
        # Every object has the same times, which mostly fit in one part.
        self._path_states = lru_cache(1)(self._make_path_states)
        self._scenario = prediction.drivers.observations.scenario
        self._has_plan = any(each.spacecraft.has_plan for each in prediction.plans.values())
        self._time_bytes = lru_cache(1)(self._make_time_bytes)

    def head(self) -> str:
        """What a file begins with, before its first object."""
        more = _SEPARATION_COLUMNS * self._has_plan + ",scenario" * bool(self._scenario)
        header = _CSV_HEADER.replace("\n", f"{more}\n")
        return header if self._wanted.format == "csv" else ""

    def objects(self, rows: Sequence[int]) -> Iterator[Iterable[str]]:
        """Each row's text, in parts of a few MB, so that a long ephemeris needs little memory."""
        kind = self._wanted.format
        if kind in ELEMENT_FORMATS:
            for row in rows:
                self._findings[row] = [self._fit_note(row)]
                yield [self._omm(row) if kind == "omm" else self._tle(row)]
            return
        write: Callable[[int, FloatArray], Iterable[str]] = getattr(
            self, f"_{kind}".replace("gmat", "oem")
        )
        time_s = self._time_s
        at_once = max(_STATES_AT_ONCE // len(time_s), 1)
        for first in range(0, len(rows), at_once):
            some = np.array(rows[first : first + at_once])
            # A CSV has a seventh column, the sigma along the track.
            states = np.empty((len(some), len(time_s), 7 if kind == "csv" else 6))
            for part in _parts(len(time_s)):
                found = self._path_states(part.start, part.stop).of(some)
                states[:, part, :6] = np.rint(found * _PARTS_KEPT) / _PARTS_KEPT
                if kind == "csv":
                    variance = self._paths.uncertainty(some, time_s[part])[0]
                    states[:, part, 6] = np.sqrt(variance).round(3)
            known = np.isfinite(states[..., 0]) & (time_s <= self._paths.end_s[some, np.newaxis])
            counts = np.logical_and.accumulate(known, axis=1).sum(axis=1).tolist()
            for index, (row, count) in enumerate(zip(some.tolist(), counts, strict=True)):
                self._findings[row] = list(self._shortfalls(row, states[index, :count, :6]))
                yield write(row, states[index, :count])

    def pieces(self, rows: Sequence[int]) -> Iterator[str]:
        """One file's head, and then each row's whole text."""
        yield self.head()
        yield from map("".join, self.objects(rows))

    def refusal(self, row: int) -> str | None:
        """Why an object cannot be written, if it cannot."""
        if not self._has_first_state[row]:
            return "SGP4 gives no position from its elements at this time"
        if self._wanted.format == "tle" and self._number(row) > _LAST_TLE_NUMBER:
            advice = ", or give its file a number from 99000 to 99999" * (
                self._ids[row] in OWN_NUMBERS
            )
            return f"a TLE has no room for a number over {_LAST_TLE_NUMBER}: use omm{advice}"
        if self._wanted.format in ELEMENT_FORMATS and np.isnan(self._fitted[1][row]):
            return "no element set with which SGP4 follows its path was found"
        return None

    def notes(self, row: int) -> list[tuple[str, str]]:
        """(kind, sentence) for what a user must know of an object, once it has been written."""
        return [*path_notes(self._prediction, row, self._wanted.span_s), *self._findings[row]]

    def file_name(self, row: int) -> str:
        if self._wanted.format == "itc":
            named = self._number(row), self._name(row), self._paths.time_s
            return screening.itc_file_name(*named, is_supposed=self._scenario is not None)
        return f"{self._ids[row]}.{SUFFIXES[self._wanted.format]}"

    def _number(self, row: int) -> int:
        """The one that other programs know it by."""
        given = self._prediction.given.get(row)
        number = int((given and given.placeholder) or self._ids[row])
        is_lone_tle = self._wanted.format == "tle" and len(self._ids) == 1
        return _UNCATALOGUED if is_lone_tle and number in OWN_NUMBERS else number

    @cached_property
    def _has_first_state(self) -> list[bool]:
        states = self._paths.states(np.arange(len(self._ids)), np.array([self._paths.time_s]))
        return [bool(each) for each in np.isfinite(states[:, 0, 0])]

    def _shortfalls(self, row: int, states: FloatArray) -> Iterator[tuple[str, str]]:
        """The faults that can be found only from the states that are written."""
        kind, step_s, time_s = self._wanted.format, self._wanted.step_s, self._time_s
        if len(states) < np.searchsorted(time_s, self._paths.end_s[row], "right"):
            yield (
                "cut",
                f"it ends early: SGP4 gives no position at {iso_time(time_s[len(states)])}",
            )
        if kind == "csv" or len(states) < 2:
            return
        start = self._paths.start
        swing = (1 + start.eccentricity[row]) ** 0.5 / (1 - start.eccentricity[row]) ** 1.5
        if start.mean_motion_rad_s[row] * swing * step_s > _SAFE_STEP_RAD or len(states) <= _DEGREE:
            written = self._frame, time_s[: len(states)], states, _degree(states)
            if (
                km := interpolation_error_km(self._paths, row, *written)
            ) > _NOTICEABLE_INTERPOLATION_KM:
                yield (
                    "step",
                    (
                        f"a program that interpolates between steps of {step_s:g} s "
                        f"misses the path by up to {km:,.2f} km; take a shorter step"
                    ),
                )
        if kind in ("itc", "ocm"):
            if row not in self._prediction.given:
                yield (
                    "unfit",
                    "a path from public element sets is not fit for conjunction assessment",
                )
            if self._number(row) in OWN_NUMBERS:
                yield (
                    "unnumbered",
                    "a screening service needs its catalogue number, and it has none",
                )

    def _fit_note(self, row: int) -> tuple[str, str]:
        end_s = min(self._paths.time_s + self._wanted.span_s, self._paths.end_s[row])
        stray_km = self._fitted[1][row]
        fit = f"the fitted set strays up to {stray_km:,.1f} km from the path by {iso_time(end_s)}"
        if self._number(row) == _UNCATALOGUED != self._ids[row]:
            fit = f"it has no catalogue number, so {_UNCATALOGUED} stands in; {fit}"
        if stray_km <= _POOR_FIT_KM:
            return "set", fit
        if isinstance(self._paths, PlannedPaths) and row in self._paths.flights:
            return "poor fit", f"{fit}; one set cannot follow the plan, so use an ephemeris"
        return "poor fit", f"{fit}; one set cannot follow a burn or a storm, so take fewer hours"

    @cached_property
    def _time_s(self) -> FloatArray:
        """The last step is the end of the span, even if that makes it a short one."""
        span_s, step_s = self._wanted.span_s, self._wanted.step_s
        steps = max(math.ceil(span_s / step_s - 1e-6), 1)
        lead_s = np.minimum(step_s * np.arange(steps + 1), span_s)
        time_s = np.asarray(self._paths.time_s + lead_s)
        return np.unique(time_s.round(3)) if self._wanted.format == "itc" else time_s

    def _make_path_states(self, first: int, end: int) -> PathStates:
        return PathStates(self._paths, self._frame, self._time_s[first:end], self._wanted.step_s)

    def _make_time_bytes(self, first: int, end: int) -> tuple[bytes, ...]:
        return tuple(each.encode() for each in time_cells(self._time_s[first:end]))

    def _ccsds_times(self, part: slice) -> list[str]:
        return [at.removesuffix("Z") for at in time_cells(self._time_s[part])]

    @cached_property
    def _fitted(self) -> tuple[list[ElementSet], list[float], list[float]]:
        """The sets, the largest residual of each, and half the derivative of its mean motion."""
        paths, span_s = self._paths, self._wanted.span_s
        table = paths.fitted_elements(span_s)[0]
        sets, stray_km = table.sets(self._names), []
        time_s = paths.time_s + np.linspace(0, span_s, _FIT_TIMES_TRIED)
        for row in paths.trajectories:
            sets[row] = self._refitted(row, sets[row], time_s[time_s <= paths.end_s[row]])
        table = ElementTable.of(sets) if paths.trajectories else table
        half_rate = bstar_gain_km(table)[2] * DAY_S**2 / (math.tau * table.semi_major_km)
        for first in range(0, len(sets), at_once := _STATES_AT_ONCE // len(time_s)):
            rows = np.arange(first, min(first + at_once, len(sets)))
            miss = paths.states(rows, time_s) - [sets[row].states_at(time_s) for row in rows]
            miss[time_s > paths.end_s[rows, np.newaxis]] = np.nan
            stray_km += np.fmax.reduce(np.linalg.norm(miss[..., :3], axis=2), axis=1).tolist()
        return sets, stray_km, half_rate.tolist()

    def _refitted(self, row: int, start: ElementSet, time_s: FloatArray) -> ElementSet:
        """A fit across a large burn would be wrong before it too, so `start` is then kept."""
        if len(time_s) < 2 or np.ptp(time_s) < _LEAST_FITTED_S or self._paths.is_deep[row]:
            return start
        path_km = self._paths.states(np.array([row]), time_s)[0, :, :3]
        fitted = start.fitted_to(time_s, path_km)
        miss_km = np.linalg.norm(fitted.states_at(time_s)[:, :3] - path_km, axis=1)
        return fitted if miss_km[: len(time_s) // 4 + 1].max() < _POOR_FIT_KM else start

    def _name(self, row: int) -> str:
        """These formats are ASCII, and a line break would end the field."""
        name = " ".join(self._names[self._ids[row]].split())
        return name.encode("ascii", "replace").decode()

    def _comments(self, row: int, mark: str, *more: str) -> str:
        epoch = iso_time(self._paths.elements.epoch_s[row])
        is_given = row in self._prediction.given
        basis = "a given orbit" if is_given else f"the elements of {epoch}"
        basis += ", with no manoeuvre ahead" * (not is_given and row not in self._prediction.plans)
        lines = [
            f"Predicted by thermocast from {basis}",
            *more,
            *self._remarks,
            *(note for _, note in self.notes(row)),
        ]
        plain = (" ".join(line.split()).encode("ascii", "replace").decode() for line in lines)
        return "".join(
            f"{mark} {part}\n"
            for line in plain
            for part in (
                [line]
                if len(line) <= _COMMENT_CHARACTERS
                else textwrap.wrap(line, _COMMENT_CHARACTERS)
            )
        )

    def _ccsds_head(self, kind: str) -> str:
        """A message holds one object (502.0-B-2, 4.1.5 and 5.1.3), so each begins with this."""
        created = _ccsds_time(self._paths.time_s)
        version = "1.0" if self._wanted.format == "gmat" else "2.0"  # GMAT refuses any other
        return (
            f"CCSDS_{kind}_VERS = {version}\nCREATION_DATE = {created}\nORIGINATOR = THERMOCAST\n"
        )

    def _ccsds_object(self, row: int, frame: FrameName) -> str:
        return (
            f"OBJECT_NAME = {self._name(row)}\n"
            f"OBJECT_ID = {self._designators.get(self._ids[row], self._number(row))}\n"
            f"CENTER_NAME = EARTH\nREF_FRAME = {_CCSDS_FRAMES[frame]}\nTIME_SYSTEM = UTC\n"
        )

    def _csv(self, row: int, states: FloatArray) -> Iterator[str]:
        """With no Python loop over lines, since a catalogue has 70 million."""
        start = b"%d,%%b" % self._ids[row]
        end = ",".join(["", *scenario_cells(self._scenario)]).encode() + b"\n"
        for part in _parts(len(states)):
            table = states[part]
            if self._has_plan and isinstance(self._paths, PlannedPaths):
                apart_km = self._paths.separation_km(row, self._time_s[part])
                table = np.column_stack([table, apart_km.round(4) + 0.0])
            listed = orjson.dumps(table, None, orjson.OPT_SERIALIZE_NUMPY)
            listed = listed.replace(b"null", b"") if self._has_plan else listed
            lines = listed[:-2].replace(b"[", b"").replace(b"]", end + start)
            times = self._time_bytes(part.start, part.start + _STEPS_AT_ONCE)[: len(table)]
            yield (b"".join([start, b",", lines, end]) % times).decode()

    def _oem(self, row: int, states: FloatArray) -> Iterator[str]:
        first, last = (self._ccsds_times(slice(n, n + 1))[0] for n in (0, len(states) - 1))
        yield (
            f"{self._ccsds_head('OEM')}\nMETA_START\n"
            f"{self._comments(row, 'COMMENT', f'NORAD_CAT_ID {self._number(row)}')}"
            f"{self._ccsds_object(row, self._frame)}"
            f"START_TIME = {first}\nSTOP_TIME = {last}\n"
            f"INTERPOLATION = LAGRANGE\nINTERPOLATION_DEGREE = {_degree(states)}\nMETA_STOP\n\n"
        )
        for part in _parts(len(states)):
            lines = zip(self._ccsds_times(part), number_rows([states[part]]), strict=True)
            yield "".join(f"{at} {line}\n" for at, line in lines).replace(",", " ")
        if self._wanted.format == "gmat":  # version 1.0 has no covariance
            return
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

    def _screened(self, row: int, states: FloatArray) -> screening.Screened:
        number = self._number(row)
        return screening.Screened(
            None if number in OWN_NUMBERS else number,
            self._name(row),
            self._designators.get(self._ids[row], ""),
            self._time_s[: len(states)],
            states,
            partial(self._paths.covariances, row),
            list(_parts(len(states))),
        )

    def _itc(self, row: int, states: FloatArray) -> Iterator[str]:
        # The format has no comments, so its one free line carries them.
        source = " | ".join(line.strip() for line in self._comments(row, "").splitlines())
        return screening.itc(self._screened(row, states), self._wanted.step_s, source)

    def _ocm(self, row: int, states: FloatArray) -> Iterator[str]:
        craft = given.craft if (given := self._prediction.given.get(row)) else None
        physical = {}
        if craft and craft.ballistic_m2_kg == self._prediction.coefficients.value_m2_kg[row]:
            physical["DRAG_CONST_AREA"] = craft.area_m2
            physical |= {"DRAG_COEFF_NOM": craft.drag_coefficient, "WET_MASS": craft.mass_kg}
        described = self._comments(row, "COMMENT"), _degree(states), self._wanted.keywords, physical
        return screening.ocm(self._screened(row, states), *described)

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
        one, half_rate = self._fitted[0][row], self._fitted[2][row]
        end_s = min(self._paths.time_s + self._wanted.span_s, self._paths.end_s[row])
        variance = self._paths.uncertainty(np.array([row]), np.array([end_s]))[0].item()
        good_km = SIGMAS_IN_90_PERCENT * math.sqrt(variance)
        fit = (
            f"At {iso_time(end_s)} the prediction is good to {good_km:.1f} km along the track (90%)"
        )
        return (
            f"{self._ccsds_head('OMM')}\n{self._comments(row, 'COMMENT', fit)}"
            f"{self._ccsds_object(row, 'teme')}MEAN_ELEMENT_THEORY = SGP4\n\n"
            f"EPOCH = {_ccsds_time(one.epoch_s)}\nMEAN_MOTION = {one.mean_motion_rev_day:.10f}\n"
            f"ECCENTRICITY = {one.eccentricity:.9f}\nINCLINATION = {one.inclination_deg:.6f}\n"
            f"RA_OF_ASC_NODE = {one.raan_deg:.6f}\nARG_OF_PERICENTER = {one.arg_perigee_deg:.6f}\n"
            f"MEAN_ANOMALY = {one.mean_anomaly_deg:.6f}\n\n"
            f"EPHEMERIS_TYPE = 0\nCLASSIFICATION_TYPE = U\nNORAD_CAT_ID = {self._number(row)}\n"
            f"ELEMENT_SET_NO = 999\nREV_AT_EPOCH = 0\nBSTAR = {one.bstar_per_earth_radius:.7e}\n"
            f"MEAN_MOTION_DOT = {half_rate:.7e}\nMEAN_MOTION_DDOT = 0.0\n\n"
        )

    def _tle(self, row: int) -> str:
        one, half_rate = self._fitted[0][row], self._fitted[2][row]
        epoch = datetime.fromtimestamp(one.epoch_s, UTC)
        day = epoch.timetuple().tm_yday + one.epoch_s % DAY_S / DAY_S
        number = f"{self._number(row):05d}"
        if len(number) > 5:
            number = ALPHA_5_LETTERS[int(number[:2]) - 10] + number[2:]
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
        # A TLE has no comments, so its title line says what is supposed.
        title = f"SUPPOSED {self._scenario.storm.upper()} " if self._scenario else ""
        return f"{title}{self._name(row)}\n" + "".join(f"{fix_checksum(line)}\n" for line in lines)


def _parts(steps: int) -> list[slice]:
    return [slice(n, min(n + _STEPS_AT_ONCE, steps)) for n in range(0, steps, _STEPS_AT_ONCE)]


def _degree(states: FloatArray) -> int:
    return max(min(_DEGREE, len(states) - 1), 1)


def _ccsds_time(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%S.%f}"


def _exponential(value: float) -> str:
    """A TLE's form, such as " 12345-3" for 0.12345e-3."""
    if abs(value) < 1e-10:
        return " 00000+0"
    digits, power = f"{value: .4e}".split("e")
    return f"{digits.replace('.', '')}{int(power) + 1:+d}"

"""Which columns of a user's table give the time and the place, and in what units."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from thermocast.errors import InputError
from thermocast.files.header import column_name
from thermocast.files.headings import SIGNS, UNITS, Meaning, meaning_of, words_of
from thermocast.files.numbers import is_gap, is_number
from thermocast.files.problems import quoted
from thermocast.files.table import Rows
from thermocast.files.time_columns import Column, TimeReading, choose_time
from thermocast.files.times import DateOrder
from thermocast_models.arrays import FloatArray

_IGNORE = "ignore"
_HEADINGS_STUDIED = 300  # further headings must match exactly, which bounds the time
_ZONE_IN_TITLE = re.compile(
    r"\btime[ _]?(?:zone|system|scale) {0,20}[:=] {0,20}([\w/:+-]{1,40})", re.IGNORECASE
)
_CLOCK_IN_TITLE = re.compile(
    r"\b(?:(GPS|TAI|TT|TDB)[ -][Tt]ime\b"
    r"|(?i:(?:times?|epochs?)(?: ?[:=]| is| are| in| system| scale){1,3})"
    r" {1,9}(GPS|TAI|TT|TDB)T?\b)"
)
_NOTHING = Meaning("")
_HEMISPHERE_HEADINGS = ("", "dir", "direction", "hem", "hemi", "hemisphere", "ref", "sign")


class ColumnLayout:
    """Chooses a table's columns, and then reads them.

    `given` pairs a heading that we understand with the file's own heading, or its number from 1.
    It is None where the user has no way to give any.
    """

    def __init__(
        self,
        quantities: Sequence[str] = (),
        date_order: DateOrder | None = None,
        given: Sequence[tuple[str, str]] | None = None,
    ) -> None:
        self.time = TimeReading(date_order=date_order)
        self.factors: dict[str, float] = {}
        self._quantities, self._given = quantities, given or ()
        self.advice = (
            ""
            if given is None
            else "; say which column is which with --column, as in --column time=NAME "
            "--column alt_km=NAME --column ignore=NAME"
        )
        for ours, _ in self._given:
            if ours != _IGNORE and meaning_of(ours) is None:
                raise InputError(
                    f"--column does not know {quoted(ours)}; it takes time, date, timezone, "
                    "lat_deg, lon_deg, alt_km, the same with another unit or zone, and ignore"
                )

    def present(self, headings: Sequence[str]) -> set[str]:
        """The quantities that these headings name."""
        roles = {meaning.role for meaning, _ in self._meanings(headings)}
        return roles | {"time"} if roles & {"year", "week"} else roles

    def choose(
        self, headings: Sequence[str], rows: Sequence[Sequence[str]], title: Sequence[str]
    ) -> dict[str, int]:
        """The index of each column to be read, judged by the first rows. Raises InputError."""
        for _, theirs in self._given:
            if _place_of(theirs, headings) is None:
                raise InputError(f"no column is called {quoted(theirs)}")
        columns = [
            Column(place, headings[place], meaning, [row[place] for row in rows], is_given)
            for place, (meaning, is_given) in enumerate(self._meanings(headings))
        ]
        chosen: dict[str, Column] = {}
        for key in self._quantities:
            if column := self._quantity(key, columns):
                chosen[key] = column
                self.factors[key] = (column.meaning.factor or 1.0) * column.meaning.sign
                chosen |= _qualifiers(key, column, columns)
        owner = chosen["lat_deg"].meaning.owner if "lat_deg" in chosen else ""
        reading = choose_time(columns, owner, _zone_in("\n".join(title)))
        self.time = replace(reading, date_order=self.time.date_order)
        return {key: column.place for key, column in (chosen | dict(reading.columns)).items()}

    def scaled(self, rows: Rows, key: str, values: FloatArray) -> FloatArray:
        """A column's numbers in our unit and with their signs. Raises InputError."""
        factor: float | FloatArray = self.factors.get(key, 1.0)
        if f"{key} unit" in rows.cells:
            factor = np.sign(factor) * _looked_up(rows, f"{key} unit", UNITS[key], values)
        if np.any(factor != 1):
            with np.errstate(over="ignore", invalid="ignore"):
                values = values * factor
                values = values if key == "density_kg_m3" else np.round(values, 10)
        if f"{key} sign" in rows.cells:
            sign = _looked_up(rows, f"{key} sign", SIGNS[key], values)
            if key == "lat_deg" and (is_both := (sign > 0) & (values < 0)).any():
                raise rows.error(int(is_both.argmax()), "lat_deg is negative, yet marked north")
            values = np.where(sign < 0, -np.abs(values), values * sign)
        return values

    def _meanings(self, headings: Sequence[str]) -> list[tuple[Meaning, bool]]:
        studied = {*headings[:_HEADINGS_STUDIED], "time", *UNITS}
        found = [((each in studied and meaning_of(each)) or _NOTHING, False) for each in headings]
        for ours, theirs in self._given:
            if (place := _place_of(theirs, headings)) is not None:
                found[place] = _as_given(ours, headings[place]), True
        return found

    def _quantity(self, key: str, columns: Sequence[Column]) -> Column | None:
        def owners(role: str) -> set[str]:
            return {each.meaning.owner for each in columns if each.meaning.role == role}

        # A prefix of both a latitude and a longitude is the spacecraft's name.
        spacecraft = {"", *(owners("lat_deg") & owners("lon_deg"))}
        ranked = sorted(
            (
                ((not each.is_given, bool(each.meaning.owner), each.meaning.rank), each)
                for each in columns
                if each.meaning.role == key and each.meaning.owner in spacecraft
            ),
            key=lambda pair: pair[0],
        )
        if not ranked:
            return None
        (rank, best), *rivals = ranked
        for rival_rank, rival in rivals:
            is_other_object = (
                rank[:2] == rival_rank[:2] and rival.meaning.owner != best.meaning.owner
            )
            if rival_rank == rank or is_other_object:
                if column_name(rival.heading) == column_name(best.heading):
                    raise InputError(f"two columns are called {column_name(best.heading)}")
                raise InputError(
                    f"both {quoted(best.heading)} and {quoted(rival.heading)} could be {key}"
                )
        return best


def _zone_in(title: str) -> str:
    """The zone or the time scale that the lines above a header name, in lower case."""
    if zone := _ZONE_IN_TITLE.search(title):
        return re.sub("^gpst$", "gps", zone[1].lower())
    clock = None if "UTC" in title else _CLOCK_IN_TITLE.search(title)
    return (clock[1] or clock[2]).lower() if clock else ""


def _place_of(name: str, headings: Sequence[str]) -> int | None:
    """A heading may be given without its unit."""
    spellings = (str.strip, column_name, lambda text: column_name(re.split(r"[(\[]", text)[0]))
    for spell in spellings:
        places = [place for place, each in enumerate(headings) if spell(each) == spell(name) != ""]
        if len(places) == 1:
            return places[0]
    place = int(name) - 1 if name.isdecimal() and len(name) < 6 else -1
    is_heading = 0 <= place < len(headings) and not any(map(is_number, headings))
    return place if is_heading else None


def _as_given(ours: str, heading: str) -> Meaning:
    """The user says what a column is. A unit or a zone in its own heading still holds."""
    given = meaning_of(ours)
    if given is None:
        return Meaning(_IGNORE)
    own = meaning_of(heading)
    if (own is None or own.role != given.role) and (unit := re.search(r"[(\[].*", heading)):
        own = meaning_of(f"{given.role.partition('_')[0]} {unit[0]}")
    if own is None or own.role != given.role:
        return given
    return replace(
        given,
        factor=own.factor or given.factor,
        sign=min(own.sign, given.sign),
        zone=given.zone or own.zone,
        form=given.form or own.form,
        date_order=given.date_order or own.date_order,
    )


def _qualifiers(key: str, main: Column, columns: Sequence[Column]) -> dict[str, Column]:
    """The columns that give this one's sign and unit. Raises InputError if that is unclear."""
    found: dict[str, Column] = {}
    for column in columns:
        role, cells = column.meaning.role, {_word(cell) for cell in column.filled()}
        if not cells or column is main or column.meaning.owner not in ("", main.meaning.owner):
            continue
        is_next = column.place == main.place + 1
        if role == f"{key} part" and not any("." in cell for cell in main.filled()):
            raise InputError(
                f"{quoted(column.heading)} seems to hold the minutes of {quoted(main.heading)}; "
                "give decimal degrees"
            )
        if role == f"{key} sign" or _is_unnamed_sign(key, main, column, cells):
            found[f"{key} sign"] = column
        fits = cells <= UNITS[key].keys()
        is_loose = role in ("unit", "angle unit") or (is_next and not role)
        if role == f"{key} unit" or (is_loose and fits and (is_next or role)):
            said = {UNITS[key].get(cell) for cell in cells}
            if main.meaning.factor is None:
                found[f"{key} unit"] = column
            elif said != {main.meaning.factor} and (is_next or not is_loose):
                raise InputError(
                    f"{quoted(column.heading)} gives another unit than {quoted(main.heading)} does"
                )
        elif not role and fits and main.meaning.factor is None and _are_other_units(key, cells):
            raise InputError(
                f"{quoted(column.heading)} may give the unit of {quoted(main.heading)}"
            )
    return found


def _is_unnamed_sign(key: str, main: Column, column: Column, cells: set[str]) -> bool:
    signs = SIGNS.get(key, {})
    if column.meaning.role or not cells <= signs.keys() or cells == {"-"}:
        return False
    name = column_name(column.heading).rstrip("_0123456789")
    if any(cell.startswith("-") for cell in main.filled()):
        return False  # the values are signed, so this may be a direction of flight
    if name in _HEMISPHERE_HEADINGS and (column.place == main.place + 1 or "hem" in name):
        return True
    is_near = column.place == main.place + 1 or column_name(main.heading) != key
    if is_near and any(signs[cell] < 0 for cell in cells):
        raise InputError(f"{quoted(column.heading)} may give the sign of {quoted(main.heading)}")
    return False


def _are_other_units(key: str, cells: set[str]) -> bool:
    return any(len(cell) > 1 and UNITS[key][cell] != 1 for cell in cells)


def _word(cell: str) -> str:
    return "".join(words_of(cell[:40])) or cell.strip()


def _looked_up(rows: Rows, key: str, known: Mapping[str, float], values: FloatArray) -> FloatArray:
    """NaN for an empty cell."""
    cells = rows.cells[key]
    if key.endswith("sign"):
        known = {**known, "1": 1.0}
    worth = {
        cell: -1.0 if key.endswith("sign") and cell.strip() == "-1" else known.get(_word(cell))
        for cell in set(cells)
    }
    for index, cell in enumerate(cells):
        if worth[cell] is None and not is_gap(cell) and np.isfinite(values[index]):
            raise rows.error(index, f"{key} {quoted(cell)} is not one of {', '.join(known)}")
    return np.array([worth[cell] for cell in cells], float)

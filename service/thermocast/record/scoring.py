"""Compares each kept forecast with the element sets, or fitted orbits, that came after it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from thermocast.engine.prediction import leads_s, predict_rows
from thermocast.engine.snapshot import Snapshot
from thermocast.fleet.roster import Satellite
from thermocast.store import Store
from thermocast.store.fixes import PredictedPosition
from thermocast.store.record import (
    DRIFT_FIELDS,
    ELEMENT_FIELDS,
    LAYOUTS,
    LEADS_S,
    PARTS,
    Block,
    Kind,
    Rows,
)
from thermocast_models.arrays import (
    DAY_S,
    HOUR_S,
    SIGMAS_IN_90_PERCENT,
    BoolArray,
    FloatArray,
    IntArray,
)
from thermocast_models.drag.losses import drifted_km, shows_burn
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.numerical.determination import OrbitFit
from thermocast_models.orbits.spacecraft import local_axes

OUTCOMES = ("inside", "outside", "manoeuvre", "outlived")
INSIDE, OUTSIDE, MANOEUVRE, OUTLIVED = range(4)

_BAND_S = float(LEADS_S[1])
_OPEN_S = 7 * DAY_S  # how long a forecast waits for its sets
_SETTLING_S = 2 * DAY_S  # after a burn B* is wrong, and SGP4 would be too easy to beat
_BURNS_MATTER_S = _OPEN_S + 2 * _SETTLING_S
_MOST_EARLY_S = 2 * HOUR_S  # a fitted set's epoch may be the node after its last observation
_SATELLITES_AT_ONCE = 5_000

_POSITION_LEADS_S = HOUR_S * np.array([6.0, 12, 24, 48, 72])


def why_unscored(satellite: Satellite) -> str | None:
    """None if its later element sets are measurements."""
    if satellite.constructed:
        return "its orbit is constructed"
    if satellite.given is not None:
        return "its orbit comes from your ephemeris or plan, and not from tracking"
    if satellite.entry.supplemental:
        return "its supplemental elements are predictions themselves"
    return None


class Scorer:
    """Scores a forecast once, against the first set in each 12 hours of lead from 12 to 72.

    The store says what has been scored, so work that is done again adds nothing.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._heard: dict[int, ElementSet | None] = {}

    def score(self, snapshot: Snapshot) -> None:
        """Against the sets that are new since the last call."""
        roster = snapshot.roster
        newest = dict(zip(roster.row_of, roster.elements, strict=True))
        changed = [
            number
            for number, elements in newest.items()
            if elements is not (heard := self._heard.get(number)) and elements != heard
        ]
        batches = min(math.ceil(len(changed) / _SATELLITES_AT_ONCE), PARTS)
        for batch in range(batches):
            self._score_some(snapshot, [n for n in changed if n % PARTS % batches == batch])
        if self._store.is_whole():  # otherwise these sets may not have met every forecast
            self._heard = newest

    def _score_some(self, snapshot: Snapshot, numbers: list[int]) -> None:
        roster, now_s = snapshot.roster, snapshot.time_s
        satellites = (roster.satellites[roster.row_of[number]] for number in numbers)
        sets = ElementTable.of([each for one in satellites for each in self._news(one, now_s)])
        if not len(sets):
            return
        ids = np.unique(sets.norad_id)
        parts = np.unique([ids % PARTS, ids % PARTS + PARTS]).tolist()

        def stored(kind: Kind, since_s: float, until_s: float = math.inf) -> list[Block]:
            return self._store.load_record(kind, parts, since_s, until_s)

        decay_m_day = snapshot.nowcasts.decay_m_day[np.searchsorted(roster.ids, sets.norad_id)]
        known_burns = joined("burns", stored("burns", now_s - _BURNS_MATTER_S))
        burns = _new_burns(sets, decay_m_day, known_burns)
        cases = _new_cases(
            stored("forecasts", now_s - _OPEN_S, now_s),
            joined("cases", stored("cases", now_s - _OPEN_S)),
            np.concatenate([known_burns, burns]),
            sets,
            decay_m_day,
        )
        if blocks := _blocks("burns", burns, snapshot) + _blocks("cases", cases, snapshot):
            self._store.add_to_record(blocks)

    def _news(self, satellite: Satellite, now_s: float) -> list[ElementSet]:
        """The last set that was seen, which the history may have dropped, and those after it."""
        if why_unscored(satellite):
            return []
        heard, sets = self._heard.get(satellite.id), satellite.history_until(now_s)
        since_s = now_s - _BURNS_MATTER_S
        if heard and self._store.is_whole():  # or else its burns must be found again
            since_s = max(since_s, heard.epoch_s)
        sets = sets[len(satellite.history_until(since_s)) :]
        if heard and sets and heard.epoch_s < sets[0].epoch_s:
            sets = (heard, *sets)
        return list(filter(_is_measured, sets))


def joined(kind: Kind, blocks: Sequence[Block]) -> Rows:
    """The rows of one block after another."""
    return np.frombuffer(b"".join(block.rows.tobytes() for block in blocks), LAYOUTS[kind])


def _is_measured(elements: ElementSet) -> bool:
    return (elements.published_s or math.inf) > elements.epoch_s - _MOST_EARLY_S


def _key(ids: IntArray, time_s: FloatArray) -> IntArray:
    """Sorts by satellite, and then by time to the second."""
    return np.asarray((ids.astype(np.int64) << 32) + np.floor(time_s).astype(np.int64))


def _overlaps(burns: Rows, ids: IntArray, from_s: FloatArray, to_s: FloatArray) -> BoolArray:
    """Whether one of that satellite's burns may lie within each span."""
    begun = np.searchsorted(np.sort(_key(burns["id"], burns["from_s"])), _key(ids, to_s))
    ended = np.searchsorted(np.sort(_key(burns["id"], burns["to_s"])), _key(ids, from_s), "right")
    return np.asarray(begun > ended)


def _new_burns(sets: ElementTable, decay_m_day: FloatArray, known: Rows) -> Rows:
    first = np.flatnonzero(np.diff(sets.norad_id) == 0)
    first = first[shows_burn(sets[first], sets[first + 1], decay_m_day[first])]
    burns = np.empty(len(first), LAYOUTS["burns"])
    burns["id"] = sets.norad_id[first]
    burns["from_s"], burns["to_s"] = sets.epoch_s[first], sets.epoch_s[first + 1]
    return np.asarray(burns[~_overlaps(known, burns["id"], burns["from_s"], burns["to_s"])])


def _new_cases(
    blocks: list[Block], scored: Rows, burns: Rows, sets: ElementTable, decay_m_day: FloatArray
) -> Rows:
    forecasts = joined("forecasts", blocks)
    counts = [len(each.rows) for each in blocks]
    issued_s = np.floor(np.repeat([each.time_s for each in blocks], counts))
    row, later_row = _pairs(forecasts, issued_s, scored, sets)
    forecasts, later = forecasts[row], sets[later_row]
    lead_s = np.floor(later.epoch_s) - issued_s[row]
    elements = {name: forecasts[name].astype(np.float64) for name in ELEMENT_FIELDS}
    earlier = ElementTable(norad_id=later.norad_id, known_s=issued_s[row], **elements)

    cases = np.empty(len(row), LAYOUTS["cases"])
    cases["id"], cases["issued_s"], cases["lead_s"] = later.norad_id, issued_s[row], lead_s
    cases["actual_km"] = actual_km = drifted_km(earlier, later)
    # A case's drift is relative to plain SGP4, even if the message used a corrected B*.
    replaced, moved_km = np.isfinite(forecasts["drift_bstar"]), np.zeros(len(row))
    bstar = forecasts["drift_bstar"][replaced].astype(np.float64)
    bases = replace(earlier[replaced], bstar_per_earth_radius=bstar)
    moved_km[replaced] = actual_km[replaced] - drifted_km(bases, later[replaced])
    for name in DRIFT_FIELDS:
        cases[name] = _between_leads(forecasts[name], lead_s) + moved_km
    burnt = _overlaps(burns, later.norad_id, earlier.epoch_s - _SETTLING_S, later.epoch_s)
    burnt |= shows_burn(earlier, later, decay_m_day[later_row])  # too gentle to show set by set
    inside = (cases["drift_low_km"] <= actual_km) & (actual_km <= cases["drift_high_km"])
    outlived = np.isnan(actual_km + cases["drift_km"])
    cases["outcome"] = np.select([burnt, outlived, inside], [MANOEUVRE, OUTLIVED, INSIDE], OUTSIDE)
    return cases


def _pairs(
    forecasts: Rows, issued_s: FloatArray, scored: Rows, sets: ElementTable
) -> tuple[IntArray, IntArray]:
    """The rows of the forecasts and of the sets that make a case not yet scored."""
    set_keys, forecast_keys = _key(sets.norad_id, sets.epoch_s), _key(forecasts["id"], issued_s)
    scored_keys, scored_bands = _key(scored["id"], scored["issued_s"]), _band(scored["lead_s"])
    rows, later_rows = [], []
    for band in range(1, len(LEADS_S) - 1):
        opens_s = issued_s + band * _BAND_S
        after_s = np.maximum(opens_s, forecasts["known_until_s"])
        first = np.searchsorted(set_keys, _key(forecasts["id"], after_s), "right")
        ends = np.searchsorted(set_keys, _key(forecasts["id"], opens_s + _BAND_S), "right")
        row = np.flatnonzero(first < ends)
        row = row[~np.isin(forecast_keys[row], scored_keys[scored_bands == band])]
        row = row[np.unique(forecast_keys[row], return_index=True)[1]]
        rows.append(row)
        later_rows.append(first[row])
    return np.concatenate(rows), np.concatenate(later_rows)


def _band(lead_s: FloatArray) -> IntArray:
    """Band 1 is over 12 hours, and up to 24."""
    return (np.ceil(lead_s / _BAND_S) - 1).astype(np.int64)


def _between_leads(values: FloatArray, lead_s: FloatArray) -> FloatArray:
    """Interpolates with a parabola through three leads, since drift grows quadratically."""
    band = _band(lead_s)
    x = lead_s / _BAND_S - band
    before, at, after = (values[np.arange(len(band)), band + step] for step in (-1, 0, 1))
    return np.asarray(at + x * (after - before) / 2 + x**2 * (after - 2 * at + before) / 2)


def _blocks(kind: Kind, rows: Rows, snapshot: Snapshot) -> list[Block]:
    part, state = rows["id"] % PARTS, snapshot.quality["state"]
    return [
        Block(kind, number, snapshot.time_s, snapshot.model, state, rows[part == number])
        for number in np.unique(part).tolist()
    ]


def predicted_positions(snapshot: Snapshot, row: int, last_fix_s: float) -> list[PredictedPosition]:
    """What the satellite's `/prediction` gives now, at each lead before any re-entry."""
    paths = predict_rows(snapshot, [row], leads_s(_POSITION_LEADS_S[-1])).paths
    time_s, first = snapshot.time_s + _POSITION_LEADS_S, np.array([0])
    table = np.column_stack(
        [paths.states(first, time_s)[0, :, :3], np.sqrt(paths.uncertainty(first, time_s)[0, 0])]
    )
    known = np.isfinite(table).all(axis=1) & (time_s <= paths.end_s[0])
    number = int(snapshot.roster.ids[row])
    return [
        PredictedPosition(number, snapshot.time_s, lead_s, last_fix_s, *values)
        for lead_s, values in zip(
            _POSITION_LEADS_S[known].tolist(), table[known].tolist(), strict=True
        )
    ]


def newly_scored(positions: Sequence[PredictedPosition], fit: OrbitFit) -> list[PredictedPosition]:
    """Those whose time the fit covers, or which one of its manoeuvres has made invalid.

    A score is final.

    The fitted orbit is the truth, since it has less noise than the fixes and spans their gaps.
    """
    scored = []
    for each in (each for each in positions if each.outcome is None):
        time_s = each.issued_s + each.lead_s
        path = next((a.path for a in fit.arcs if a.path.start_s <= time_s <= a.path.end_s), None)
        if any(each.last_fix_s <= burn.time_s <= time_s for burn in fit.manoeuvres):
            scored.append(each._replace(outcome="manoeuvre"))
        elif path is not None:
            true = path.states_at(np.array([time_s]))[0]
            miss_km = true[:3] - [each.x_km, each.y_km, each.z_km]
            along_km = float(local_axes(true)[1] @ miss_km)
            is_inside = abs(along_km) <= SIGMAS_IN_90_PERCENT * each.sigma_km
            outcome, size_km = "inside" if is_inside else "outside", float(np.linalg.norm(miss_km))
            scored.append(each._replace(outcome=outcome, miss_km=size_km, along_track_km=along_km))
    return scored

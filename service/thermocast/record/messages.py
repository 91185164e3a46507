"""The record as JSON."""

from typing import Any

import numpy as np

from thermocast.engine.snapshot import Snapshot
from thermocast.record.reader import RecordReader, first_kept_s
from thermocast.record.scoring import OUTCOMES, joined, why_unscored
from thermocast.record.tally import LEAST_CASES, LEAST_DAYS, Misses, Tally, by_day_of_lead, tally
from thermocast.store.record import (
    DRIFT_FIELDS,
    FORECAST_FIELDS,
    LEADS_S,
    NOWCAST_FIELDS,
    Block,
    Kind,
    Rows,
)
from thermocast.times import iso_time
from thermocast.views.numbers import known, significant
from thermocast_models.arrays import HOUR_S

Period = tuple[float, float]


def fleet_record(record: RecordReader, snapshot: Snapshot) -> dict[str, Any]:
    """All the fleet's cases together, and how many satellites gain."""
    found = record.fleet(snapshot)
    closer = found.closer_than_sgp4
    return {
        **_heading(snapshot, whole_period(snapshot)),
        **_scores(found.whole, found.by_lead),
        "satellites": {
            "in_fleet": len(snapshot.roster),
            "with_enough_cases": len(closer),
            "closer_than_sgp4": sum(closer),
        },
        "storm_watches": record.watches().scores(snapshot.time_s),
        "problems": record.problems(),
    }


def satellite_record(
    record: RecordReader, snapshot: Snapshot, satellite_id: int, period: Period | None = None
) -> dict[str, Any]:
    """The cases that were scored, and the manoeuvres that were seen, within the period."""
    period = period or whole_period(snapshot)
    satellite = snapshot.roster.satellites[snapshot.roster.row_of[satellite_id]]

    def rows(kind: Kind) -> Rows:
        return joined(kind, record.published(kind, satellite_id, *period))

    cases = np.sort(rows("cases"), order=["issued_s", "lead_s"])
    scores = _scores(tally(cases), by_day_of_lead(cases))
    if not len(cases) and (cause := why_unscored(satellite)):
        scores |= {"state": "not_scored", "reason": cause}
    return {
        **_heading(snapshot, period),
        "satellite": {"id": satellite.id, "name": satellite.name},
        **scores,
        "manoeuvres": [
            {"after": iso_time(from_s), "before": iso_time(to_s)}
            for _, from_s, to_s in sorted(set(rows("burns").tolist()))
        ],
        "cases": _cases(cases),
        "problems": record.problems(),
    }


def satellite_published(
    record: RecordReader, snapshot: Snapshot, satellite_id: int, period: Period
) -> dict[str, Any]:
    """The nowcasts and forecasts that were kept within the period."""
    satellite = snapshot.roster.satellites[snapshot.roster.row_of[satellite_id]]
    nowcasts = record.published("nowcasts", satellite_id, *period)
    table = _table(joined("nowcasts", nowcasts), NOWCAST_FIELDS)
    return {
        **_heading(snapshot, period),
        "satellite": {"id": satellite.id, "name": satellite.name},
        "nowcasts": [
            _stamp(block) | numbers for block, numbers in zip(nowcasts, table, strict=True)
        ],
        "forecasts": list(map(_forecast, record.published("forecasts", satellite_id, *period))),
        "problems": record.problems(),
    }


def whole_period(snapshot: Snapshot) -> Period:
    """All that is kept."""
    return first_kept_s(snapshot.time_s), snapshot.time_s


def as_still_kept(scores: dict[str, Any], first_s: float, newest_s: float) -> dict[str, Any]:
    """For an earlier step of a replay that ran from `first_s`, and has now reached `newest_s`."""
    kept_from_s = first_kept_s(newest_s)
    has_lost_cases = iso_time(kept_from_s) > max(scores["start"], iso_time(first_s))
    if scores["state"] != "too_few" or not has_lost_cases:
        return scores
    reason = f"the record holds the replay's last 30 days, from {iso_time(kept_from_s)[:10]}"
    return scores | {"state": "not_kept", "reason": reason}


def _heading(snapshot: Snapshot, period: Period) -> dict[str, Any]:
    return {"mode": snapshot.mode, "start": iso_time(period[0]), "end": iso_time(period[1])}


def _scores(whole: Tally, by_lead: dict[tuple[int, int], Tally]) -> dict[str, Any]:
    return {
        **_tally(whole),
        "first_case": whole.span_s and iso_time(whole.span_s[0]),
        "last_case": whole.span_s and iso_time(whole.span_s[1]),
        "by_lead": [
            {"from_hours": hours[0], "to_hours": hours[1], **_tally(each)}
            for hours, each in by_lead.items()
        ],
    }


def _tally(counted: Tally) -> dict[str, Any]:
    found = counted.figures
    so_far = f"{counted.scored} on {counted.days}" if counted.scored else "none"
    too_few = f"it takes {LEAST_CASES} cases on {LEAST_DAYS} days, and so far has {so_far}"
    return {
        "state": "scored" if found else "too_few",
        "reason": None if found else too_few,
        "scored": counted.scored,
        "days": counted.days,
        "left_out": {"manoeuvre": counted.manoeuvres, "outlived": counted.outlived},
        "miss_km": found and _misses(found.ours_km),
        "sgp4_miss_km": found and _misses(found.sgp4_km),
        "interval_held": found and round(found.interval_held, 3),
    }


def _misses(misses: Misses) -> dict[str, float]:
    return dict(zip(misses._fields, significant(misses).tolist(), strict=True))


def _cases(cases: Rows) -> list[dict[str, Any]]:
    return [
        {
            "forecast_time": iso_time(issued_s),
            "elements_epoch": iso_time(issued_s + lead_s),
            "lead_hours": round(lead_s / HOUR_S, 2),
            **numbers,
            "outcome": OUTCOMES[outcome],
        }
        for (issued_s, lead_s, outcome), numbers in zip(
            cases[["issued_s", "lead_s", "outcome"]].tolist(),
            _table(cases, (*DRIFT_FIELDS, "actual_km")),
            strict=True,
        )
    ]


def _forecast(block: Block) -> dict[str, Any]:
    row = block.rows[0]
    points = [
        {"time": iso_time(block.time_s + lead_s), "lead_hours": lead_s / HOUR_S, **numbers}
        for lead_s, numbers in zip(LEADS_S.tolist(), _table(row, FORECAST_FIELDS), strict=True)
        if numbers["drift_km"] is not None
    ]
    return {**_stamp(block), "elements_epoch": iso_time(row["epoch_s"].item()), "points": points}


def _stamp(block: Block) -> dict[str, Any]:
    return {"time": iso_time(block.time_s), "model": block.model, "inputs": block.quality}


def _table(rows: Rows, names: tuple[str, ...]) -> list[dict[str, float | None]]:
    table = significant([rows[name] for name in names]).T.tolist()
    return [dict(zip(names, map(known, numbers), strict=True)) for numbers in table]

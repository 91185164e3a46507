"""The metrics of our record and of fitted orbits. With too few cases there are only counts."""

from collections.abc import Mapping, Sequence

from thermocast.fleet.roster import Roster
from thermocast.record.reader import FleetTally
from thermocast.record.tally import Tally
from thermocast.views.fixes import FixReport, rms_m
from thermocast.web.metrics.exposition import Exposition, Labels
from thermocast.web.metrics.satellites import satellite_labels

_NO_CASES = Tally(0, 0, 0, 0, None)


def add_record(out: Exposition, found: FleetTally, roster: Roster, rows: Sequence[int]) -> None:
    """Of the whole fleet, and of the satellites in `rows`."""
    _add(out, "fleet", [({}, found.whole)])
    closer = found.closer_than_sgp4
    out.gauges(
        "fleet_record_satellites",
        "Satellites with enough cases, by whose median miss is the smaller.",
        [({"closer": "thermocast"}, sum(closer)), ({"closer": "sgp4"}, closer.count(False))],
    )
    tallies = (found.by_satellite.get(number, _NO_CASES) for number in roster.ids[rows].tolist())
    _add(out, "satellite", list(zip(satellite_labels(roster, rows), tallies, strict=True)))


def _add(out: Exposition, scope: str, tallies: list[tuple[Labels, Tally]]) -> None:
    out.gauges(
        f"{scope}_record_cases",
        "Forecasts that met a later element set within 30 days: scored, or left out.",
        (
            ({**labels, "outcome": outcome}, count)
            for labels, each in tallies
            for outcome, count in (
                ("scored", each.scored),
                ("left_out", each.manoeuvres + each.outlived),
            )
        ),
    )
    judged = [(labels, each.figures) for labels, each in tallies if each.figures]
    out.gauges(
        f"{scope}_record_miss_meters",
        "Median miss along the track from later element sets, 12 to 72 h ahead.",
        (
            ({**labels, "predictor": name}, misses.median)
            for labels, each in judged
            for name, misses in (("thermocast", each.ours_km), ("sgp4", each.sgp4_km))
        ),
        1e3,
    )
    out.gauges(
        f"{scope}_record_interval_held_ratio",
        "Share of the cases that lay within the drift's 90% interval.",
        ((labels, each.interval_held) for labels, each in judged),
    )


def add_fixes(
    out: Exposition, reports: Mapping[int, FixReport], roster: Roster, rows: Sequence[int]
) -> None:
    """Of the satellites in `rows` that have GNSS fixes."""
    rows = [row for row in rows if roster.satellites[row].id in reports]
    found = [
        (labels, reports[roster.satellites[row].id])
        for row, labels in zip(rows, satellite_labels(roster, rows), strict=True)
    ]
    out.gauges(
        "satellite_last_fix_timestamp_seconds",
        "The time of the newest fix.",
        ((labels, each.last_s) for labels, each in found),
    )
    out.gauges(
        "satellite_fit_refused",
        "1 when the newest fixes give no orbit.",
        ((labels, each.refusal is not None) for labels, each in found),
    )
    out.gauges(
        "satellite_fit_residual_meters",
        "Root mean square distance of the used fixes from the fitted orbit.",
        ((labels, rms_m(each.fit)) for labels, each in found if each.fit),
    )
    out.gauges(
        "satellite_fit_miss_meters",
        "Median distance of the predictions from later fixes, over 30 days.",
        (
            ({**labels, "lead": f"{score.lead_hours:g}h"}, score.median_miss_m)
            for labels, each in found
            for score in each.scores
        ),
    )

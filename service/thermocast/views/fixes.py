"""A satellite's fixes, the orbit fitted to them, and how its predictions scored."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from thermocast.engine.snapshot import Snapshot
from thermocast.files.ephemerides.fixes import ballistic_summary, fit_summary, fit_warnings
from thermocast.fleet.roster import Reasons
from thermocast.messages import QualityState
from thermocast.store.fixes import PredictedPosition
from thermocast.store.record import KEPT_S
from thermocast.times import iso_time
from thermocast.views.numbers import significant
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.orbits.numerical.determination import OrbitFit, Verdict

OLD_FIXES_S = DAY_S

_MOST_NEWEST_OUTLIERS = 2  # more in a row suggest a burn that the fit has not found yet
_MOST_RESIDUALS = 500
_MOST_CASES = 200
_LEAST_CASES = 10  # for a 90th percentile, or a share within the interval


class LeadScore(NamedTuple):
    """The cases of one lead. A figure is None if there are too few."""

    lead_hours: float
    scored: int
    manoeuvres: int
    median_miss_m: float | None
    p90_miss_m: float | None
    interval_held: float | None


@dataclass(frozen=True)
class FixReport:
    """`fit` is the last that was accepted. `refusal` says why a later attempt failed."""

    count: int = 0
    first_s: float = 0.0
    last_s: float = 0.0
    fit: OrbitFit | None = None
    fitted_at_s: float = 0.0
    refusal: str | None = None
    scores: tuple[LeadScore, ...] = ()
    cases: tuple[PredictedPosition, ...] = ()

    @property
    def state(self) -> str:
        return "refused" if self.refusal else "fitted" if self.fit else "waiting"

    def reasons(self, now_s: float) -> Reasons:
        """For the satellite's quality."""
        if self.refusal:
            which = "newest fixes" if self.fit else "fixes"
            return (("degraded", f"its {which} give no orbit: {self.refusal}"),)
        if self.fit is None:
            return (("ok", "its fixes have yet to be fitted"),)
        fit = self.fit
        off_orbit = np.sum((fit.verdicts == Verdict.OUTLIER) & (fit.time_s > fit.end_s))
        state: QualityState = "degraded" if off_orbit > _MOST_NEWEST_OUTLIERS else "ok"
        found = [(state, warning) for warning in reversed(fit_warnings(fit))]
        if now_s - fit.end_s > OLD_FIXES_S:
            newest = iso_time(round(fit.end_s))
            found.insert(0, ("degraded", f"its newest good fix is over a day old, from {newest}"))
        return tuple(found)


def scores_of(
    positions: Sequence[PredictedPosition],
) -> tuple[tuple[LeadScore, ...], tuple[PredictedPosition, ...]]:
    """By lead, and the newest cases."""
    scores = []
    for lead_s in sorted({each.lead_s for each in positions}):
        outcomes = [each.outcome for each in positions if each.lead_s == lead_s]
        miss_m = [
            1e3 * x.miss_km for x in positions if x.lead_s == lead_s and x.miss_km is not None
        ]
        figures: list[float | None] = [None] * 3
        if miss_m:
            held = outcomes.count("inside") / len(miss_m)
            shown = 3 if len(miss_m) >= _LEAST_CASES else 1
            figures[:shown] = significant([*np.quantile(miss_m, [0.5, 0.9]), held]).tolist()[:shown]
        scores.append(
            LeadScore(lead_s / HOUR_S, len(miss_m), outcomes.count("manoeuvre"), *figures)
        )
    return tuple(scores), tuple([each for each in positions if each.outcome][-_MOST_CASES:])


def fixes_message(snapshot: Snapshot, row: int, report: FixReport) -> dict[str, Any]:
    """The reply of `/api/v1/satellites/<id>/fixes`."""
    satellite, fit = snapshot.roster.satellites[row], report.fit
    reasons = report.reasons(snapshot.time_s)
    summary = fit_summary(fit) if fit and "degraded" not in dict(reasons) else reasons[0][1]
    return {
        "mode": snapshot.mode,
        "time": iso_time(snapshot.time_s),
        "satellite": {"id": satellite.id, "name": satellite.name},
        "state": report.state,
        "summary": f"{summary[0].upper()}{summary[1:]}.",
        "fixes": {
            "count": report.count,
            "first_time": iso_time(round(report.first_s)),
            "last_time": iso_time(round(report.last_s)),
        },
        "fit": _fit(fit, report) if fit else None,
        "residuals": _residuals(fit),
        "score": {
            "period_days": round(KEPT_S / DAY_S),
            "by_lead": [each._asdict() for each in report.scores],
            "cases": [_case(each) for each in report.cases],
        },
    }


def rms_m(fit: OrbitFit) -> float:
    """Of the distance between the used fixes and the orbit."""
    return float(significant(np.linalg.norm(fit.rms_m)))


def _fit(fit: OrbitFit, report: FixReport) -> dict[str, Any]:
    ballistic_m2_kg, sigma_m2_kg = significant(fit.ballistic).tolist()
    return {
        "time": iso_time(report.fitted_at_s),
        "first_time": iso_time(round(fit.arcs[0].path.start_s)),
        "last_time": iso_time(round(fit.end_s)),
        "used": int(np.sum(fit.verdicts == Verdict.USED)),
        "rejected": int(np.sum(fit.verdicts > Verdict.TOO_OLD)),
        "rms_m": rms_m(fit),
        "ballistic_m2_kg": ballistic_m2_kg,
        "ballistic_sigma_m2_kg": sigma_m2_kg,
        "burns": [iso_time(round(each.time_s)) for each in fit.manoeuvres],
        "notes": [ballistic_summary(fit), *fit_warnings(fit)],
    }


def _residuals(fit: OrbitFit | None) -> dict[str, list[Any]]:
    """Each fix less the orbit."""
    keys = ("time", "radial_m", "along_track_m", "cross_track_m", "rejected_time")
    if fit is None:
        return {key: [] for key in keys}
    used, rejected = (
        rows[:: -(-len(rows) // _MOST_RESIDUALS) or 1]
        for rows in map(
            np.flatnonzero, (fit.verdicts == Verdict.USED, fit.verdicts > Verdict.TOO_OLD)
        )
    )
    used_at, rejected_at = (list(map(iso_time, fit.time_s[x].round())) for x in (used, rejected))
    return dict(
        zip(keys, [used_at, *fit.residuals_m[used].round(2).T.tolist(), rejected_at], strict=True)
    )


def _case(position: PredictedPosition) -> dict[str, Any]:
    sizes_km = position.miss_km, position.along_track_km, position.sigma_km
    miss_m, along_m, sigma_m = (None if x is None else round(1e3 * x, 1) for x in sizes_km)
    return {
        "issued_time": iso_time(position.issued_s),
        "lead_hours": position.lead_s / HOUR_S,
        "miss_m": miss_m,
        "along_track_m": along_m,
        "along_track_sigma_m": sigma_m,
        "outcome": position.outcome,
    }

"""Scores the predicted positions of a satellite with fixes against its later fitted orbits."""

from collections.abc import Sequence

import numpy as np

from thermocast.engine.prediction import leads_s, predict_rows
from thermocast.engine.snapshot import Snapshot
from thermocast.store.fixes import PredictedPosition
from thermocast_models.arrays import HOUR_S
from thermocast_models.drag.paths import SIGMAS_IN_90_PERCENT
from thermocast_models.orbits.numerical.determination import OrbitFit
from thermocast_models.orbits.spacecraft import local_axes

LEADS_S = HOUR_S * np.array([6.0, 12, 24, 48, 72])


def predicted_positions(snapshot: Snapshot, row: int, last_fix_s: float) -> list[PredictedPosition]:
    """What the satellite's `/prediction` gives now, at each lead before any re-entry."""
    paths = predict_rows(snapshot, [row], leads_s(LEADS_S[-1])).paths
    time_s, first = snapshot.time_s + LEADS_S, np.array([0])
    table = np.column_stack(
        [paths.states(first, time_s)[0, :, :3], np.sqrt(paths.uncertainty(first, time_s)[0, 0])]
    )
    known = np.isfinite(table).all(axis=1) & (time_s <= paths.end_s[0])
    number = int(snapshot.roster.ids[row])
    return [
        PredictedPosition(number, snapshot.time_s, lead_s, last_fix_s, *values)
        for lead_s, values in zip(LEADS_S[known].tolist(), table[known].tolist(), strict=True)
    ]


def newly_scored(positions: Sequence[PredictedPosition], fit: OrbitFit) -> list[PredictedPosition]:
    """Those whose time the fit covers, or which one of its manoeuvres has spoilt. A score stands.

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

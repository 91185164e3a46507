"""The Alerts panel: the recent changes of level, and the alerts behind the gravest levels."""

from collections.abc import Sequence

import numpy as np

from thermocast.alerts.tracker import Alerts
from thermocast.messages import LEVELS, AlertMessage
from thermocast.views.board import RECENT_ALERTS


def alert_list(
    recent: Sequence[AlertMessage], total: int, alerts: Alerts | None
) -> dict[str, object]:
    """Newest first, and within one step the gravest first. `recent` runs from old to new.

    `unlisted` counts, by level, the satellites whose raised level has no alert in the list.
    """
    listed, unlisted = list(reversed(recent)), dict[str, int]()
    if alerts is not None:
        shown = {(each["satellite"]["id"], each["level"]) for each in listed if each["satellite"]}
        rows = alerts.order[np.argsort(-alerts.level[alerts.order], kind="stable")]
        rows = rows[alerts.level[rows] > 0]
        ids, levels = alerts.roster.ids[rows].tolist(), alerts.level[rows].tolist()
        for rank, (norad_id, level) in enumerate(zip(ids, levels, strict=True)):
            if (norad_id, LEVELS[level]) in shown:
                continue
            if rank < RECENT_ALERTS:  # newer, milder changes must not push these out
                listed.append(alerts.message(rows[rank]))
            else:
                unlisted[LEVELS[level]] = unlisted.get(LEVELS[level], 0) + 1
    listed.sort(key=lambda each: (each["time"], LEVELS.index(each["level"])), reverse=True)
    return {"total": max(total, len(listed)), "alerts": listed, "unlisted": unlisted}

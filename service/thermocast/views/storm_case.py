"""What a storm would do to one satellite: `if_storm`, and whether its thruster holds its orbit."""

import math

from thermocast.engine.snapshot import Forecasts
from thermocast.messages import LEVELS, IfStorm, Supposed
from thermocast.times import iso_time
from thermocast.views.numbers import known, significant
from thermocast_models.drag.thrust import Holding
from thermocast_models.drivers.storm_forecasts import Scenario


def supposed(scenario: Scenario) -> Supposed:
    onset = None if scenario.storm == "none" else iso_time(scenario.onset_s)
    return {"storm": scenario.storm, "onset": onset}


def if_storm(forecasts: Forecasts, row: int) -> IfStorm | None:
    """None with no watch, and for a satellite that is not in the atmosphere."""
    if (case := forecasts.if_storm) is None:
        return None
    columns = (
        case.peak_enhancement,
        case.altitude_loss_m,
        case.expected_altitude_loss_m,
        case.drift_km,
        case.thrust_share,
    )
    *figures, thrust_share = significant([column[row] for column in columns]).tolist()
    if not all(map(math.isfinite, figures)):
        return None
    return {
        "storm": case.scenario.storm,
        "onset": iso_time(case.scenario.onset_s),
        "until": iso_time(case.until_s),
        "peak_enhancement": figures[0],
        "altitude_loss_m": figures[1],
        "expected_altitude_loss_m": figures[2],
        "drift_km": figures[3],
        "thrust_share": known(thrust_share),
        "survives": None if math.isnan(thrust_share) else bool(case.survives[row]),
        "level": None if case.level is None else LEVELS[case.level[row]],
    }


def survival_note(held: Holding) -> str:
    """`held` has two rows: with the median density, and with the top of its 90% interval."""
    drag = f"drag peaks at {held.thrust_share[0]:.0%} of its thrust"
    if not held.survives[0]:
        return f"with full thrust it does not survive: {drag}, and it sinks too low to climb again"
    if held.sinking_m[0] >= 100:
        drag += f", and it sinks {held.sinking_m[0] / 1000:.1f} km before it can climb again"
    margin = ", but not if density reaches the top of its 90% interval" * (not held.survives[1])
    return f"with full thrust it survives{margin}: {drag}"

"""`--storm` and `--onset`: a storm that is supposed in place of the forecast."""

from dataclasses import replace

from thermocast.errors import InputError
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers import compute_drivers
from thermocast_models.drivers.observations import Observations
from thermocast_models.drivers.storm_forecasts import CLASS_WORDS, CLASSES, Scenario
from thermocast_models.drivers.storm_watch import HORIZON_S, storm_watch

_JUST_NOW_S = 300.0  # An onset that was typed as the present is a little old when it is read.


def storm_class(text: object) -> str:
    """One of CLASSES or "none", written in any case. Raises InputError."""
    for name in ("none", *CLASSES):
        if str(text).strip().lower() == name.lower():
            return name
    raise InputError(f"the storm must be none, G1, G2, G3, G4 or G5; got {str(text)[:20]!r}")


def make_scenario(
    observations: Observations,
    at_s: float,
    storm: str | None,
    onset_s: float | None = None,
    span_s: float = HORIZON_S,
) -> Scenario | None:
    """None if no storm is named. The onset is by default the watch's, or else 24 h after `at_s`.

    Raises InputError for a bad class, and for an onset outside the `span_s` that is forecast.
    """
    name = None if storm is None else storm_class(storm)
    if name is None or name == "none":
        if onset_s is not None:
            raise InputError("an onset needs a storm of class G1 to G5")
        return Scenario(name) if name else None
    if onset_s is None:
        watch = storm_watch(compute_drivers(observations.known_at(at_s), at_s, at_s), at_s)
        return Scenario(name, watch.onset.time_s if watch.onset else at_s + DAY_S)
    if not onset_s >= at_s - _JUST_NOW_S:
        raise InputError(
            f"the onset, {iso_time(onset_s)}, is in the past: the forecast begins at "
            f"{iso_time(at_s)}"
        )
    if onset_s > at_s + span_s:
        raise InputError(
            f"the onset, {iso_time(onset_s)}, is beyond the forecast, which ends at "
            f"{iso_time(at_s + span_s)}"
        )
    return Scenario(name, onset_s)


def suppose(
    observations: Observations,
    at_s: float,
    storm: str | None,
    onset_s: float | None = None,
    span_s: float = HORIZON_S,
) -> Observations:
    """The observations with that scenario in them, which every forecast then follows."""
    scenario = make_scenario(observations, at_s, storm, onset_s, span_s)
    return observations if scenario is None else replace(observations, scenario=scenario)


def scenario_cells(scenario: Scenario | None) -> list[str]:
    """The cell of a table's column `scenario`. A table has that column only with a scenario."""
    if scenario is None:
        return []
    if scenario.storm == "none":
        return ["supposed no storm"]
    return [f"supposed {scenario.storm} from {iso_time(scenario.onset_s)}"]


def scenario_notes(scenario: Scenario | None, end_s: float | None = None) -> list[str]:
    """The sentence that an output carries. `end_s` is when that output ends."""
    if scenario is None:
        return []
    if scenario.storm == "none":
        return ["this is a scenario, not the forecast: it is supposed that no storm comes"]
    note = (
        f"this is a scenario, not the forecast: a {CLASS_WORDS[scenario.storm]} storm "
        f"({scenario.storm}) is supposed from {iso_time(scenario.onset_s)}"
    ).replace("a extreme", "an extreme")
    ends_early = end_s is not None and end_s < scenario.onset_s + 15 * HOUR_S
    return [f"{note}, and peaks after the forecast ends" if ends_early else note]

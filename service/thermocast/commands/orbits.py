"""What the commands that take ORBITS share: their options, and the way to a prediction."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np

from thermocast.calibrators import Calibrated
from thermocast.commands.options import PositiveNumber, at_option, combined, density_options
from thermocast.commands.output import note, warn
from thermocast.config.load import load_settings
from thermocast.config.plan import read_plan
from thermocast.engine.prediction import (
    OLDEST_ELEMENTS_S,
    Prediction,
    first_needed_s,
    predict,
    recent_sets,
)
from thermocast.errors import InputError
from thermocast.files.orbits import EARLIEST_S, KnownOrbits, read_orbits
from thermocast.limits import MAX_LISTED_PROBLEMS
from thermocast.scenario import scenario_notes, suppose
from thermocast.terminal import progress_bar
from thermocast.views.correction import COMMAND_ADVICE, correction_summary
from thermocast.views.prediction import DECAYED, weather_notes
from thermocast.weather import Weather
from thermocast_models.catalog import is_correctable
from thermocast_models.drag.ballistic import PLAUSIBLE_M2_KG
from thermocast_models.drag.plans import FlightPlan, flight_plan
from thermocast_models.orbits.spacecraft import Spacecraft

_USUAL = ("given", "standing", "one set", "fit", "fitted", "set", "plan", "separation")  # notes
_FEW = 10  # objects are named for each kind of note, but more for a manoeuvre or a refusal


# The arguments of `predicted`.
orbit_options = combined(
    click.argument("orbits", type=click.Path(exists=True, path_type=Path)),
    at_option,
    click.option(
        "--object",
        "only",
        type=int,
        multiple=True,
        metavar="NUMBER",
        help="Only this catalogue number or id. Repeatable.",
    ),
    click.option(
        "--ballistic-m2-kg",
        type=PositiveNumber(),
        help="Cd A / m, in place of the one that the file gives or shows.",
    ),
    click.option(
        "--plan",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        metavar="FILE",
        help="Burns and attitudes to fly, as TOML.",
    ),
    density_options,
)


@dataclass(frozen=True)
class Predicted:
    """`rows` are the prediction's objects that are still in orbit. `remarks` apply to all."""

    orbits: KnownOrbits
    prediction: Prediction
    rows: list[int]
    remarks: list[str]

    def warn(self, notes: Callable[[int], Iterable[tuple[str, str]]]) -> None:
        """Prints each row's (kind, sentence) notes: the first few of each kind, and a count."""
        ids = self.prediction.paths.elements.norad_id.tolist()
        by_kind: dict[str, dict[int, str]] = defaultdict(dict)
        for row in self.rows:
            for kind, sentence in notes(row):
                by_kind[kind][ids[row]] = sentence
        for kind, sentences in by_kind.items():
            most = MAX_LISTED_PROBLEMS if kind == "manoeuvre" else _FEW
            (note if kind in _USUAL else warn)(_listed(sentences, self.orbits.names, most))


def predicted(
    span_s: float,
    earliest_s: float = EARLIEST_S,
    *,
    orbits: Path,
    at_s: float,
    only: tuple[int, ...],
    ballistic_m2_kg: float | None,
    archives: tuple[Path, ...],
    calibrators: Sequence[Path],
    config: Path | None,
    model: str,
    storm: str | None = None,
    onset_s: float | None = None,
    plan: Path | None = None,
) -> Predicted:
    """Warns of each object that is left out. Raises InputError if all of them are."""
    if ballistic_m2_kg and not PLAUSIBLE_M2_KG[0] <= ballistic_m2_kg <= PLAUSIBLE_M2_KG[1]:
        least, most = PLAUSIBLE_M2_KG
        raise InputError(f"--ballistic-m2-kg must be between {least:g} and {most:g}")
    settings = load_settings(config)
    with progress_bar("Reading the orbits", None):
        known = read_orbits(orbits, at_s, OLDEST_ELEMENTS_S, only, earliest_s)
    warn(known.problems)
    refused = dict(known.refused)
    if not len(known.sets):
        raise _nothing_left(refused, known.names)
    plans = _flight_plans(known, plan, at_s)
    weather = Weather(archives, settings)
    source = Calibrated(weather, calibrators, use_kyoto=settings.feeds.kyoto_dst)
    observations = source.observations(first_needed_s(recent_sets(known.sets), at_s), at_s)
    observations = suppose(observations, at_s, storm, onset_s, span_s)
    given = dict.fromkeys(known.names, ballistic_m2_kg) if ballistic_m2_kg else {}
    with progress_bar("Predicting", 1) as show:
        prediction = predict(
            known.sets,
            observations,
            at_s,
            span_s,
            model=model,
            names=known.names,
            given_m2_kg=known.ballistic_m2_kg | given,
            progress=show,
            given=known.given,
            plans=plans,
        )
    paths = prediction.paths
    gone = prediction.has_decayed
    refused |= dict.fromkeys(paths.elements.norad_id[gone].tolist(), DECAYED)
    if gone.all():
        raise _nothing_left(refused, known.names)
    warn(f"left out {line}" for line in _listed(refused, known.names))
    remarks = scenario_notes(observations.scenario, at_s + span_s)
    remarks += [*weather_notes(prediction), *source.warnings(prediction.model)]
    warn(remarks)
    level = observations.level
    notes = [correction_summary(model, level, at_s)]
    if level.in_force(at_s) and is_correctable(model):
        warn(
            reason
            for part in (level, level.fleet)
            if part and len(part)
            for reason in part.report(at_s).reasons
        )
    elif not calibrators and is_correctable(model):
        notes.append(COMMAND_ADVICE)
    note([" ".join(notes)])
    return Predicted(known, prediction, np.flatnonzero(~gone).tolist(), remarks)


def _flight_plans(known: KnownOrbits, path: Path | None, at_s: float) -> dict[int, FlightPlan]:
    """By catalogue number, from the plan's file and from the burns in the orbits' own files."""
    numbers, plans = np.unique(known.sets.norad_id).tolist(), {}
    if path and len(numbers) > 1:
        raise InputError(
            f"a plan is for one object, and there are {len(numbers):,}; choose with --object"
        )
    for number in numbers if path else known.given:
        given = known.given.get(number)
        own, craft = (given.ephemeris_at(at_s), given.craft) if given else (None, Spacecraft())
        history = given.sets if given else known.sets.sets()
        if path:
            plan, last = read_plan(path), history[-1]
            if own:
                last = own.sets[np.abs(own.sets.epoch_s - at_s).argmin(0, keepdims=True)].sets()[0]
            if not plan.burns and not plan.attitudes:
                warn([f"{path}: has no burn and no attitude"])
            plan.refuse_past_burns(at_s)
            plan.refuse_ending_burns(
                craft, last.states_at(np.array([last.epoch_s]))[0], last.epoch_s
            )
            craft = plan.added_to(craft)
        if flown := flight_plan(craft, own, history):
            plans[number] = flown
    return plans


def _listed(
    sentences: Mapping[int, str], names: Mapping[int, str], most: int = MAX_LISTED_PROBLEMS
) -> list[str]:
    first = sorted(sentences)[:most]
    lines = [f"{number} ({names[number]}): {sentences[number]}" for number in first]
    more = len(sentences) - len(first)
    return lines + [f"{more:,} more objects like these; --object shows any one"] * (more > 0)


def _nothing_left(refused: Mapping[int, str], names: Mapping[int, str]) -> InputError:
    return InputError("\n".join(_listed(refused, names)))

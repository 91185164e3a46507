"""`thermocast export`: our density, as a space-weather file for another program."""

from dataclasses import replace
from pathlib import Path

import click

from thermocast.calibrators import Calibrated
from thermocast.commands.options import at_option, density_options, scenario_options
from thermocast.commands.output import warn, write_out
from thermocast.config.load import load_settings
from thermocast.config.settings import SatelliteSettings
from thermocast.engine.prediction import OLDEST_ELEMENTS_S
from thermocast.errors import InputError
from thermocast.export import LAYOUTS, make_export
from thermocast.files.orbits import read_orbits
from thermocast.fleet.element_history import unconfirmed_sets
from thermocast.fleet.roster import Satellite
from thermocast.terminal import printable, progress_bar
from thermocast.track_density.answers import DensitySetup
from thermocast.track_density.coverage import LONGEST_LEAD_H
from thermocast.views.quality import standing, unconfirmed_reason
from thermocast.weather import Weather
from thermocast_models.arrays import HOUR_S

_LISTED = 10


@click.command()
@click.argument("orbit", type=click.Path(exists=True, path_type=Path))
@at_option
@click.option(
    "--hours",
    type=click.IntRange(0, LONGEST_LEAD_H),
    default=LONGEST_LEAD_H,
    show_default=True,
    help="How far to forecast.",
)
@click.option(
    "--format",
    "layout",
    type=click.Choice(list(LAYOUTS), case_sensitive=False),
    default="cssi",
    show_default=True,
    help="CelesTrak's text layout, its CSV, or the text layout as GMAT needs it.",
)
@click.option(
    "--daily-ap",
    is_flag=True,
    help="For a program that runs NRLMSISE-00 on daily Ap, and not in its storm-time mode.",
)
@click.option("--object", "only", type=int, metavar="NUMBER", help="Which, if ORBIT has several.")
@scenario_options
@density_options
def export(
    orbit: Path,
    at_s: float,
    hours: int,
    layout: str,
    daily_ap: bool,
    only: int | None,
    archives: tuple[Path, ...],
    calibrators: tuple[Path, ...],
    config: Path | None,
    model: str,
    storm: str | None = None,
    onset_s: float | None = None,
) -> None:
    """Print a space-weather file with which NRLMSISE-00 gives our density on one orbit.

    It is for Orekit, STK or, with --format gmat, GMAT. It runs from a week before --at to the end
    of the forecast. Its indices are constructed for that orbit, and are wrong for any other use.
    """
    settings = load_settings(config)
    satellite = _one_satellite(orbit, at_s, only)
    weather = Weather(archives, settings)
    setup = DensitySetup(model, 0.0, settings.feeds.kyoto_dst, at_s)
    setup = setup.supposing(weather, storm, onset_s, at_s + hours * HOUR_S)
    source = Calibrated(weather, calibrators, use_kyoto=setup.use_kyoto)
    with progress_bar("Solving for the indices", None):
        made = make_export(
            satellite, setup, source, hours, daily_ap=daily_ap, gmat=layout == "gmat"
        )
    given = satellite.given
    made = replace(made, remarks=(standing(given, at_s),) if given else ())
    of_orbit = given.notes if given else ()
    jumps = {} if given else unconfirmed_sets([satellite.history])
    of_orbit += tuple(map(unconfirmed_reason, jumps.values()))
    made = replace(made, warnings=(*of_orbit, *made.warnings, *source.warnings(setup.model)))
    for note in made.notes():
        click.echo(printable(note), err=True)
    write_out([LAYOUTS[layout](made)])


def _one_satellite(path: Path, at_s: float, only: int | None) -> Satellite:
    known = read_orbits(path, at_s, OLDEST_ELEMENTS_S, () if only is None else (only,))
    warn(known.problems)
    if len(known.names) > 1:
        listed = ", ".join(map(str, list(known.names)[:_LISTED]))
        raise InputError(
            f"{path}: has {len(known.names):,} objects, and a file suits one orbit only. "
            f"Choose one with --object, such as {listed}"
        )
    ((number, name),) = known.names.items()
    if number in known.refused:
        raise InputError(f"{number} ({name}): {known.refused[number]}")
    history, given = tuple(known.sets.sets(known.names)), known.given.get(number)
    if given is not None:
        history = given.among(each for each in history if each.epoch_s != at_s)
    return Satellite(number, name, history, SatelliteSettings(file=path), given=given)

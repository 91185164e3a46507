"""`thermocast density`: the density along a track, past or ahead."""

import sys
from collections.abc import Sequence
from pathlib import Path

import click
from click.core import ParameterSource

from thermocast.calibrators import Calibrated
from thermocast.commands.options import at_option, density_options, scenario_options
from thermocast.commands.output import warn, write_out
from thermocast.config.load import load_settings
from thermocast.errors import InputError
from thermocast.files.tracks import parse_track, read_track
from thermocast.terminal import progress_bar
from thermocast.track_density.answers import DensitySetup
from thermocast.track_density.coverage import LONGEST_LEAD_H
from thermocast.track_density.passes import TrackRun, track_run
from thermocast.weather import Weather
from thermocast_models.arrays import HOUR_S


def _check_lead(_context: click.Context, _option: click.Parameter, hours: float) -> float:
    if not 0 <= hours <= LONGEST_LEAD_H:  # click's FloatRange lets NaN through
        raise click.BadParameter(f"{hours:g} is not between 0 and {LONGEST_LEAD_H}")
    return hours


def _pairs(
    _context: click.Context, _option: click.Parameter, given: Sequence[str]
) -> list[tuple[str, str]]:
    pairs = [each.partition("=")[::2] for each in given]
    if not all(map(all, pairs)):
        raise click.BadParameter("give our name and then the file's, as in alt_km=Hoehe")
    return pairs


@click.command()
@click.argument("track", type=click.Path(exists=True, dir_okay=False, allow_dash=True))
@at_option
@scenario_options
@density_options
@click.option(
    "--lead-hours",
    default=0.0,
    metavar="H",
    callback=_check_lead,
    help=f"Use only what had been measured this long before each row (0 to {LONGEST_LEAD_H}).",
)
@click.option(
    "--no-kyoto", is_flag=True, help="Leave out Dst and Sym-H, which are not for commercial use."
)
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="OURS=THEIRS",
    callback=_pairs,
    help="Say what a column is, by its heading or its number: time=Zeit, alt_m=4, ignore=Zone.",
)
def density(
    track: str,
    archives: tuple[Path, ...],
    calibrators: tuple[Path, ...],
    config: Path | None,
    model: str,
    lead_hours: float,
    no_kyoto: bool,
    columns: Sequence[tuple[str, str]] = (),
    at_s: float | None = None,
    storm: str | None = None,
    onset_s: float | None = None,
) -> None:
    """Print the density along a track, row for row.

    TRACK is a CSV, gzipped or not, with the columns time, lat_deg, lon_deg and alt_km, a report
    from STK, GMAT or the like, an ephemeris or a planned orbit; - is standard input. The output
    adds density_kg_m3, its 90% interval low_kg_m3 to high_kg_m3, and in_range, which is false
    outside the model's range or the archive's period. With --at, or with no --archive, the track
    may reach up to 72 h past the present, and those rows are the forecast that was made then.
    """
    settings = load_settings(config)
    weather = Weather(archives, settings)
    use_kyoto = settings.feeds.kyoto_dst and not no_kyoto
    source = Calibrated(weather, calibrators, use_kyoto=use_kyoto)
    # Without --at or --storm, an archive has no present: all of it has been measured.
    at_given = click.get_current_context().get_parameter_source("at_s") != ParameterSource.DEFAULT
    now_s = min(at_s, weather.present_s) if at_s and (at_given or storm) else weather.present_s
    with track_run(DensitySetup(model, lead_hours * HOUR_S, use_kyoto, now_s)) as run:
        notes = _read(run, track, columns)
        run.suppose(weather, storm, onset_s)
        with progress_bar(f"Evaluating {model}", run.rows) as show:
            coverage = run.evaluate(source, show)
        if cause := coverage.why_nothing_is_covered():
            raise InputError(f"{weather.name}: {cause}")
        warn((*notes, *coverage.warnings(), *source.warnings(model)))
        write_out(run.csv_pieces())


def _read(run: TrackRun, track: str, columns: Sequence[tuple[str, str]]) -> list[str]:
    """Returns the warnings."""
    notes: list[str] = []
    if track == "-":
        if sys.stdin.isatty():
            click.echo("Reading the track from standard input; end it with Ctrl-D.", err=True)
        stream, name = sys.stdin.buffer, "standard input"
        run.take(parse_track(stream, name, columns=columns, on_warning=notes.append))
    else:
        with progress_bar("Reading the track", Path(track).stat().st_size or None) as show:
            run.take(read_track(Path(track), None, show, columns=columns, on_warning=notes.append))
    return notes

"""`thermocast field`: the global field as NetCDF."""

import tempfile
from pathlib import Path

import click

from thermocast.calibrators import Calibrated
from thermocast.commands.options import at_option, density_options, scenario_options
from thermocast.commands.output import warn
from thermocast.config.load import load_settings
from thermocast.errors import InputError
from thermocast.terminal import progress_bar
from thermocast.times import iso_time
from thermocast.track_density.answers import DensitySetup
from thermocast.track_density.coverage import LONGEST_LEAD_H
from thermocast.track_density.global_field import write_field
from thermocast.weather import Weather
from thermocast_models.arrays import MINUTE_S

_MOST_TIMES = 150  # each takes 3.7 MB


@click.command()
@click.option(
    "--out", required=True, type=click.Path(dir_okay=False, path_type=Path), metavar="FILE.nc"
)
@at_option
@click.option(
    "--hours",
    type=click.IntRange(0, LONGEST_LEAD_H),
    default=0,
    show_default=True,
    help="How far to forecast.",
)
@click.option("--step-minutes", type=click.IntRange(min=1), default=180, show_default=True)
@scenario_options
@density_options
def field(
    out: Path,
    at_s: float,
    hours: int,
    step_minutes: int,
    archives: tuple[Path, ...],
    calibrators: tuple[Path, ...],
    config: Path | None,
    model: str,
    storm: str | None = None,
    onset_s: float | None = None,
) -> None:
    """Write the global density field as NetCDF, laid out like WAM-IPE's fixed-height files."""
    settings = load_settings(config)
    times_s = [at_s + minutes * MINUTE_S for minutes in range(0, 60 * hours + 1, step_minutes)]
    if len(times_s) > _MOST_TIMES:
        raise InputError(
            f"{len(times_s):,} times are more than the limit of {_MOST_TIMES} for one file: "
            "raise --step-minutes, or lower --hours"
        )
    weather = Weather(archives, settings)
    setup = DensitySetup(model, 0.0, settings.feeds.kyoto_dst, at_s)
    setup = setup.supposing(weather, storm, onset_s, times_s[-1])
    source = Calibrated(weather, calibrators, use_kyoto=setup.use_kyoto)
    notes = {"measured_until": iso_time(at_s)}
    try:
        # A reader never meets half a file, and a failure leaves the earlier one whole.
        with (
            tempfile.TemporaryDirectory(dir=out.parent, prefix=".") as folder,
            progress_bar(f"Evaluating {model}", len(times_s)) as show,
        ):
            draft = Path(folder) / out.name
            with draft.open("wb") as file:
                coverage = write_field(file, times_s, setup, source, notes, show)
            draft.replace(out)
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
    warn((*coverage.warnings("points"), *source.warnings(model)))
    click.echo(f"Wrote {out}")

"""`thermocast validate`: score the models on measured density."""

import math
import re
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import click

from thermocast.archive import Archive
from thermocast.calibrators import Calibrated
from thermocast.commands.options import archive_option, calibrators_option, date_order_option
from thermocast.errors import InputError
from thermocast.files.measured import read_measured
from thermocast.terminal import printable, progress_bar
from thermocast.validation import report
from thermocast.validation.comparison import Comparison, Trial, compare
from thermocast.validation.training import measurement_files
from thermocast_models.arrays import HOUR_S
from thermocast_models.catalog import ALL_NAMES, MODEL_NAMES


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@date_order_option
@archive_option
@calibrators_option
@click.option(
    "--model",
    "models",
    multiple=True,
    type=click.Choice(ALL_NAMES, case_sensitive=False),
    help="Score only this model. May be repeated.",
)
@click.option(
    "--lead-hours",
    type=click.FloatRange(0, 72),
    default=0.0,
    help="Use only what had been measured this long before each point.",
)
@click.option(
    "--no-kyoto", is_flag=True, help="Leave out Dst and Sym-H, which are not for commercial use."
)
@click.option("--by-track", is_flag=True, help="Also print each track's own scores.")
@click.option(
    "--plots",
    type=click.Path(file_okay=False, path_type=Path),
    default="validation",
    show_default=True,
    help="Folder for a plot of each track.",
)
@click.option("--no-plots", is_flag=True, help="Print the scores only.")
def validate(
    files: tuple[Path, ...],
    archive: tuple[Path, ...],
    calibrators: tuple[Path, ...],
    models: tuple[str, ...],
    lead_hours: float,
    no_kyoto: bool,
    by_track: bool,
    plots: Path,
    no_plots: bool,
) -> None:
    """Score the models on measured density, and plot them.

    FILES are CSVs with time, lat_deg, lon_deg, alt_km and density_kg_m3, or TU Delft's own files,
    or folders of them. Any other column that ends in _kg_m3 is scored as a model too.

    \b
    The scores are in percent. With m = ln(measured / modelled) for each orbit's mean:
      scatter  standard deviation of m: the error left after calibrating the drag
      error    root mean square of m
      peak     the miss in the size of the highest orbit
      track    standard deviation of ln(measured / modelled) over points
    """
    if math.isnan(lead_hours):
        raise click.BadParameter("nan is not a number of hours.", param_hint="--lead-hours")
    chosen = tuple(dict.fromkeys(models)) or MODEL_NAMES
    trial = Trial(chosen, lead_hours * HOUR_S, use_kyoto=not no_kyoto)
    paths = _expanded(files)
    source = Calibrated(Archive(archive), calibrators, use_kyoto=not no_kyoto)
    comparisons, notes = _compare_all(paths, source, trial)
    notes += [f"Warning: {warning}." for warning in source.warnings()]
    if by_track:
        click.echo(report.table_by_track(comparisons) + "\n")
    click.echo(report.summary_table(comparisons))
    if lead_hours:
        notes.append(f"The models look {lead_hours:g} h ahead; a file's own columns do not.")
    for note in (*notes, *report.cautions(comparisons)):
        click.echo(f"\n{note}")
    if not no_plots:
        _plot_all(comparisons, plots)


def _expanded(paths: Sequence[Path]) -> list[Path]:
    """The files, each once."""
    files = {file.resolve(): file for file in measurement_files(paths)}
    if not files:
        raise InputError(f"{', '.join(map(str, paths))}: no file of measured density is here")
    return list(files.values())


def _compare_all(
    paths: Sequence[Path], source: Calibrated, trial: Trial
) -> tuple[list[Comparison], list[str]]:
    comparisons, notes = [], []
    with progress_bar("Scoring", len(paths)) as advance:
        for done, path in enumerate(paths, start=1):
            track = read_measured(path)
            try:
                comparisons += compare(track, source, trial)
            except InputError as error:
                raise InputError(f"{path}: {error}") from error
            if track.skipped_rows:
                notes.append(
                    f"{printable(track.name)}: rows left out for want of a valid density: "
                    f"{track.skipped_rows:,}."
                )
            advance(done)
    return comparisons, notes


def _plot_all(comparisons: Sequence[Comparison], folder: Path) -> None:
    if find_spec("matplotlib") is None:
        click.echo("No plots: they need matplotlib (pip install 'thermocast[fit]').", err=True)
        return
    from thermocast.validation.storm_plot import plot_storm

    taken: set[str] = set()
    with progress_bar("Plotting", len(comparisons)) as advance:
        for done, one in enumerate(comparisons, start=1):
            stem = re.sub(r"[^\w-]+", "_", one.name, flags=re.ASCII)[:100] or "track"
            while stem.lower() in taken:
                stem = f"{stem}_{done}"
            taken.add(stem.lower())
            modelled = one.models_kg_m3 | one.peers_kg_m3
            plot_storm(folder / f"{stem}.png", one.name, one.time_s, one.measured_kg_m3, modelled)
            advance(done)
    click.echo(f"Plots are in {printable(str(folder))}", err=True)

"""`thermocast fit`: fits every coefficient that the project ships."""

import itertools
from pathlib import Path

import click

from thermocast.commands.options import archive_option, date_order_option
from thermocast.errors import InputError
from thermocast.terminal import progress_bar
from thermocast.validation.report import score_table
from thermocast.validation.training import read_training
from thermocast_models import interval
from thermocast_models.blend import fit as blend_fit
from thermocast_models.drivers import forecast_weights
from thermocast_models.fitting import blend
from thermocast_models.fitting.cross_validation import CrossValidation, drivers_for, refit_all
from thermocast_models.fitting.forecast_weights import fit_forecast_weights
from thermocast_models.fitting.intervals import IntervalFitter
from thermocast_models.fitting.scores import Scores, mean_scores, score_track
from thermocast_models.fitting.training import Training
from thermocast_models.fitting.typical import fit_typical

_EXISTING = click.Path(exists=True, path_type=Path)
_NEEDED = {
    forecast_weights.FILE_NAME: "years of past forecasts of Kp and F10.7",
    "typical_by_kp.json": "Dst or hours at Kp 9",
}


@click.command()
@click.argument("storms", nargs=-1, required=True, type=_EXISTING)
@date_order_option
@archive_option
@click.option(
    "--decay",
    multiple=True,
    type=_EXISTING,
    help="A file or folder of element histories, or of daily semi-major axes. The passive "
    "objects are found, and their decay is fitted. May be repeated.",
)
@click.option(
    "--extra",
    multiple=True,
    type=_EXISTING,
    help="A file or folder that is fitted but not scored: scattered samples, Swarm A's orbit "
    "means, or tracks of which only the variation is trusted. May be repeated.",
)
@click.option(
    "--out",
    default="fitted",
    show_default=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for the fitted files.",
)
@click.option(
    "--left-out",
    is_flag=True,
    help="Also write left-out/NAME.npz for each storm file: blend, fitted without that storm.",
)
def fit(
    storms: tuple[Path, ...],
    archive: tuple[Path, ...],
    extra: tuple[Path, ...],
    out: Path,
    left_out: bool,
    decay: tuple[Path, ...] = (),
) -> None:
    """Fit blend, handy, ma and the intervals to measured density.

    STORMS are files, or folders of them, each one satellite's track through a storm: our CSV or
    TU Delft's own. To use the result, copy it over the files in thermocast_models/data.
    """
    try:
        (out / "left-out" if left_out else out).mkdir(parents=True, exist_ok=True)
        with progress_bar("Reading", None):
            training = read_training(storms, extra, archive, decay)
        if len(set(training.events[: len(training.storms)])) < 2:
            raise InputError("the intervals need two or more storms, over five days apart")
        validation = _fit_and_write(training, out)
        for track, event in validation.storms() if left_out else ():
            validation.fit_without(event).save(out / "left-out" / f"{track.name}.npz")
    except OSError as error:
        raise InputError(f"{error.filename or out}: {error.strerror or error}") from error
    except ValueError as error:
        raise InputError(str(error)) from error
    click.echo(score_table({"blend, each event left out": _left_out_scores(validation)}))
    click.echo(f"Fitted to {len(training.tracks)} tracks. The files are in {out}")


def _fit_and_write(training: Training, out: Path) -> CrossValidation:
    """Nothing is written until everything is fitted, so that the folder never mixes two fits."""
    with progress_bar("Fitting", blend.STEPS + len(training.storms)) as show:
        steps = itertools.count(1)
        fitter = blend.BlendFitter(training, lambda: show(next(steps)))
        validation = CrossValidation(fitter)
        widths = IntervalFitter(validation, on_step=lambda: show(next(steps))).fit()
        refits = refit_all(fitter)
    weights = fit_forecast_weights(training.observations)
    texts = {
        forecast_weights.FILE_NAME: weights.to_json() if weights else None,
        interval.FILE_NAME: widths.to_json(),
        "handy.json": refits.handy.to_json(),
        "ma.json": refits.ma.to_json(),
        "typical_by_kp.json": fit_typical(training.observations),
    }
    refits.blend.save(out / blend_fit.FILE_NAME)
    for name, text in texts.items():
        if text is None:
            click.echo(f"{name} is not fitted: the archive lacks {_NEEDED[name]}", err=True)
        else:
            (out / name).write_text(text, encoding="utf-8")
    return validation


def _left_out_scores(validation: CrossValidation) -> Scores:
    scores = []
    for track, event in validation.storms():
        drivers = drivers_for(track, validation.training.observations)
        modelled = validation.densities(["blend"], track, event, drivers)["blend"]
        scores.append(score_track(track.points.time_s, track.density_kg_m3, modelled))
    return mean_scores(scores)

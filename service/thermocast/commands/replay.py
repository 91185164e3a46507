"""`thermocast replay`."""

import os
from collections.abc import Callable, Coroutine
from dataclasses import replace
from functools import partial
from pathlib import Path

import click

from thermocast.calibrators import Calibrated
from thermocast.commands.options import (
    PositiveNumber,
    archives_option,
    calibrators_option,
    config_option,
    date_order_option,
    period_s,
    stay_option,
)
from thermocast.commands.output import warn
from thermocast.config.load import load_settings
from thermocast.config.settings import SatelliteSettings, Settings
from thermocast.daemon.service import run_until_stopped
from thermocast.engine.snapshot import Inputs
from thermocast.errors import InputError
from thermocast.logs import configure_logs
from thermocast.playback.player import Recording
from thermocast.playback.showing import show_recording
from thermocast.playback.stand_ins import past_fleet
from thermocast.report import Recorder
from thermocast.store import Store
from thermocast.times import iso_time
from thermocast.track_density.coverage import shortfalls_of_period
from thermocast.weather import Weather
from thermocast_models.arrays import MINUTE_S

_BEFORE_CALIBRATORS = "the calibrators do not reach this time, so the level is not corrected"


@click.command()
@click.argument("start")
@click.argument("end")
@config_option
@date_order_option
@archives_option
@calibrators_option
@click.option(
    "--satellites",
    type=click.Path(path_type=Path),
    multiple=True,
    metavar="PATH",
    help="Element histories, as a file or a folder, besides the configured ones. Repeatable.",
)
@click.option(
    "--speed",
    type=PositiveNumber(),
    help="Seconds of the period for each second of the clock.  [default: full speed]",
)
@click.option(
    "--step-minutes",
    type=PositiveNumber(),
    default=10,
    show_default=True,
    help="The time between two nowcasts.",
)
@click.option(
    "--report",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE.html",
    help="Write a page on what the period did to the fleet, with its numbers as CSV beside it.",
)
@click.option(
    "--resume", is_flag=True, help="Keep the state on disk, and go on from where it stopped."
)
@stay_option
def replay(
    start: str,
    end: str,
    config: Path | None,
    archives: tuple[Path, ...],
    calibrators: tuple[Path, ...],
    satellites: tuple[Path, ...],
    speed: float | None,
    step_minutes: float,
    report: Path | None,
    resume: bool,
    stay: bool,
) -> None:
    """Run the service on the past, from START to END in UTC, such as 2024-05-09 2024-05-14.

    Each step sees only what had been measured by then. It publishes under a prefix of its own.
    """
    configure_logs("warning")
    settings = _with_satellites(load_settings(config), satellites)
    start_s, end_s = period_s(start, end)
    _check_report(report, resume)
    step_s = float(max(round(step_minutes * MINUTE_S), 1))
    name = f"{iso_time(start_s)}_{iso_time(end_s)}_{step_s:.0f}".replace(":", "")
    state_dir = settings.state_dir / "replay" / name if resume else None
    with Store.open(state_dir, must_save=True) as store:
        fleet = past_fleet(settings, store, start_s, end_s)
        source = Calibrated(Weather(archives, settings), calibrators)
        observations = source.observations(start_s, end_s)
        inputs = Inputs(observations, wind_source="archive")
        if calibrators and (len(observations.level) or not observations.level.fleet):
            inputs = replace(inputs, assimilating=True, without_level=(_BEFORE_CALIBRATORS,))
        recording = Recording("replay", inputs, start_s, end_s, step_s, speed)
        click.echo(f"thermocast replay: {iso_time(start_s)} to {iso_time(end_s)}")
        if "satellites" not in settings.model_fields_set:
            click.echo("The satellites are constructed examples; --satellites PATH gives yours.")
        if lacking := [s for s in fleet.fleet().satellites if not s.history_until(end_s)]:
            numbers = ", ".join(str(satellite.id) for satellite in lacking[:10])
            click.echo(f"No elements for the period, so no density, for {len(lacking)}: {numbers}")
        lacking_drivers = shortfalls_of_period(
            observations, start_s, end_s, settings.feeds.kyoto_dst
        )
        warn((*lacking_drivers, *source.warnings(settings.model)))
        click.echo()
        show = partial(show_recording, settings, recording, store, fleet, stay=stay)
        if report is None:
            run_until_stopped(show())
        else:
            _show_and_report(show, report)


def _with_satellites(settings: Settings, paths: tuple[Path, ...]) -> Settings:
    if not paths:
        return settings
    configured = settings.satellites if "satellites" in settings.model_fields_set else ()
    entries = (*(SatelliteSettings(file=path) for path in paths), *configured)
    return settings.model_copy(update={"satellites": entries})


def _check_report(report: Path | None, resume: bool) -> None:
    """Before the work, so that it is not lost for want of a place to write."""
    if report is None:
        return
    if resume:
        raise InputError("--report needs the whole period, so it cannot be used with --resume")
    if not report.parent.is_dir() or not os.access(report.parent, os.W_OK):
        raise InputError(f"cannot write {report}: {report.parent} is not a writable folder")


def _show_and_report(show: Callable[..., Coroutine[None, None, None]], report: Path) -> None:
    recorder, written = Recorder(), list[Path]()

    def write() -> None:
        written.extend(recorder.write(report))
        for path in written:
            click.echo(f"Wrote {path}")

    run_until_stopped(show(on_step=recorder.add, on_end=write))
    if not written:
        older = " The file of that name is from an earlier run." if report.exists() else ""
        click.echo(
            f"\nStopped before the end: the report {report} was not written.{older}", err=True
        )

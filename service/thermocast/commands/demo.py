"""`thermocast demo`."""

import time
from pathlib import Path

import click

from thermocast.commands.options import PositiveNumber, config_option, stay_option
from thermocast.config.load import load_settings
from thermocast.config.settings import CalibrationSettings
from thermocast.daemon.service import run_until_stopped
from thermocast.engine.snapshot import Inputs
from thermocast.logs import configure_logs
from thermocast.playback.constructed import STORM_HOURS, constructed_storm
from thermocast.playback.player import Recording
from thermocast.playback.showing import show_recording
from thermocast.playback.stand_ins import drill_fleet
from thermocast.store import Store
from thermocast_models.arrays import HOUR_S, MINUTE_S

_STEP_S = 15 * MINUTE_S


@click.command()
@config_option
@click.option(
    "--speed",
    type=PositiveNumber(),
    default=3000,
    show_default=True,
    help="Seconds of the storm for each second of the clock.",
)
@click.option(
    "--until-hours",
    type=PositiveNumber(),
    default=STORM_HOURS,
    show_default=True,
    help="Stop this far into the storm. It peaks near hour 17.",
)
@stay_option
def demo(config: Path | None, speed: float, until_hours: float, stay: bool) -> None:
    """Run the whole service on a constructed storm, with no network.

    With --config it is an alert drill for your own broker, satellites and rules. It publishes
    under a prefix of its own, and every message has the mode "demo".
    """
    configure_logs("warning")
    # Real measurements have nothing to say about a constructed storm.
    settings = load_settings(config).model_copy(update={"calibration": CalibrationSettings()})
    start_s = time.time() // HOUR_S * HOUR_S
    end_s = start_s + min(until_hours, STORM_HOURS) * HOUR_S
    inputs = Inputs(constructed_storm(start_s), wind_source="constructed")
    recording = Recording("demo", inputs, start_s, end_s, _STEP_S, speed)
    click.echo("thermocast demo: a CONSTRUCTED storm. Nothing here was measured.\n")
    with Store.open(None) as store:
        fleet = drill_fleet(settings, store, start_s)
        run_until_stopped(show_recording(settings, recording, store, fleet, stay=stay))

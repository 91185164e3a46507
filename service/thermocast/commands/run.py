"""`thermocast run`."""

from pathlib import Path

import click

from thermocast.commands.options import config_option
from thermocast.config.load import load_settings
from thermocast.daemon.live import run_live
from thermocast.daemon.service import run_until_stopped
from thermocast.logs import configure_logs


@click.command()
@config_option
@click.option(
    "--log-level",
    type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
    default="info",
    show_default=True,
)
def run(config: Path | None, log_level: str) -> None:
    """Run the service on the live feeds.

    With no configuration it follows the ISS, and starts a broker of its own on loopback.
    """
    configure_logs(log_level)
    run_until_stopped(run_live(load_settings(config)))

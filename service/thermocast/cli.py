"""The `thermocast` command. Each subcommand is imported only when it is asked for."""

import importlib
import io
import sys

import click

from thermocast import __version__
from thermocast.errors import InputError

COMMANDS = (
    "run",
    "demo",
    "replay",
    "density",
    "predict",
    "lifetime",
    "budget",
    "export",
    "field",
    "fetch",
    "watch",
    "check",
    "validate",
    "fit",
)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(
            importlib.import_module(f"thermocast.commands.{cmd_name}"), cmd_name
        )
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="thermocast")
def main() -> None:
    """Live thermospheric density, drag forecasts and alerts for satellite operators."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the encoding

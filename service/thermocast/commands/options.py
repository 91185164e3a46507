"""Options that several commands share."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from thermocast.errors import InputError
from thermocast.files.times import DateOrder, parse_time, stated_date_order
from thermocast.scenario import storm_class
from thermocast.times import iso_time
from thermocast_models.catalog import ALL_NAMES

_Command = TypeVar("_Command", bound=Callable[..., Any])

_CLOCKS_DIFFER_S = 300.0

config_option = click.option(
    "--config",
    type=click.Path(path_type=Path),
    metavar="FILE",
    envvar="THERMOCAST_CONFIG",
    help="The configuration, in TOML. THERMOCAST_* variables override it.",
)
archive_option = click.option(
    "--archive",
    required=True,
    multiple=True,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="DIR",
    help="A folder of providers' files: solar wind, Dst, Kp, F10.7 and past forecasts. Repeatable.",
)
archives_option = click.option(
    "--archive",
    "archives",
    multiple=True,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="DIR",
    help="A folder of providers' files. Repeatable. Without it the service's store is used, and "
    "what that lacks is downloaded and cached.",
)
calibrators_option = click.option(
    "--calibrators",
    type=click.Path(exists=True, path_type=Path),
    multiple=True,
    metavar="PATH",
    help="A file or a folder of element histories, GNSS fixes or precise orbits. Their drag "
    "corrects blend. Repeatable.",
)
model_option = click.option(
    "--model",
    type=click.Choice(ALL_NAMES, case_sensitive=False),
    default="blend",
    show_default=True,
)
stay_option = click.option(
    "--stay", is_flag=True, help="Keep the dashboard and the broker up at the end, until stopped."
)


def _state_date_order(
    context: click.Context, _option: click.Parameter, order: DateOrder | None
) -> None:
    # The command's own context is never closed if a later option is refused.
    context.find_root().with_resource(stated_date_order(order))


date_order_option = click.option(
    "--date-order",
    type=click.Choice(["dmy", "mdy"]),
    callback=_state_date_order,
    expose_value=False,
    is_eager=True,  # so that it holds for --at too
    help="How to read a date such as 01/02/2024: the day first, or the month.",
)


def combined(*options: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    """One decorator that adds these options, in this order."""

    def add(command: _Command) -> _Command:
        for option in reversed(options):
            command = option(command)
        return command

    return add


density_options = combined(
    date_order_option, archives_option, calibrators_option, config_option, model_option
)


class PositiveNumber(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """A finite number above 0. click's own range lets NaN through."""

    name = "number"

    def convert(
        self, value: str | float, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        """The number, or a usage error."""
        number: float = click.FLOAT(value, param, ctx)
        if not 0 < number < math.inf:
            self.fail(f"{value} is not a number above 0", param, ctx)
        return number


def _time_s(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    try:
        return None if text is None else parse_time(text)
    except InputError as error:
        raise click.BadParameter(f"must be a date or a time: {error}") from None


def _present_s(context: click.Context, option: click.Parameter, at: str | None) -> float:
    at_s = None if at == "now" else _time_s(context, option, at)
    if at_s is None:
        return float(math.floor(time.time()))
    if at_s > time.time() + _CLOCKS_DIFFER_S:
        raise click.BadParameter(f"{iso_time(at_s)} is in the future; --hours reaches ahead")
    return at_s


at_option = click.option(
    "--at",
    "at_s",
    metavar="TIME",
    callback=_present_s,
    help="The present, in UTC. Nothing published after it is used.  [default: now]",
)


def _storm(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    try:
        return None if text is None else storm_class(text)
    except InputError as error:
        raise click.BadParameter(str(error)) from None


scenario_options = combined(
    click.option(
        "--storm",
        metavar="none|G1..G5",
        callback=_storm,
        help="Suppose this storm, on NOAA's scale, in place of the forecast.",
    ),
    click.option(
        "--onset",
        "onset_s",
        metavar="TIME",
        callback=_time_s,
        help="When that storm's Kp first reaches 5-.  [default: the watch's onset, or in 24 h]",
    ),
)


def period_s(start: str, end: str) -> tuple[float, float]:
    """The arguments START and END."""
    try:
        start_s, end_s = parse_time(start), parse_time(end)
    except ValueError as error:
        raise InputError(f"START and END must be dates or times: {error}") from error
    if end_s <= start_s:
        raise InputError(f"END, {iso_time(end_s)}, must be later than START, {iso_time(start_s)}")
    return start_s, end_s

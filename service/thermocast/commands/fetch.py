"""`thermocast fetch`: download an archive."""

import shutil
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

import click
import numpy as np

from thermocast.archive import Archive
from thermocast.archive.download import cached_files
from thermocast.commands.options import config_option, period_s
from thermocast.commands.output import warn
from thermocast.config.load import load_settings
from thermocast.errors import InputError
from thermocast.feeds.channels import KP_SPAN_S, WIND_RANGES
from thermocast.files.csv_out import number_rows, time_cells
from thermocast.times import iso_time
from thermocast.track_density.coverage import shortfalls_of_period
from thermocast.weather import Weather
from thermocast_models.arrays import FloatArray
from thermocast_models.drivers.observations import Observations


@click.command()
@click.argument("start")
@click.argument("end")
@click.option(
    "--out", required=True, type=click.Path(file_okay=False, path_type=Path), metavar="DIR"
)
@config_option
def fetch(start: str, end: str, out: Path, config: Path | None) -> None:
    """Download an archive of the space weather from START to END in UTC, for --archive.

    It includes the weeks before START that the models need, and the storm forecasts. For the days
    that OMNI has yet to cover it takes the service's store and SWPC's files. Run it again to add to
    the folder.
    """
    settings = load_settings(config)
    start_s, end_s = period_s(start, end)
    if start_s > time.time():
        raise InputError(f"{iso_time(start_s)} is in the future, so there is nothing to download")
    weather = Weather((), settings)
    end_s = min(end_s, weather.present_s)
    weather.observations(start_s, end_s)
    cache = settings.state_dir / "archive"
    weather.download_storms(start_s, end_s)
    try:
        out.mkdir(parents=True, exist_ok=True)
        for path in cached_files(settings.feeds, start_s, end_s, cache):
            shutil.copyfile(path, out / path.name)
        stamp = iso_time(end_s).replace(":", "")
        for name, table in _tables(weather.live(end_s), weather.present_s):
            (out / f"live_{name}_{stamp}.csv").write_text(table)
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror or error}") from None
    saved = Archive(out).observations(start_s, end_s)
    warn(shortfalls_of_period(saved, start_s, end_s, settings.feeds.kyoto_dst))
    click.echo(f"{out} is an archive for {iso_time(start_s)} to {iso_time(end_s)}")


def _tables(live: Observations, now_s: float) -> Iterator[tuple[str, str]]:
    """What came from the live feeds, in the plain CSV that an archive may hold."""
    for wind in live.wind:
        columns = {name: getattr(wind, name) for name in WIND_RANGES}
        yield "wind", _table("time", wind.time_s, columns, measured_at="l1")
    indices = {
        "dst_nt": live.kyoto_dst_nt,
        "usgs_dst_nt": live.usgs_dst_nt,
        "kp": live.kp,
        "f107_sfu": live.f107_sfu,
    }
    for name, series in indices.items():
        if len(series):
            yield name, _table("time", series.time_s, {name: series.value})
    issued = iso_time(now_s)  # the feeds do not say when, so the latest that it can have been
    if len(kp := live.kp_forecast):
        yield "kp_forecast", _table("start", kp.time_s - KP_SPAN_S, {"kp": kp.value}, issued=issued)
    if len(flux := live.f107_forecast_sfu):
        yield "f107_forecast", _table("day", flux.time_s, {"f107": flux.value}, issued=issued)


def _table(
    time_name: str, time_s: FloatArray, columns: Mapping[str, FloatArray], **constants: str
) -> str:
    numbers = number_rows([np.round(column, 3) for column in columns.values()])
    rows = ((*row, *constants.values()) for row in zip(time_cells(time_s), numbers, strict=True))
    return "".join(",".join(row) + "\n" for row in ((time_name, *columns, *constants), *rows))

"""What `lifetime` and `budget` share: the choice of Sun, and the curve of height against time."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import click

from thermocast.commands.options import combined
from thermocast.commands.orbits import Predicted
from thermocast.errors import InputError
from thermocast.files.csv_out import csv_text
from thermocast_models.arrays import FloatArray
from thermocast_models.drag.windows import SUNS

_NEW_FILE = click.Path(dir_okay=False, writable=True, path_type=Path)


curve_options = combined(
    click.option(
        "--sun",
        type=click.Choice(SUNS, case_sensitive=False),
        help="Suppose this solar activity.  [default: the window covers all three]",
    ),
    click.option(
        "--curve", type=_NEW_FILE, metavar="FILE", help="Write the height against time, as CSV."
    ),
    click.option("--plot", type=_NEW_FILE, metavar="FILE.html", help="Plot it, as a page."),
)


def check_one_object(found: Predicted, curve: Path | None, plot: Path | None) -> None:
    if plot and plot.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--plot writes a web page, so name it {plot.with_suffix('.html')}")
    if (curve or plot) and len(found.rows) > 1:
        raise InputError("--curve and --plot are for one object; choose it with --object")


def write_curve(
    curve: Path | None,
    rows: Iterable[Sequence[object]],
    plot: Path | None,
    name: str,
    time_s: FloatArray,
    alt_km: Mapping[str, FloatArray],
    lines: Iterable[str],
) -> None:
    """Writes `rows` to `curve` and a plot of the rest to `plot`, each if it is asked for."""
    try:
        if curve:
            curve.write_text(csv_text(rows), encoding="utf-8")
        if plot:
            from thermocast.report.page import heights_page  # slow to import

            plot.write_text(heights_page(name, time_s, alt_km, lines), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}") from error

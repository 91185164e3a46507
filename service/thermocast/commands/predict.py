"""`thermocast predict`: where each object will be."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import click

from thermocast.commands.options import PositiveNumber, scenario_options
from thermocast.commands.orbits import orbit_options, predicted
from thermocast.commands.output import note, warn, write_out
from thermocast.engine.prediction import LONGEST_SPAN_S
from thermocast.errors import InputError
from thermocast.terminal import progress_bar
from thermocast.views.ephemerides import ONE_OBJECT_FORMATS, SUFFIXES, Ephemerides, Wanted
from thermocast.views.screening import OCM_KEYWORDS
from thermocast_models.arrays import HOUR_S
from thermocast_models.geometry.frames import FRAMES, FrameName


@click.command()
@orbit_options
@scenario_options
@click.option(
    "--hours",
    type=PositiveNumber(),
    default=72,
    show_default=True,
    help=f"How far ahead, up to {LONGEST_SPAN_S / HOUR_S:.0f}.",
)
@click.option("--step-seconds", type=PositiveNumber(), default=60, show_default=True)
@click.option(
    "--frame",
    type=click.Choice(FRAMES, case_sensitive=False),
    help="Elements are always in teme.  [default: eme2000]",
)
@click.option(
    "--format",
    "kind",
    type=click.Choice(list(SUFFIXES), case_sensitive=False),
    default="csv",
    show_default=True,
    help="An ephemeris, or with omm and tle the elements that are fitted to it. gmat is an OEM "
    "that GMAT reads. itc and ocm are for Space-Track's and TraCSS's screening.",
)
@click.option(
    "--keyword",
    "keywords",
    multiple=True,
    metavar="KEY=VALUE",
    help=f"For ocm, one of {', '.join(OCM_KEYWORDS)}. Repeatable.",
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write a file for each object there, named by its number, or for itc as Space-Track asks.",
)
def predict(
    hours: float,
    step_seconds: float,
    frame: FrameName | None,
    kind: str,
    out: Path | None,
    keywords: tuple[str, ...] = (),
    **inputs: Any,
) -> None:
    """Print where each object will be, left alone or with a --plan.

    ORBITS is a file or a folder of TLE or OMM. Two weeks of each object's sets give the best
    result, and one set is enough. The CSV has norad_id, time, position in km, velocity in km/s and
    along_track_sigma_km, of which 1.645 times bounds 90% of the misses.

    ORBITS may also be OEM, OPM, SP3, STK or SpaceX files, tables of states or planned orbits. An
    ephemeris is followed while it lasts, burns included.
    """
    said = {
        key.strip().upper(): value.strip() for key, _, value in (k.partition("=") for k in keywords)
    }
    wanted = Wanted(kind, frame, hours * HOUR_S, step_seconds, said)
    found = predicted(wanted.span_s, **inputs)
    known, ids = found.orbits, found.prediction.paths.elements.norad_id.tolist()
    files = Ephemerides(found.prediction, wanted, known.names, known.designators, found.remarks)
    refused = {row: cause for row in found.rows if (cause := files.refusal(row))}
    causes = [f"{ids[row]} ({known.names[ids[row]]}): {cause}" for row, cause in refused.items()]
    if len(refused) == len(found.rows):
        raise InputError(causes[0])
    warn(f"left out {cause}" for cause in causes)
    found = replace(found, rows=[row for row in found.rows if row not in refused])
    if out is None:
        _check_stream(kind, len(found.rows), files.file_name(found.rows[0]))
    if kind == "ocm" and (
        absent := [k for k in OCM_KEYWORDS if k not in {*said, "ORIGINATOR_POC"}]
    ):
        note([f"TraCSS also asks for {', '.join(absent)}; give each with --keyword"])

    with progress_bar("Writing", len(found.rows)) as show:

        def objects() -> Iterator[Iterable[str]]:
            for done, parts in enumerate(files.objects(found.rows)):
                show(done)
                yield parts

        if out is None:
            write_out(chain([files.head()], chain.from_iterable(objects())))
        else:
            _save(out, list(map(files.file_name, found.rows)), files.head(), objects())
    found.warn(files.notes)


def _check_stream(kind: str, count: int, first_name: str) -> None:
    """Standard output is one file, with no name."""
    advice = "name a folder with --out, or choose one with --object"
    if count > 1 and kind in ONE_OBJECT_FORMATS:
        raise InputError(
            f"a file of {kind.upper()} holds one object, and there are {count:,}: {advice}"
        )
    if count > 1 and kind in ("oem", "omm"):
        note([f"{count:,} messages follow one another. If your program reads only one, {advice}"])
    if kind == "itc":
        note([f"Space-Track needs the file's name to be {first_name}, which --out gives it"])


def _save(folder: Path, names: list[str], head: str, objects: Iterator[Iterable[str]]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, parts in zip(names, objects, strict=True):
            # A program that watches the folder must never read half a file.
            draft = folder / f".{name}.part"
            try:
                with draft.open("wb") as file:
                    file.writelines(map(str.encode, chain([head], parts)))
                draft.replace(folder / name)
            finally:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from error

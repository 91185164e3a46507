"""The storms, each with a fit of `blend` that has seen nothing of its event."""

from pathlib import Path

from evaluation.common import data_parser, parsed
from thermocast.archive import Archive
from thermocast.files.measured import read_measured
from thermocast.training import as_track, measurement_files
from thermocast_models.arrays import DAY_S
from thermocast_models.blend import Fit
from thermocast_models.drivers import compute_drivers


class HeldOut:
    """`fits` is the folder that `thermocast fit --left-out` writes."""

    def __init__(self, data, fits):
        self.data, self._fits = data, fits
        self.archive = Archive(data / "drivers")

    @classmethod
    def from_arguments(cls, description):
        parser = data_parser(description)
        parser.add_argument("--fits", type=Path, default=Path("fitted/left-out"))
        arguments = parsed(parser)
        if not arguments.fits.is_dir():
            parser.error(f"{arguments.fits} is absent; `thermocast fit --left-out` writes it")
        return cls(arguments.data, arguments.fits)

    def fit_without(self, name, start_s, end_s):
        """Refuses a fit that has seen any track in this period."""
        fit = Fit.load(self._fits / f"{name}.npz")
        if any(first_s <= end_s and last_s >= start_s for first_s, last_s in fit.spans_s):
            raise ValueError(f"the fit for {name} has seen the period that it is to be scored on")
        return fit

    def storms(self):
        """Each storm's track, its drivers and its fit."""
        for path in measurement_files([self.data / "density/storms"]):
            track = as_track(read_measured(path), path)
            span_s = track.span_s[0] - DAY_S, track.span_s[1] + DAY_S
            drivers = compute_drivers(self.archive.observations(*span_s), *span_s)
            yield track, drivers, self.fit_without(track.name, *track.span_s)

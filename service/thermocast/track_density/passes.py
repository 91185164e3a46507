"""Three passes: group the rows by period, evaluate period by period, and put them back in order.

So the archive is read once whatever the order of time, and a bad row is found before any output.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from thermocast.archive import Source
from thermocast.files.csv_out import number_rows, significant, time_cells
from thermocast.files.tracks import TrackChunk
from thermocast.scenario import scenario_cells
from thermocast.track_density.answers import DensitySetup
from thermocast.track_density.coverage import Coverage
from thermocast.track_density.spool import Records, Spool, open_spool
from thermocast_models.drivers import Drivers
from thermocast_models.geometry.points import Points

_PLACE = ("lat_deg", "lon_deg", "alt_km")
_DENSITIES = ("density_kg_m3", "low_kg_m3", "high_kg_m3")
CSV_HEADER = ",".join(("time", *_PLACE, *_DENSITIES, "in_range"))
_ROW = np.dtype([("row", np.int64), *((name, float) for name in ("time_s", *_PLACE))])
_ANSWER = np.dtype([*_ROW.descr, *((name, float) for name in _DENSITIES), ("in_range", bool)])

_BATCH_ROWS = 16_384
_SORTED_ROWS = 8 * _BATCH_ROWS
_DIGITS = 6


class TrackRun:
    """One track on its way through: `take`, then `evaluate`, then `csv_pieces`."""

    def __init__(self, setup: DensitySetup, by_period: Spool, by_row: Spool) -> None:
        self.rows = 0
        self._setup, self._by_period, self._by_row = setup, by_period, by_row
        self._spans_s: dict[int, tuple[float, float]] = {}

    def suppose(self, source: Source, storm: str | None, onset_s: float | None) -> None:
        """Sets the scenario, once the track has been read. Raises InputError."""
        last_s = max((last_s for _, last_s in self._spans_s.values()), default=-math.inf)
        self._setup = self._setup.supposing(source, storm, onset_s, last_s)

    def take(self, chunks: Iterable[TrackChunk]) -> None:
        """Reads the whole track."""
        for chunk in chunks:
            records = np.empty(len(chunk.time_s), _ROW)
            records["row"] = self.rows + np.arange(len(records))
            for name in ("time_s", *_PLACE):
                records[name] = getattr(chunk, name)
            self.rows += len(records)
            is_whole = np.isfinite([records[name] for name in ("time_s", *_PLACE)]).all(axis=0)
            if not is_whole.all():
                self._leave_unanswered(records[~is_whole])
                records = records[is_whole]
            if not len(records):
                continue
            periods = self._setup.periods(records["time_s"])
            self._by_period.add(periods, records)
            for period in np.unique(periods).tolist():
                time_s = records["time_s"][periods == period]
                first_s, last_s = self._spans_s.get(period, (np.inf, -np.inf))
                self._spans_s[period] = time_s.min(initial=first_s), time_s.max(initial=last_s)

    def evaluate(self, archive: Source, on_progress: Callable[[float], None]) -> Coverage:
        """Answers every row. `on_progress` gets the number done."""
        coverage = self._setup.coverage()
        done = 0
        for period in self._by_period.stored_keys():
            drivers = self._setup.drivers(archive, *self._spans_s[period])
            for records in self._by_period.batches(period, _SORTED_ROWS):
                answers = np.empty(len(records), _ANSWER)
                # Rows that are near in time share the models' work on the drivers.
                by_time = np.argsort(records["time_s"], kind="stable")
                for batch in np.array_split(by_time, math.ceil(len(records) / _BATCH_ROWS)):
                    answers[batch] = self._answers(records[batch], drivers, coverage)
                    done += len(batch)
                    on_progress(done)
                self._by_row.add(answers["row"] // _BATCH_ROWS, answers)
        return coverage

    def csv_pieces(self) -> Iterator[str]:
        """The header, and then the rows in the track's own order."""
        labels = scenario_cells(self._setup.scenario)
        yield CSV_HEADER + ",scenario" * len(labels) + "\n"
        for key in self._by_row.stored_keys():
            (answers,) = self._by_row.batches(key, _BATCH_ROWS)
            answers = answers[np.argsort(answers["row"])]
            yield csv_rows(answers, *labels)

    def _leave_unanswered(self, records: Records) -> None:
        """A row that lacks a cell keeps its place in the output."""
        answers = np.zeros(len(records), _ANSWER)
        for name in ("row", "time_s", *_PLACE, *_DENSITIES):
            answers[name] = np.nan if name in _DENSITIES else records[name]
        self._by_row.add(answers["row"] // _BATCH_ROWS, answers)

    def _answers(self, records: Records, drivers: Drivers, coverage: Coverage) -> Records:
        points = Points(records["time_s"], *(records[name] for name in _PLACE))
        *densities, _, in_range = self._setup.answer(points, drivers, coverage)
        answers = np.empty(len(records), _ANSWER)
        for name in ("row", "time_s", *_PLACE):
            answers[name] = records[name]
        for name, column in zip((*_DENSITIES, "in_range"), (*densities, in_range), strict=True):
            answers[name] = column
        return answers


@contextmanager
def track_run(setup: DensitySetup) -> Iterator[TrackRun]:
    """A run, with its temporary files."""
    with open_spool(_ROW) as by_period, open_spool(_ANSWER) as by_row:
        yield TrackRun(setup, by_period, by_row)


def csv_rows(answers: Records | Mapping[str, Any], *constants: str) -> str:
    """The columns of CSV_HEADER, and then the same `constants` on every row."""
    numbers = [answers[name] for name in _PLACE]
    numbers += [significant(answers[name], _DIGITS) for name in _DENSITIES]
    false, true = (",".join((flag, *constants)) + "\n" for flag in ("false", "true"))
    flags = [true if flag else false for flag in answers["in_range"].tolist()]
    columns = time_cells(answers["time_s"]), number_rows(numbers), flags
    return "".join(map(",".join, zip(*columns, strict=True)))

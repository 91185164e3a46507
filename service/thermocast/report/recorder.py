"""Collects a run's steps, and writes its report."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from thermocast.errors import InputError
from thermocast.report.page import render_page
from thermocast.report.record import Record
from thermocast.report.tables import TABLES, write_csv


class Recorder(Record):
    """Call `add` at each step, then `write`."""

    def write(self, html_path: Path) -> list[Path]:
        """Writes the page, and beside it NAME-series.csv and the other tables."""
        csv_paths = {name: html_path.with_name(f"{html_path.stem}-{name}.csv") for name in TABLES}
        with _replacing(html_path) as file:
            file.write(render_page(self, {name: path.name for name, path in csv_paths.items()}))
        for name, path in csv_paths.items():
            with _replacing(path) as file:
                write_csv(file, TABLES[name](self))
        return [html_path, *csv_paths.values()]


@contextmanager
def _replacing(path: Path) -> Iterator[TextIO]:
    """A failure leaves the earlier file whole."""
    draft = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
                yield file
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write the report: {error.strerror}") from error

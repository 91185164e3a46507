"""Gathers the operator's own measurements, from a file and from MQTT."""

import threading
from collections.abc import Iterable

import structlog

from thermocast.config.settings import CalibrationSettings
from thermocast.errors import InputError
from thermocast.files.calibration import parse_calibration_message, read_calibration
from thermocast.files.watched import WatchedFile
from thermocast.limits import MAX_STORED_MEASUREMENTS
from thermocast.store import Store
from thermocast_models.assimilation.calibration import Measurement

log = structlog.get_logger()


class MeasurementSource:
    """The file is its own record, so only what comes by MQTT is stored."""

    def __init__(self, settings: CalibrationSettings, store: Store) -> None:
        self._store = store
        self._file = WatchedFile(settings.file) if settings.file else None
        self._from_file: list[Measurement] = []
        self._from_mqtt = store.load_measurements() if settings.mqtt else []
        self._unsaved: list[Measurement] = []
        self._all: tuple[Measurement, ...] | None = None
        self._problems: dict[str, str] = {}
        self._lock = threading.Lock()
        if self._file is not None and self._file.changed():
            self._read(self._file)

    def measurements(self) -> tuple[Measurement, ...]:
        """All of them, as the same object for as long as nothing changes. It may wait on disk."""
        if self._file is not None and self._file.changed():
            try:
                self._read(self._file)
            except InputError as error:
                self._note("file", [f"{error}; the last good measurements stay in use"])
        if self.save():
            self._from_mqtt, self._all = self._store.load_measurements(), None
        if self._all is None:
            self._all = (*self._from_file, *self._from_mqtt)
        return self._all

    def save(self) -> bool:
        """Stores what has come by MQTT since the last call. False if nothing has."""
        with self._lock:
            arrived, self._unsaved = self._unsaved, []
        if arrived:
            self._store.save_measurements(arrived)
        return bool(arrived)

    def problems(self) -> list[str]:
        """What was wrong with the file, and with the latest message."""
        return list(self._problems.copy().values())

    def receive(self, norad_id: int, payload: bytes) -> None:
        """Takes one message from a satellite's calibration topic."""
        try:
            measurements, problems = parse_calibration_message(norad_id, payload)
        except InputError as error:
            measurements, problems = [], [str(error)]
        self._note("mqtt", problems)
        with self._lock:
            self._unsaved += measurements
            del self._unsaved[:-MAX_STORED_MEASUREMENTS]  # as the store would

    def _read(self, file: WatchedFile) -> None:
        self._from_file, problems = read_calibration(file.path)
        self._all = None
        self._note("file", problems)

    def _note(self, source: str, problems: Iterable[str]) -> None:
        self._problems.pop(source, None)
        first = next(iter(problems), None)
        if first is not None:
            self._problems[source] = first
            log.warning("calibration refused", problem=first)

"""A run's record, and the proof that its rows reached the disk."""

import logging
import os
import platform
import threading
import time
from datetime import datetime
from importlib.metadata import version
from typing import Any, Literal

from ..analysis.errors import InputError
from ..analysis.runs.records import Event, RunFiles, RunRecord, write_record
from .errors import RunFailed, describe_error, status_after

log = logging.getLogger(__name__)
_instrument_log = logging.getLogger("thermorig.instruments")

SYNC_EVERY_S = 2.0
MOST_EVENTS = 1000


class _InstrumentEvents(logging.Handler):
    """Retries that drivers log in this thread belong in the record."""

    def __init__(self, recording: "Recording") -> None:
        super().__init__(logging.WARNING)
        self._recording, self._thread = recording, threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self._recording.add_event("warning", record.getMessage())


class Recording:
    """PyMeasure's recorder writes the rows but hides a failed write, so they are counted back."""

    def __init__(self, files: RunFiles, record: RunRecord, worker: Any) -> None:
        self.files, self.record, self._worker = files, record, worker
        self.time_s = 0.0
        self._rows_emitted = 0
        self._synced_s = time.monotonic()
        self._unsaved_events = False
        self._file = files.data.open("rb+", buffering=0)
        lines = self._file.read().splitlines()
        if files.record.exists() or sum(not line.startswith(b"#") for line in lines) != 1:
            self._file.close()
            raise InputError(
                f"{files.data} holds a run already, and nothing is overwritten. Give a new name."
            )
        record.data_file = files.data.name
        record.software = {
            "python": platform.python_version(),
            **{name: version(name) for name in ("thermorig", "pymeasure", "pyvisa")},
        }
        self._instrument_events = _InstrumentEvents(self)
        _instrument_log.addHandler(self._instrument_events)

    def add_row(self, row: dict[str, Any]) -> None:
        self._worker.emit("results", row)
        self._rows_emitted += 1
        if time.monotonic() - self._synced_s >= SYNC_EVERY_S:
            self.sync()

    def sync(self) -> None:
        """After this, record.rows rows are on the disk."""
        self._synced_s = time.monotonic()
        try:
            rows_written = self.record.rows + self._file.read().count(b"\n")
            os.fsync(self._file.fileno())
            self.record.rows = rows_written
            if self._unsaved_events:
                self.save()
        except OSError as error:
            raise RunFailed(f"{self.files.data} cannot be written: {error}.") from error
        if rows_written != self._rows_emitted:
            raise RunFailed(
                f"Only {rows_written} of {self._rows_emitted} rows reached {self.files.data}. "
                "The disk may be full."
            )

    def note(self, message: str) -> None:
        log.info("%s", message)
        self.add_event("info", message)

    def warn(self, message: str) -> None:
        log.warning("%s", message)
        self.add_event("warning", message)

    def add_event(self, level: Literal["info", "warning"], message: str) -> None:
        events = self.record.events
        if len(events) == MOST_EVENTS:
            level, message = "warning", "Too many events; later ones are not recorded."
        if len(events) <= MOST_EVENTS:
            events.append(Event(time_s=self.time_s, level=level, message=message))
            self._unsaved_events = True

    def save(self) -> None:
        write_record(self.files.record, self.record)
        self._unsaved_events = False

    def finish(self, error: BaseException | None, now: datetime) -> BaseException | None:
        """Write the final status. Returns `error`, or the failure to store the run."""
        _instrument_log.removeHandler(self._instrument_events)
        try:
            self.sync()
        except RunFailed as failure:
            error = error or failure
        self._file.close()
        self.record.status, self.record.ended_utc = status_after(error), now
        self.record.reason = describe_error(error) if error else None
        try:
            self.save()
        except OSError as failure:
            error = error or RunFailed(f"{self.files.record} cannot be written: {failure}.")
        return error

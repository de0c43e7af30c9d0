"""A plan's output folder: its record, its run folders, and the overview of them."""

import itertools
import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock

from ..analysis.errors import InputError
from ..analysis.files import locks
from ..analysis.hooks import Hook
from ..analysis.pipeline import REPORT_NAME, SUMMARY_NAME, load_runs, run_hooks, write_overview
from ..analysis.runs.records import (
    CAMPAIGN_NAME,
    DATA_NAME,
    CampaignRecord,
    RunFiles,
    RunRecord,
    lock_of,
    read_run_record,
    write_record,
)
from ..analysis.runs.run import find_records, load_run
from .config.rig_file import make_folder
from .errors import RigBusy

log = logging.getLogger(__name__)

# Drawing the report takes seconds, and a simulated run may take less.
OVERVIEW_EVERY_S = 120.0


def require_unused(folder: Path) -> None:
    if (folder / CAMPAIGN_NAME).exists():
        raise InputError(
            f"{folder} holds a plan's results already, and nothing is overwritten. Give a new "
            f"folder, or go on with that plan: thermorig resume {folder}"
        )
    for path in (folder / REPORT_NAME, folder / SUMMARY_NAME, *find_records(folder)):
        if path.exists():
            raise InputError(f"{path} exists, and nothing is overwritten. Give a new folder.")


class Campaign:
    def __init__(self, folder: Path, record: CampaignRecord) -> None:
        self.folder, self.record = folder, record
        self._runs, self._problems = load_runs(folder)
        self._overview_s = time.monotonic()
        self._lock: BaseFileLock | None = None

    def open(self) -> None:
        make_folder(self.folder)
        self._lock = locks.take(lock_of(self.folder / CAMPAIGN_NAME))
        if self._lock is None:
            raise RigBusy(f"The plan in {self.folder} is running already.")

    def close(self) -> None:
        if self._lock is not None:
            locks.release_and_remove(self._lock)

    def save(self) -> None:
        write_record(self.folder / CAMPAIGN_NAME, self.record)

    def last_attempt(self, name: str) -> tuple[RunFiles, RunRecord] | None:
        attempts = list(itertools.takewhile(Path.exists, self._attempt_folders(name)))
        for folder in reversed(attempts):
            files = RunFiles(folder / DATA_NAME)
            with suppress(InputError):  # killed before it had a record
                return files, read_run_record(files.record)
        return None

    def new_attempt(self, name: str) -> RunFiles:
        folder = next(folder for folder in self._attempt_folders(name) if not folder.exists())
        folder.mkdir()
        return RunFiles(folder / DATA_NAME)

    def analyze(self, files: RunFiles, hooks: Mapping[str, Hook]) -> None:
        with self._harmless_failure():
            run = load_run(files.record)
            self._runs = sorted(
                [*(other for other in self._runs if other.name != run.name), run],
                key=lambda each: each.name,
            )
            run_hooks(run, hooks)

    def write_overview(self, *, only_if_due: bool = False) -> None:
        if self._runs and not (
            only_if_due and time.monotonic() - self._overview_s < OVERVIEW_EVERY_S
        ):
            with self._harmless_failure():
                write_overview(self.folder, self._runs, self._problems)
            self._overview_s = time.monotonic()

    def _attempt_folders(self, name: str) -> Iterator[Path]:
        yield self.folder / name
        for attempt in itertools.count(2):
            yield self.folder / f"{name}_attempt{attempt}"

    @contextmanager
    def _harmless_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            log.warning(
                "The data is safe, but its analysis failed (%s). Redo it: thermorig analyze %s",
                error,
                self.folder,
            )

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
from ..analysis.files.atomic import make_folder
from ..analysis.hooks import Hook
from ..analysis.pipeline import REPORT_NAME, SUMMARY_NAME, load_runs, run_hooks, write_overview
from ..analysis.runs.records import (
    CAMPAIGN_NAME,
    DATA_NAME,
    CampaignRecord,
    RunFiles,
    RunRecord,
    lock_of,
    read_campaign_record,
    read_run_record,
    write_record,
)
from ..analysis.runs.run import find_records, load_run
from .errors import RigBusy
from .plan import Plan, PlannedRun
from .session import KnownState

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


def state_left_in(folder: Path) -> KnownState | None:
    """None if the plan never got as far as the rig."""
    with suppress(InputError):
        record = read_campaign_record(folder / CAMPAIGN_NAME)
        if record.setup is not None:
            return KnownState.model_validate(record, from_attributes=True)
    return None


def runs_left_in(folder: Path, plan: Plan) -> list[PlannedRun]:
    attempts = ((run, last_attempt(folder, run.name)) for run in plan.runs)
    return [run for run, found in attempts if not (found and found[1].status == "finished")]


def last_attempt(folder: Path, name: str) -> tuple[RunFiles, RunRecord] | None:
    for attempt in reversed([*itertools.takewhile(Path.exists, _attempt_folders(folder, name))]):
        files = RunFiles(attempt / DATA_NAME)
        with suppress(InputError):  # killed before it had a record
            return files, read_run_record(files.record)
    return None


def _attempt_folders(folder: Path, name: str) -> Iterator[Path]:
    yield folder / name
    for attempt in itertools.count(2):
        yield folder / f"{name}_attempt{attempt}"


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
        return last_attempt(self.folder, name)

    def new_attempt(self, name: str) -> RunFiles:
        folder = next(each for each in _attempt_folders(self.folder, name) if not each.exists())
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

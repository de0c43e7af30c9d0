"""A recorded run, read back from its own folder."""

import io
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from ..calibration import Calibration, load_calibration
from ..errors import InputError
from ..files.schema import validate
from ..files.text import read_bytes
from ..plates.rig import PlatesGeometry, PlatesRig
from ..roles import Role
from ..uncertainty.instruments import Instruments
from ..uncertainty.stated import Uncertainties
from . import columns
from .levels import Level, find_levels
from .records import RECORD_NAME, RunFiles, RunRecord, read_run_record

# A year at 1 sample/s.
MOST_DATA_BYTES = 8_000_000_000


class _RecordedChannel(BaseModel):
    role: Role


class _RecordedRig(BaseModel):
    plates: PlatesGeometry
    uncertainty: Uncertainties = Uncertainties()
    heater: dict[str, float] = {}
    channels: dict[str, _RecordedChannel]
    room_thermometer: dict[str, Any] | None = None


@dataclass
class Run:
    """What an analysis hook is given."""

    files: RunFiles
    record: RunRecord
    data: pd.DataFrame
    """The columns of data.csv."""
    calibration: Calibration | None = None
    notices: list[str] = field(default_factory=list)
    """What was wrong with the files."""

    @property
    def name(self) -> str:
        return self.files.name

    @cached_property
    def rig(self) -> PlatesRig:
        recorded = validate(_RecordedRig, self.record.rig, self.files.record)
        roles = {name: channel.role for name, channel in recorded.channels.items()}
        if recorded.room_thermometer:
            roles[recorded.room_thermometer["name"]] = "room"
        instruments = Instruments(
            recorded.uncertainty,
            self.calibration if self.record.calibrated else None,
            lead_resistance_ohm=recorded.heater.get("lead_resistance_ohm", 0.0),
        )
        return PlatesRig(recorded.plates, roles, instruments)

    @cached_property
    def temperatures_degC(self) -> pd.DataFrame:
        """One column for each channel, under the channel's name."""
        return pd.DataFrame({name: self.data[columns.temperature(name)] for name in self.rig.roles})

    @cached_property
    def levels(self) -> list[Level]:
        """Each stretch of heating at one gap and power."""
        return find_levels(self.data, self.temperatures_degC, self.rig)

    @property
    def warnings(self) -> list[str]:
        return self.notices + [e.message for e in self.record.events if e.level == "warning"]


def load_run(path: Path | str) -> Run:
    """Load a run from its folder, its data file or its record."""
    record_path = record_path_of(Path(path))
    record = read_run_record(record_path)
    files = RunFiles(record_path.with_name(Path(record.data_file).name))
    data, notices = _read_data(files.data)
    if len(data) < record.rows:
        notices.append(f"{files.data.name} holds {len(data)} of the {record.rows} rows recorded.")
    calibration = load_calibration(files.calibration) if files.calibration.exists() else None
    run = Run(files, record, data, calibration, notices)
    needed = [columns.TIME, columns.PHASE, *map(columns.temperature, run.rig.roles)]
    if missing := [name for name in needed if name not in data]:
        raise InputError(f"{files.data}: no column {missing[0]!r}. Restore the file as recorded.")
    return run


def record_path_of(path: Path) -> Path:
    if path.is_dir():
        return path / RECORD_NAME
    return path if path.name.endswith(RECORD_NAME) else RunFiles(path).record


def find_records(folder: Path) -> list[Path]:
    names = (RECORD_NAME, f"*.{RECORD_NAME}")
    return sorted(
        path for name in names for depth in ("", "*/") for path in folder.glob(depth + name)
    )


def _read_data(path: Path) -> tuple[pd.DataFrame, list[str]]:
    # Not Results.load: that imports whatever the header names.
    whole_rows, _, torn_row = read_bytes(path, MOST_DATA_BYTES).rpartition(b"\n")
    notices = [f"The torn last row of {path.name} was left out."] if torn_row.strip() else []
    try:
        data = pd.read_csv(io.BytesIO(whole_rows), comment="#", dtype={columns.PHASE: "category"})
        return data.astype({name: float for name in data if name != columns.PHASE}), notices
    except ValueError as error:
        raise InputError(
            f"{path}: this is no longer as it was recorded ({error}). Restore it from a copy."
        ) from None

"""A log from another program, taken as one power step that began at its first row."""

import math
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..plates.rig import PlatesRig
from ..plates.table import read_plates_table
from . import columns
from .records import RunFiles, RunRecord
from .run import Run


def load_foreign_log(
    path: Path, rig: PlatesRig, power_W: float | None, gap_mm: float | None
) -> Run:
    table = read_plates_table(path, rig, ["time_s"])
    for option, value in (("--power-w", power_W), ("--gap-mm", gap_mm)):
        if value is None or not 0 < value < math.inf:
            raise InputError(f"{path} was not recorded by thermorig: give {option}, above 0.")
    if not table.time_s.is_monotonic_increasing:
        raise InputError(f"{path}: time_s runs backwards or has empty cells. Give one run a file.")
    channels = {name: {"role": role} for name, role in rig.roles.items() if name in table}
    data = pd.DataFrame(
        {
            columns.TIME: table.time_s,
            columns.PHASE: columns.HEATING,
            columns.GAP: gap_mm,
            columns.SETPOINT: power_W,
            columns.POWER: power_W,
            **{columns.temperature(name): table[name] for name in channels},
        }
    )
    record = RunRecord(
        status="finished",
        procedure="foreign_log",
        settings={"file": path.name, "power_W": power_W, "gap_mm": gap_mm},
        rig={"plates": rig.geometry.model_dump(), "channels": channels},
    )
    # With this name every output takes the log's stem, even if the log is called data.csv.
    files = RunFiles(path.with_name(f"{path.stem}.log"))
    return Run(files, record, data, notices=["The power was given, not measured."])

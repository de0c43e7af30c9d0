"""A log from another program, taken as one power step."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..plates.rig import PlatesRig
from ..tables.options import ReadOptions
from ..tables.reader import TIME, read_log
from . import columns
from .records import RunFiles, RunRecord
from .run import Run


def load_foreign_log(
    path: Path,
    rig: PlatesRig,
    power_W: float | None,
    gap_mm: float | None,
    options: ReadOptions | None = None,
    start_s: float = 0.0,
) -> Run:
    """Rows up to `start_s` are its baseline. Its own power_W and gap_mm columns will also do."""
    log = read_log(path, options)
    table = log.select(rig.needed_channels, [*rig.other_channels, "power_W", "gap_mm"])
    is_heating = table[TIME] > start_s if start_s else table[TIME] >= 0
    notices = ["The power was given, not measured."]
    measured_W: float | pd.Series[float] | None = power_W
    if power_W is None and "power_W" in table:
        measured_W, notices = table.power_W, []
        is_heating &= table.power_W.ffill() > table.power_W.max() / 2
        power_W = float(f"{table.power_W[is_heating].median():.4g}")
    if gap_mm is None and "gap_mm" in table and table.gap_mm.nunique() == 1:
        gap_mm = float(table.gap_mm.max())
    for option, value in (("--power-w", power_W), ("--gap-mm", gap_mm)):
        if value is None or not 0 < value < math.inf:
            raise InputError(f"{path} was not recorded by thermorig: give {option}, above 0.")
    if not is_heating.any():
        raise InputError(f"{path}: it ends at {table[TIME].iloc[-1]:g} s, before --from.")
    channels = {name: {"role": role} for name, role in rig.roles.items() if name in table}
    unheated = np.where(is_heating.cummax(), columns.COOLING, columns.BASELINE)
    data = pd.DataFrame(
        {
            columns.TIME: table[TIME],
            columns.PHASE: np.where(is_heating, columns.HEATING, unheated),
            columns.GAP: gap_mm,
            columns.SETPOINT: is_heating * (power_W or 0.0),
            columns.POWER: measured_W,
            **{columns.temperature(name): table[name] for name in channels},
        }
    )
    record = RunRecord(
        status="finished",
        procedure="foreign_log",
        settings={"file": path.name, "power_W": power_W, "gap_mm": gap_mm},
        rig={
            "plates": rig.geometry.model_dump(),
            "uncertainty": rig.instruments.stated.model_dump(),
            "channels": channels,
        },
    )
    # With this name every output takes the log's stem, even if the log is called data.csv.
    return Run(RunFiles(path.with_name(f"{path.stem}.log")), record, data, notices=notices)

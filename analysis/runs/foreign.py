"""A log from another program, taken as one power step or one batch."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..plates.rig import PlatesRig
from ..roles import Kind, RigDescription
from ..scraped.batch import PHASE as BATCH
from ..scraped.plate import ScrapedPlate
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
    _require_rows(path, table, is_heating)
    unheated = np.where(is_heating.cummax(), columns.COOLING, columns.BASELINE)
    data = pd.DataFrame(
        {
            columns.TIME: table[TIME],
            columns.PHASE: np.where(is_heating, columns.HEATING, unheated),
            columns.GAP: gap_mm,
            columns.SETPOINT: is_heating * (power_W or 0.0),
            columns.POWER: measured_W,
            **{columns.temperature(name): table[name] for name in rig.roles if name in table},
        }
    )
    settings = {"power_W": power_W, "gap_mm": gap_mm}
    return _as_run(path, "plates", rig, data, settings, notices)


def load_foreign_batch(
    path: Path, rig: RigDescription[ScrapedPlate], options: ReadOptions, start_s: float
) -> Run:
    """At the rig file's speed. Embedded sensors that the log lacks are left out."""
    liquids, embedded = rig.channels("brine") + rig.channels("coolant"), rig.channels("embedded")
    table = read_log(path, options).select(liquids, embedded)
    if (missing := [name for name in embedded if name not in table]) == embedded:
        raise InputError(f"{path} has none of the rig's embedded channels. Give --names.")
    _require_rows(path, table, is_batch := table[TIME] >= start_s)
    table = table[is_batch].reset_index(drop=True)
    data = table.rename(
        columns={TIME: columns.TIME} | {n: columns.temperature(n) for n in rig.roles}
    )
    notices = [f"The log lacks {', '.join(missing)}."] * bool(missing)
    data[columns.PHASE] = BATCH
    return _as_run(path, "scraped", rig, data, {"speed_rev_s": rig.geometry.speed_rev_s}, notices)


def _require_rows(path: Path, table: pd.DataFrame, is_used: "pd.Series[bool]") -> None:
    if not is_used.any():
        raise InputError(f"{path}: it ends at {table[TIME].iloc[-1]:g} s, before --from.")


def _as_run(
    path: Path,
    kind: Kind,
    rig: RigDescription[Any],
    data: pd.DataFrame,
    settings: dict[str, Any],
    notices: list[str],
) -> Run:
    record = RunRecord(
        status="finished",
        procedure="foreign_log",
        settings={"file": path.name, **settings},
        rig={
            "kind": kind,
            "name": path.name,
            kind: rig.geometry.model_dump(),
            "uncertainty": rig.instruments.stated.model_dump(),
            "reference": {"channels": sorted(rig.instruments.standards)},
            "channels": {
                name: {"role": role}
                for name, role in rig.roles.items()
                if columns.temperature(name) in data
            },
        },
    )
    # With this name every output takes the log's stem, even if the log is called data.csv.
    return Run(RunFiles(path.with_name(f"{path.stem}.log")), record, data, notices=notices)

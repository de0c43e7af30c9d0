"""summary.csv: one row for each power level of each run."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..files import atomic
from ..plates.balance import EnergyBalance
from ..runs.levels import Level
from ..runs.run import Run

LEADING_COLUMNS = (
    "run",
    "status",
    "simulated",
    "calibrated",
    "gap_mm",
    "power_W",
    "measured_power_W",
    "duration_h",
    "t_s_h",
    "t_s_published_rule_h",
    "final_drift_K_h",
    *EnergyBalance._fields,
)
LAST_COLUMN = "warnings"


def summary_rows(runs: Sequence[Run]) -> list[dict[str, Any]]:
    return [_row(run, level) for run in runs for level in run.levels]


def write_summary(path: Path, runs: Sequence[Run]) -> None:
    channels = dict.fromkeys(name for run in runs for name in run.rig.roles)
    table = pd.DataFrame(summary_rows(runs), columns=[*LEADING_COLUMNS, *channels, LAST_COLUMN])
    for name in ("run", LAST_COLUMN):
        table[name] = table[name].map(_as_spreadsheet_text)
    # The byte-order mark is what makes Excel read the warnings as UTF-8.
    mark = "" if all(text.isascii() for text in (*table.run, *table[LAST_COLUMN])) else "\ufeff"
    atomic.renew_text(
        path, mark + table.round(4).to_csv(index=False), ",".join(LEADING_COLUMNS[:3])
    )


def _row(run: Run, level: Level) -> dict[str, Any]:
    return {
        "run": run.name,
        "status": run.record.status,
        "simulated": run.record.simulated,
        "calibrated": run.record.calibrated,
        "measured_power_W": level.mean_power_W,
        "duration_h": _hours(level.duration_s),
        "t_s_h": _hours(level.t_s_s),
        "t_s_published_rule_h": _hours(level.published_t_s_s),
        "final_drift_K_h": level.final_drift_K_h,
        **level.at_end.as_row(),
        **level.at_end.temperatures_degC,
        LAST_COLUMN: " ".join(level.warnings + run.warnings),
    }


def _hours(duration_s: float | None) -> float:
    return math.nan if duration_s is None else duration_s / 3600


def _as_spreadsheet_text(text: str) -> str:
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text

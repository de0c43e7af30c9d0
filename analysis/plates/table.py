"""A table of steady temperatures, one row for each gap and power."""

import math
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..files.table import read_table
from .case import Case, evaluate_case
from .rig import BALANCE_ROLES, PlatesRig


def read_plates_table(path: Path, rig: PlatesRig, required: list[str]) -> pd.DataFrame:
    """Channels that the balance needs must be there; the rig's others may be."""
    needed = [name for name, role in rig.roles.items() if role in BALANCE_ROLES]
    others = [name for name in rig.roles if name not in needed]
    return read_table(path, required + needed, others)


def read_cases(path: Path, rig: PlatesRig) -> list[Case]:
    table = read_plates_table(path, rig, ["power_W", "gap_mm"])
    cases = []
    for number, record in enumerate(table.to_dict("records"), start=1):
        row = {str(name): float(value) for name, value in record.items()}
        for name in ("power_W", "gap_mm"):
            if not row[name] > 0:
                found = "missing" if math.isnan(row[name]) else f"{row[name]:g}"
                raise InputError(f"{path}, row {number}: {name} is {found}. Give a number above 0.")
        cases.append(evaluate_case(rig, row.pop("gap_mm"), row.pop("power_W"), row))
    return cases

"""The curves that the window and the web page show of a run."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ..plates.balance import balance_by_row
from ..series import Array
from . import columns
from .records import RunFiles, read_run_record
from .run import Run, record_path_of
from .tail import Tail

FLOW_LABELS = {
    "q_air_W": "q_air",
    "q_insulation_W": "q_insulation",
    "q_conduction_W": "conduction",
    "q_radiation_W": "radiation",
}


def role_label(name: str, role: str) -> str:
    return name if name == role else f"{name} {role.replace('_', ' ')}"


class LiveRun(Tail):
    """Its curves are the temperatures, named with their roles, and then the flows."""

    def __init__(self, path: Path) -> None:
        record_path = record_path_of(path)
        self.record = read_run_record(record_path)
        self.files = RunFiles(record_path.with_name(Path(self.record.data_file).name))
        self._rig = Run(self.files, self.record, pd.DataFrame()).rig
        self.temperature_count = len(self._rig.roles)
        super().__init__(self.files.data, self._curves)

    def _curves(self, rows: Mapping[str, Array]) -> dict[str, Array]:
        roles, power_W = self._rig.roles, rows[columns.POWER]
        temperatures = {name: rows[columns.temperature(name)] for name in roles}
        heating_W = np.where(rows[columns.PHASE] == columns.HEATING, power_W, np.nan)
        flows = balance_by_row(temperatures, heating_W, rows[columns.GAP], self._rig)
        return (
            {role_label(name, role): temperatures[name] for name, role in roles.items()}
            | {"power": power_W}
            | {label: getattr(flows, name) for name, label in FLOW_LABELS.items()}
        )

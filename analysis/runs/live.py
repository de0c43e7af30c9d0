"""The curves that the window and the web page show of a run."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ..experiment import experiment_of
from ..roles import role_label
from ..series import Array
from . import columns
from .records import RunFiles, read_run_record
from .run import Run, record_path_of
from .tail import Tail


class LiveRun(Tail):
    """Its curves are the temperatures, named with their roles, and then the flows."""

    def __init__(self, path: Path) -> None:
        record_path = record_path_of(path)
        self.record = read_run_record(record_path)
        self.files = RunFiles(record_path.with_name(Path(self.record.data_file).name))
        run = Run(self.files, self.record, pd.DataFrame())
        self._rig, self._experiment = run.rig, experiment_of(run.kind)
        self.temperature_count = len(self._rig.roles)
        super().__init__(self.files.data, self._curves)

    def _curves(self, rows: Mapping[str, Array]) -> dict[str, Array]:
        temperatures = {
            role_label(name, role): rows[columns.temperature(name)]
            for name, role in self._rig.roles.items()
        }
        return temperatures | self._experiment.live_flows_W(self._rig, rows)

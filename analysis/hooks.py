"""Analysis hooks: functions that take a Run and return something that fits in JSON."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import pandas as pd

from .errors import InputError
from .files import atomic
from .plates.case import Case
from .runs import columns
from .runs.run import Run

Hook = Callable[[Run], Any]
ENTRY_POINT_GROUP = "thermorig.hooks"


def stabilization(run: Run) -> list[dict[str, Any]]:
    return [
        {
            "gap_mm": level.gap_mm,
            "power_W": level.power_W,
            "heating_started_s": level.start_s,
            "heating_lasted_s": level.duration_s,
            "stabilization_time_s": level.t_s_s,
            "published_rule_time_s": level.published_t_s_s,
            "final_drift_K_h": level.final_drift_K_h,
        }
        for level in run.levels
    ]


def energy_balance(run: Run) -> list[dict[str, Any]]:
    """Returns the balance at t_s and at the end, and writes it for every row to balance.csv."""
    if run.levels:
        flows_W = pd.concat(level.flows_W.dropna(subset="q_air_W") for level in run.levels)
        flows_W.insert(0, "time_s", run.data[columns.TIME])
        if run.record.simulated:
            flows_W["simulated"] = True
        atomic.write_text(run.files.balance, flows_W.round(4).to_csv(index=False))
    return [
        {
            "mean_power_W": level.mean_power_W,
            "worst_power_error_percent": 100 * level.worst_power_error,
            "at_end": _describe(level.at_end),
            "at_stabilization": _describe(level.at_t_s) if level.at_t_s else None,
        }
        for level in run.levels
    ]


def _describe(case: Case) -> dict[str, Any]:
    return case.as_row() | {"temperatures_degC": dict(case.temperatures_degC)}


BUILT_IN_HOOKS: dict[str, Hook] = {"stabilization": stabilization, "energy_balance": energy_balance}


def installed_hooks() -> dict[str, Hook]:
    """Hooks of other packages. Each is imported when it runs, so a broken one fails alone."""

    def deferred(load: Callable[[], Hook]) -> Hook:
        return lambda run: load()(run)

    return {point.name: deferred(point.load) for point in entry_points(group=ENTRY_POINT_GROUP)}


def load_hook(reference: str, folder: Path) -> Hook:
    """Import "package.module:function", or "file.py:function" relative to `folder`."""
    source, _, function = reference.rpartition(":")
    if not source or not function.isidentifier():
        raise InputError(f"'{reference}' is not a hook. Write file.py:function or module:function.")
    try:
        module = (
            _import_file(folder / source)
            if source.endswith(".py")
            else importlib.import_module(source)
        )
        hook: Hook = getattr(module, function)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"'{reference}' cannot be loaded ({type(error).__name__}: {error}). "
            "Correct the name or the code."
        ) from error
    if not callable(hook):
        raise InputError(f"'{reference}' is not a function. Name a function that takes a Run.")
    return hook


def _import_file(path: Path) -> Any:
    spec = importlib.util.spec_from_file_location(f"thermorig_hook_{path.stem}", path)
    if spec is None or spec.loader is None:
        raise ImportError(str(path))
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module

"""Analysis hooks: functions that take a Run and return something that fits in JSON."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from dataclasses import asdict
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import pandas as pd

from .errors import InputError
from .files import atomic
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
            "u_stabilization_time_s": level.u_t_s_s,
            "published_rule_time_s": level.published_t_s_s,
            "final_drift_K_h": level.final_drift_K_h,
            "u_final_drift_K_h": level.u_final_drift_K_h,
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
            "at_end": level.at_end.as_json(),
            "at_stabilization": level.at_t_s.as_json() if level.at_t_s else None,
        }
        for level in run.levels
    ]


def forecast(run: Run) -> list[dict[str, Any]]:
    return [
        {
            "power_W": level.power_W,
            "forecast_degC": {role: asdict(each) for role, each in level.forecasts.items()},
            "forecast_balance": level.at_forecast.as_json() if level.at_forecast else None,
        }
        for level in run.levels
    ]


def audit(run: Run) -> list[dict[str, Any]]:
    return [
        {"gap_mm": level.gap_mm, "power_W": level.power_W} | finding.as_json()
        for level in run.levels
        for finding in level.findings
    ]


BUILT_IN_HOOKS: dict[str, Hook] = {
    hook.__name__: hook for hook in (stabilization, energy_balance, forecast, audit)
}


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

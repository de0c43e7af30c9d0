"""Power levels: the stretches of a run that were heated at one gap and one power."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..plates.balance import balance_by_row
from ..plates.case import Case, evaluate_case
from ..plates.rig import PlatesRig
from ..stabilization import published_stabilization_time_s, stabilization_time_s
from . import columns

END_WINDOW_S = 60.0
DRIFT_WINDOW_S = 1800.0
STILL_K_H = 0.3
FALL_K = 2.0
POWER_TOLERANCE = 0.005


@dataclass
class Level:
    rig: PlatesRig
    gap_mm: float
    power_W: float
    start_s: float
    """On the run's time line: the last reading before this power was set."""
    from_cold: bool
    """False for the later steps of a staircase."""
    elapsed_s: NDArray[np.float64]
    temperatures_degC: pd.DataFrame
    measured_W: "pd.Series[float]"

    @property
    def duration_s(self) -> float:
        return float(self.elapsed_s[-1])

    @cached_property
    def plate_degC(self) -> NDArray[np.float64]:
        return np.asarray(self.rig.mean_degC(self.temperatures_degC, "heated_plate"), float)

    @cached_property
    def t_s_s(self) -> float | None:
        return stabilization_time_s(self.elapsed_s, self.plate_degC)

    @cached_property
    def published_t_s_s(self) -> float | None:
        return published_stabilization_time_s(self.elapsed_s, self.plate_degC)

    @cached_property
    def flows_W(self) -> pd.DataFrame:
        return balance_by_row(self.temperatures_degC, self.measured_W, self.gap_mm, self.rig)

    @cached_property
    def at_end(self) -> Case:
        return self.at(self.duration_s)

    @cached_property
    def at_t_s(self) -> Case | None:
        return None if self.t_s_s is None else self.at(self.t_s_s)

    @property
    def final_drift_K_h(self) -> float:
        return 3600 * self._line(self.plate_degC, self.duration_s, DRIFT_WINDOW_S)[1]

    @property
    def mean_power_W(self) -> float:
        return float(self.measured_W.mean())

    @property
    def worst_power_error(self) -> float:
        """As a fraction of the set power."""
        return float((self.measured_W / self.power_W - 1).abs().max())

    @cached_property
    def fallen_channels(self) -> dict[str, float]:
        """By how much each fell from its peak while the plate did not."""
        falls_K = self.temperatures_degC.max() - pd.Series(self.at_end.temperatures_degC)
        if falls_K[self.rig.channels("heated_plate")].max() > FALL_K / 2:
            return {}
        return {
            str(name): fall_K
            for name, fall_K in falls_K.items()
            if fall_K > FALL_K and self.rig.roles[str(name)] != "room"
        }

    @property
    def warnings(self) -> list[str]:
        warnings = self.at_end.warnings + [
            f"{name} fell {fall_K:.1f} K while the plate did not. It may have come loose."
            for name, fall_K in self.fallen_channels.items()
        ]
        if self.t_s_s is None:
            still = self.duration_s >= DRIFT_WINDOW_S and abs(self.final_drift_K_h) < STILL_K_H
            warnings.append(
                "There is no t_s: the plate never moved as fast as the rule's threshold."
                if still
                else "The plate did not stabilize, so these are not steady values."
            )
        if self.worst_power_error > POWER_TOLERANCE:
            warnings.append(f"The power strayed by up to {self.worst_power_error:.1%}.")
        return warnings

    def at(self, elapsed_s: float) -> Case:
        """Each value is the end of a line through the preceding minute: less noise, and no lag."""
        temperatures_degC = {
            str(name): self._line(readings.to_numpy(), elapsed_s, END_WINDOW_S)[0]
            for name, readings in self.temperatures_degC.items()
        }
        # A median, since the last rows before a heater trip show no power.
        recent = (self.elapsed_s <= elapsed_s) & (self.elapsed_s >= elapsed_s - END_WINDOW_S)
        measured_W = float(self.measured_W[recent].dropna().median())
        return evaluate_case(self.rig, self.gap_mm, self.power_W, temperatures_degC, measured_W)

    def _line(
        self, values: NDArray[np.float64], end_s: float, window_s: float
    ) -> tuple[float, float]:
        ago_s = end_s - self.elapsed_s
        chosen = (ago_s >= 0) & (ago_s <= window_s) & np.isfinite(values)
        if chosen.sum() < 3 or np.ptp(ago_s[chosen]) == 0:
            return (float(values[chosen][-1]) if chosen.any() else math.nan), math.nan
        slope, value = np.polyfit(-ago_s[chosen], values[chosen], 1)
        return float(value), float(slope)


def find_levels(data: pd.DataFrame, temperatures_degC: pd.DataFrame, rig: PlatesRig) -> list[Level]:
    heating = data[columns.PHASE] == columns.HEATING
    if not heating.any():
        return []
    setting = data[[columns.GAP, columns.SETPOINT]]
    changes = ((setting != setting.shift()).any(axis=1) | ~heating).cumsum()
    levels = []
    for _, rows in data[heating].groupby(changes[heating]):
        # The reading just before the step is the level's time zero.
        span = slice(max(rows.index[0] - 1, 0), rows.index[-1] + 1)
        time_s = data[columns.TIME].to_numpy()[span]
        temperatures = temperatures_degC.iloc[span]
        levels.append(
            Level(
                rig,
                gap_mm=float(rows[columns.GAP].iloc[0]),
                power_W=float(rows[columns.SETPOINT].iloc[0]),
                start_s=float(time_s[0]),
                from_cold=span.start == rows.index[0] or not heating.iloc[span.start],
                elapsed_s=time_s - time_s[0],
                temperatures_degC=temperatures,
                measured_W=rows[columns.POWER].reindex(temperatures.index),
            )
        )
    return levels

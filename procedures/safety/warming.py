"""Power on and no warming: the sign of a guarding sensor that has fallen off the plate."""

import math
import statistics

from ..config.rig import Limits
from ..sample import LARGEST_OFFSET_K, Sample
from .persistence import Persistence

MARGIN_K = 0.3
BELOW_NEIGHBOURS_K = 3.0


class NoWarming:
    """The sensor must outrun the feeblest plausible rig, and be no colder than what it heats.

    That rig warms by `min_warming_K_W` for each watt, with the time constant `warming_time`.
    It follows the power down as well as up, so a step down is no fault.
    """

    def __init__(self, guard: str, others: list[str], rooms: list[str], limits: Limits) -> None:
        self._guard, self._others, self._rooms, self._limits = guard, others, rooms, limits
        self._persistence = Persistence(5.0)
        self._time_s = self._least_rise_K = self._offset_K = 0.0
        self._start_degC = math.nan

    def check(self, sample: Sample) -> str | None:
        guard_degC = sample.temperatures_degC[self._guard]
        others_degC = sorted(sample.valid_degC(self._others))
        # With no room sensor, the second coolest channel: the coolest may be a faulty one.
        surroundings_degC = (sample.valid_degC(self._rooms) or others_degC[1:2] or [guard_degC])[0]
        lead_K = guard_degC - surroundings_degC
        step_s, self._time_s = sample.time_s - self._time_s, sample.time_s
        reason = None
        if sample.setpoint_W == 0 or math.isnan(self._start_degC):
            self._start_degC, self._offset_K = guard_degC, min(lead_K, LARGEST_OFFSET_K)
            self._least_rise_K = 0.0
        else:
            shortfall_K = self._limits.min_warming_K_W * sample.setpoint_W - self._least_rise_K
            self._least_rise_K -= shortfall_K * math.expm1(-step_s / self._limits.warming_time_s)
            # The lead covers a warm start, and a room that cools overnight.
            rise_K = max(guard_degC - self._start_degC, lead_K - self._offset_K)
            below_K = statistics.median(others_degC or [guard_degC]) - guard_degC
            if below_K > BELOW_NEIGHBOURS_K:
                reason = f"is {below_K:.1f} K colder than the parts that the plate heats"
            elif rise_K < self._least_rise_K - MARGIN_K:
                reason = (
                    f"has risen {rise_K:z.2f} K where at least {self._least_rise_K:.2f} K is due"
                )
        if self._persistence.lasts(reason is not None, sample.time_s):
            return (
                f"No warming: at {sample.setpoint_W:g} W, {self._guard} {reason}. "
                "It may have fallen off."
            )
        return None

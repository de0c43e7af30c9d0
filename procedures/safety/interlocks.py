"""Interlocks: each looks at every sample, and returns a reason when the heater must go off."""

import math
from collections.abc import Mapping
from typing import Protocol

from ..config.rig import Rig
from ..sample import Sample


class Interlock(Protocol):
    def check(self, sample: Sample) -> str | None: ...


class OverTemperature:
    def __init__(self, limits_degC: Mapping[str, float]) -> None:
        self._limits_degC = limits_degC

    def check(self, sample: Sample) -> str | None:
        for name, limit_degC in self._limits_degC.items():
            # The raw reading counts too, so that a wrong calibration cannot hide it.
            hottest_degC = max(sample.temperatures_degC[name], sample.raw_degC[name])
            if hottest_degC > limit_degC:
                return (
                    f"Over-temperature: {name} read {hottest_degC:.1f} °C, "
                    f"above its limit of {limit_degC:g} °C."
                )
        return None


class GuardOpen:
    def __init__(self, guards: list[str]) -> None:
        self._guards = guards

    def check(self, sample: Sample) -> str | None:
        for name in self._guards:
            if math.isnan(sample.raw_degC[name]):
                return f"Sensor open: {name} guards the heater and has no valid reading."
        return None


def rig_interlocks(rig: Rig) -> list[Interlock]:
    limits_degC = dict.fromkeys(rig.roles, rig.limits.max_temperature_degC)
    limits_degC |= {n: c.max_degC for n, c in rig.channels.items() if c.max_degC is not None}
    return [OverTemperature(limits_degC), GuardOpen(rig.for_analysis.channels("heated_plate"))]

"""Interlocks: each looks at every sample, and returns a reason when the heater must go off."""

from typing import Protocol

from ..config.rig import Rig
from ..sample import Sample
from .heater_interlocks import HeaterCircuitFault, LongestTimeOn, PowerNotReached, UnwantedOutput
from .sensor_interlocks import GuardFailed, OverTemperature, RisingTooFast
from .warming import NoWarming


class Interlock(Protocol):
    def check(self, sample: Sample) -> str | None: ...


def rig_interlocks(rig: Rig) -> list[Interlock]:
    """For sensors that are on the rig. When several trip at once, the first names the cause."""
    limits = rig.limits
    on_rig = [name for name, role in rig.roles.items() if role != "room"]
    rates_K_min = {n: rig.channels[n].max_rise_K_min or limits.max_rise_K_min for n in on_rig}
    rooms = rig.for_analysis.channels("room")
    return [
        OverTemperature(rig.highest_degC),
        GuardFailed(rig.guards),
        RisingTooFast(rates_K_min),
        UnwantedOutput(),
        HeaterCircuitFault(rig.circuit),
        PowerNotReached(limits.power_tolerance_percent / 100),
        LongestTimeOn(limits.max_time_on_s),
        *(
            NoWarming(name, [other for other in on_rig if other != name], rooms, limits)
            for name in rig.guards
            if rig.roles[name] == "heated_plate"
        ),
    ]

"""Faults that can be injected into the simulated rig."""

import math
from dataclasses import dataclass
from typing import Literal

FaultKind = Literal[
    "sensor_open",
    "sensor_detached",
    "sensor_frozen",
    "sensor_offset",
    "daq_overflow",
    "daq_stall",
    "daq_removed",
    "heater_open",
    "heater_short",
    "stray_heat",
    "supply_weak",
    "supply_stuck_on",
    "supply_silent",
    "supply_late",
    "supply_garbled",
    "supply_stale",
    "supply_dropped",
    "bath_unstable",
    "flow_lost",
]
Anchor = Literal["start", "logging", "heater_on", "cooling"]


@dataclass(frozen=True)
class Fault:
    """`daq_overflow` and the late, garbled, stale and dropped replies strike once; others last."""

    kind: FaultKind
    after_s: float = 0.0
    since: Anchor = "start"
    lasting_s: float = math.inf
    input: str | None = None
    """For sensor faults: the physical channel."""
    size: float = 0.0
    """Kelvin for sensor_offset, watts for stray_heat."""


class FaultSchedule:
    def __init__(self, faults: tuple[Fault, ...]) -> None:
        self._faults = list(faults)
        self._anchors_s: dict[Anchor, float] = {"start": 0.0}

    def add(self, fault: Fault) -> None:
        self._faults.append(fault)

    def clear(self) -> None:
        self._faults.clear()

    def mark(self, anchor: Anchor, now_s: float) -> None:
        """Note the first time that `anchor` happens."""
        self._anchors_s.setdefault(anchor, now_s)

    def active(self, kind: FaultKind, now_s: float) -> list[Fault]:
        return [
            fault
            for fault in self._faults
            if fault.kind == kind
            and 0
            <= now_s - self._anchors_s.get(fault.since, math.inf) - fault.after_s
            < fault.lasting_s
        ]

    def strikes(self, kind: FaultKind, now_s: float) -> bool:
        """Whether a one-off fault is due. It is then used up."""
        due = self.active(kind, now_s)
        if due:
            self._faults.remove(due[0])
        return bool(due)

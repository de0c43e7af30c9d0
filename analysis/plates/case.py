"""One gap at one power: its balance, and whatever in it is physically suspect."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .balance import EnergyBalance, balance_by_row
from .rig import BALANCE_ROLES, PlatesRig, Role

# How far a reading may stray past its neighbours before it is called wrong.
NEIGHBOUR_TOLERANCE_K = 1.0
# With the plate this far above the insulation's cold face, heat must be crossing the insulation.
DRIVING_DIFFERENCE_K = 2.0


@dataclass(frozen=True)
class Case:
    gap_mm: float
    power_W: float
    """As set. The balance uses the measured power where there is one."""
    temperatures_degC: Mapping[str, float]
    role_degC: Mapping[Role, float]
    flows: EnergyBalance
    balance_warnings: list[str]
    probe_warnings: list[str]
    """About sensors that the balance does not use."""

    @property
    def warnings(self) -> list[str]:
        return self.balance_warnings + self.probe_warnings

    def as_row(self) -> dict[str, Any]:
        setting = {"gap_mm": self.gap_mm, "power_W": self.power_W}
        return setting | self.flows._asdict() | {"warnings": self.warnings}


def evaluate_case(
    rig: PlatesRig,
    gap_mm: float,
    power_W: float,
    temperatures_degC: Mapping[str, float],
    measured_power_W: float | None = None,
) -> Case:
    supplied_W = power_W if measured_power_W is None else measured_power_W
    row = pd.DataFrame([dict(temperatures_degC)])
    flows = EnergyBalance(*balance_by_row(row, supplied_W, gap_mm, rig).iloc[0].tolist())
    role_degC = {role: float(rig.mean_degC(row, role).iloc[0]) for role in BALANCE_ROLES}
    return Case(
        gap_mm,
        power_W,
        temperatures_degC,
        role_degC,
        flows,
        _check_balance(rig, role_degC, flows, supplied_W),
        _check_air_probes(rig, role_degC, temperatures_degC),
    )


def _check_balance(
    rig: PlatesRig, role_degC: Mapping[Role, float], flows: EnergyBalance, supplied_W: float
) -> list[str]:
    warnings = [
        f"{rig.label(role)} has no valid reading, so the balance is incomplete."
        for role, value in role_degC.items()
        if math.isnan(value)
    ]
    plate_degC = role_degC["heated_plate"]
    warnings += [
        f"{rig.label(role)} reads {value:.1f} °C, above the plate that heats it "
        f"({rig.label('heated_plate')}, {plate_degC:.1f} °C)."
        for role, value in role_degC.items()
        if value > plate_degC + NEIGHBOUR_TOLERANCE_K
    ]
    drop_K = role_degC["insulation_hot"] - role_degC["insulation_cold"]
    if drop_K <= 0 and plate_degC - role_degC["insulation_cold"] > DRIVING_DIFFERENCE_K:
        excess = f", and q_air exceeds the {supplied_W:.1f} W supplied" if drop_K < 0 else ""
        warnings.append(
            f"{rig.label('insulation_hot')} − {rig.label('insulation_cold')} is {drop_K:.2f} K "
            f"although heat must cross the insulation{excess}. One of them may be displaced."
        )
    if flows.q_unexplained_W < -0.05 * supplied_W:
        warnings.append(
            f"Conduction and radiation exceed q_air by {-flows.q_unexplained_W:.2f} W. Check the "
            f"gap, {rig.label('heated_plate')} and {rig.label('base')}."
        )
    return warnings


def _check_air_probes(
    rig: PlatesRig, role_degC: Mapping[Role, float], temperatures_degC: Mapping[str, float]
) -> list[str]:
    low_degC, high_degC = sorted((role_degC["base"], role_degC["heated_plate"]))
    return [
        f"{name} reads {value:.1f} °C, outside the two plates around it "
        f"({rig.label('base')} {role_degC['base']:.1f} °C, "
        f"{rig.label('heated_plate')} {role_degC['heated_plate']:.1f} °C). One of them is wrong."
        for name in rig.channels("air")
        if (value := temperatures_degC.get(name, math.nan)) < low_degC - NEIGHBOUR_TOLERANCE_K
        or value > high_degC + NEIGHBOUR_TOLERANCE_K
    ]

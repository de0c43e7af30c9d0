"""One gap at one power: its balance, with uncertainties."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..audit import Finding, warnings_among
from ..roles import Role
from ..uncertainty.estimate import (
    Estimate,
    Uncertain,
    shared_error,
    shared_factor,
    u_of,
    value_of,
)
from ..uncertainty.instruments import Supplied
from .balance import EnergyBalance, energy_balance
from .checks import check_balance, check_neighbours
from .rig import BALANCE_ROLES, PlatesGeometry, PlatesRig


@dataclass(frozen=True)
class Case:
    rig: PlatesRig
    gap_mm: float
    power_W: float
    """As set. The balance uses `supplied_W`."""
    readings: Mapping[str, Uncertain]
    supplied_W: Uncertain
    is_warming: bool = True
    """Or steady. While the plate cools, heat may flow back to it from what it had warmed."""

    @cached_property
    def temperatures_degC(self) -> dict[str, float]:
        return {name: value_of(reading) for name, reading in self.readings.items()}

    @cached_property
    def role_degC(self) -> dict[Role, float]:
        return {role: value_of(self.of_role(role)) for role in BALANCE_ROLES}

    def valid(self, role: Role) -> list[str]:
        temperatures = self.temperatures_degC
        return [n for n in self.rig.channels(role) if not math.isnan(temperatures.get(n, math.nan))]

    def of_role(self, role: Role) -> Uncertain:
        """The mean of its valid channels."""
        names = self.valid(role)
        return sum(self.readings[name] for name in names) / len(names) if names else math.nan

    @cached_property
    def uncertain_gap_mm(self) -> Uncertain:
        u_mm = self.rig.instruments.stated.of_gap_mm(self.gap_mm)
        return self.gap_mm + shared_error("gap", u_mm, self.gap_mm)

    @cached_property
    def uncertain_flows(self) -> EnergyBalance:
        return energy_balance(
            power_W=self.supplied_W,
            gap_mm=self.uncertain_gap_mm,
            heated_plate_degC=self.of_role("heated_plate"),
            base_degC=self.of_role("base"),
            insulation_hot_degC=self.of_role("insulation_hot"),
            insulation_cold_degC=self.of_role("insulation_cold"),
            geometry=_uncertain_geometry(self.rig),
        )

    @cached_property
    def flows(self) -> EnergyBalance:
        return EnergyBalance(*map(value_of, self.uncertain_flows))

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """The power and each heat flow, with its budget."""
        results = {"supplied_W": self.supplied_W} | self.uncertain_flows._asdict()
        return {name: Estimate.of(result) for name, result in results.items()}

    @cached_property
    def findings(self) -> list[Finding]:
        return [*check_neighbours(self), *check_balance(self)]

    @property
    def warnings(self) -> list[str]:
        return warnings_among(self.findings)

    @property
    def is_sound(self) -> bool:
        """Whether no fault was found in a sensor that the balance uses."""
        used = set(self.rig.needed_channels)
        return not any(f.severity == "fault" and used & {*f.channels} for f in self.findings)

    def as_row(self) -> dict[str, Any]:
        return {
            "gap_mm": self.gap_mm,
            "power_W": self.power_W,
            **self.flows._asdict(),
            **{f"u_{name}": u_of(flow) for name, flow in self.uncertain_flows._asdict().items()},
            "warnings": self.warnings,
        }

    def as_json(self) -> dict[str, Any]:
        return self.as_row() | {
            "temperatures_degC": self.temperatures_degC,
            "u_temperatures_K": {name: u_of(t) for name, t in self.readings.items()},
            "uncertainty": {name: each.as_json() for name, each in self.estimates.items()},
            "audit": [finding.as_json() for finding in self.findings],
        }


def evaluate_case(
    rig: PlatesRig,
    gap_mm: float,
    power_W: float,
    temperatures_degC: Mapping[str, float],
    errors_K: Mapping[str, Uncertain] | None = None,
    supplied: Supplied | None = None,
    is_warming: bool = True,
) -> Case:
    """`errors_K` are those of these very readings, such as noise, beyond the instruments' own."""
    readings = {
        name: rig.instruments.temperature(name, float(value)) + (errors_K or {}).get(name, 0.0)
        for name, value in temperatures_degC.items()
    }
    supplied_W = rig.instruments.power(supplied or Supplied(power_W))
    return Case(rig, gap_mm, power_W, readings, supplied_W, is_warming)


def _uncertain_geometry(rig: PlatesRig) -> PlatesGeometry:
    geometry, stated = rig.geometry, rig.instruments.stated
    added = {
        "length_mm": shared_error("plate size", stated.plate_side_mm, "length"),
        "width_mm": shared_error("plate size", stated.plate_side_mm, "width"),
        "insulation_thickness_mm": shared_error(
            "insulation thickness", stated.insulation_thickness_mm
        ),
        "emissivity": shared_error("emissivity", stated.emissivity),
        "view_factor": shared_error("view factor", stated.view_factor),
    }
    factors = {
        "insulation_conductivity_W_mK": shared_factor(
            "insulation conductivity", stated.insulation_conductivity_percent
        ),
        "air_conductivity_W_mK": shared_factor("air conductivity", stated.air_conductivity_percent),
    }
    return geometry.model_copy(
        update={name: getattr(geometry, name) + error for name, error in added.items()}
        | {name: getattr(geometry, name) * factor for name, factor in factors.items()}
    )

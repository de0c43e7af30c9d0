"""What a channel measures. The analysis and the interlocks go by this, never by its name."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from .series import Array
from .uncertainty.instruments import Instruments

Kind = Literal["plates", "annulus", "scraped"]
Role = Literal[
    "heated_plate",
    "base",
    "insulation_hot",
    "insulation_cold",
    "air",
    "cartridge",
    "liquid",
    "embedded",
    "brine",
    "coolant",
    "room",
    "other",
]
Geometry = TypeVar("Geometry")


def role_label(name: str, role: str) -> str:
    return name if name == role else f"{name} {role.replace('_', ' ')}"


@dataclass(frozen=True)
class RigDescription(Generic[Geometry]):
    """What the analysis needs to know of any rig."""

    geometry: Geometry
    roles: Mapping[str, Role]
    """Channel name → role."""
    instruments: Instruments = field(default_factory=Instruments)
    places: Mapping[str, str] = field(default_factory=dict)
    """Where each of a cartridge's channels sits, such as 1A."""

    def channels(self, role: Role) -> list[str]:
        return [name for name, its_role in self.roles.items() if its_role == role]

    def label(self, role: Role) -> str:
        return "/".join(self.channels(role))

    def mean_degC(self, temperatures_degC: Any, role: Role) -> Array:
        """Row by row, over the valid channels that have this role. Takes arrays by name."""
        readings = np.array([temperatures_degC[name] for name in self.channels(role)], float)
        with np.errstate(invalid="ignore"):
            return np.asarray(np.nansum(readings, axis=0) / np.isfinite(readings).sum(axis=0))

"""What the analysis needs to know of a plates rig. The defaults are the published rig's."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

import pandas as pd
from pydantic import Field

from ..files.schema import Positive, StrictModel

Role = Literal["heated_plate", "base", "insulation_hot", "insulation_cold", "air", "room", "other"]
BALANCE_ROLES: tuple[Role, ...] = ("heated_plate", "base", "insulation_hot", "insulation_cold")
Fraction = Annotated[float, Field(gt=0, le=1)]
# The lower bounds catch a length given in metres.
PlateSide = Annotated[float, Field(ge=10)]
Layer = Annotated[float, Field(ge=0.1, le=1000)]


class PlatesGeometry(StrictModel):
    length_mm: PlateSide = 357.0
    width_mm: PlateSide = 246.0
    insulation_thickness_mm: Layer = 11.0
    insulation_conductivity_W_mK: Positive = 0.13
    air_conductivity_W_mK: Positive = 0.024
    emissivity: Fraction = 0.96
    view_factor: Fraction = 1.0

    @property
    def area_m2(self) -> float:
        return self.length_mm * self.width_mm / 1e6

    @property
    def insulation_conductance_W_K(self) -> float:
        return (
            self.insulation_conductivity_W_mK * self.area_m2 * 1000 / self.insulation_thickness_mm
        )


@dataclass(frozen=True)
class PlatesRig:
    geometry: PlatesGeometry
    roles: Mapping[str, Role]
    """Channel name → role."""

    def channels(self, role: Role) -> list[str]:
        return [name for name, its_role in self.roles.items() if its_role == role]

    def label(self, role: Role) -> str:
        return "/".join(self.channels(role))

    def mean_degC(self, temperatures_degC: pd.DataFrame, role: Role) -> "pd.Series[float]":
        """Row by row, over the valid channels that have this role."""
        return temperatures_degC[self.channels(role)].mean(axis=1)


PUBLISHED_RIG = PlatesRig(
    PlatesGeometry(),
    {
        "T0": "base",
        "T1": "air",
        "T2": "air",
        "T3": "insulation_hot",
        "T4": "insulation_cold",
        "T5": "heated_plate",
        "T6": "air",
        "T7": "air",
    },
)

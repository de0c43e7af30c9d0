"""What the analysis needs to know of a plates rig. The defaults are the published rig's."""

from typing import Annotated

from pydantic import Field

from ..files.schema import Positive, StrictModel
from ..roles import RigDescription, Role
from ..uncertainty.instruments import Instruments
from ..uncertainty.stated import Uncertainties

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


class PlatesRig(RigDescription[PlatesGeometry]):
    @property
    def needed_channels(self) -> list[str]:
        return [name for name, role in self.roles.items() if role in BALANCE_ROLES]

    @property
    def other_channels(self) -> list[str]:
        return [name for name, role in self.roles.items() if role not in BALANCE_ROLES]


# Each gap, and the spread of its spacers.
PUBLISHED_GAPS_MM = [
    [2.86, 0.11],
    [5.65, 0.16],
    [6.12, 0.028],
    [8.53, 0.24],
    [9.60, 0.10],
    [11.97, 0.37],
]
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
    Instruments(Uncertainties(gaps_mm=PUBLISHED_GAPS_MM)),
)

"""The [uncertainty] table of a rig file. Each value is a standard uncertainty."""

from typing import Annotated

from pydantic import Field

from ..files.schema import NonNegative, StrictModel

Percent = Annotated[float, Field(ge=0, le=100)]
GapAndUncertainty = Annotated[list[NonNegative], Field(min_length=2, max_length=2)]


class Uncertainties(StrictModel):
    reference_K: NonNegative = 0.02
    daq_shared_K: NonNegative = 0.05
    daq_K: NonNegative = 0.05
    uncalibrated_K: NonNegative = 0.35
    voltage_percent: Percent = 0.05
    voltage_V: NonNegative = 0.005
    current_percent: Percent = 0.1
    current_A: NonNegative = 0.002
    lead_resistance_percent: Percent = 10.0
    given_power_percent: Percent = 1.0
    gap_mm: NonNegative = 0.2
    gaps_mm: list[GapAndUncertainty] = []
    plate_side_mm: NonNegative = 0.5
    insulation_thickness_mm: NonNegative = 0.2
    insulation_conductivity_percent: Percent = 10.0
    air_conductivity_percent: Percent = 10.0
    emissivity: NonNegative = 0.02
    view_factor: NonNegative = 0.04
    paste_conductivity_percent: Percent = 5.0
    heated_length_percent: Percent = 1.0
    saturation_K: NonNegative = 0.2
    coolant_h_percent: Percent = 10.0
    plate_conductivity_percent: Percent = 3.0
    sensor_depth_mm: NonNegative = 0.1

    def of_gap_mm(self, gap_mm: float) -> float:
        return next((u for gap, u in self.gaps_mm if abs(gap - gap_mm) < 1e-6), self.gap_mm)

"""The [daq] and [channels] tables of rig.toml."""

import re
from typing import Literal, Self

from pydantic import field_validator, model_validator

from ...analysis.files.schema import Positive, StrictModel
from ...analysis.roles import Role
from ...instruments.ni9212 import CONVERSION_S
from .fields import Celsius, Duration, duration_field

ThermocoupleType = Literal["T", "K", "J", "E", "N"]
TimingMode = Literal[
    "high_resolution", "best_50_hz_rejection", "best_60_hz_rejection", "high_speed"
]
# Interlocks act once a sample, so samples may not be further apart than this.
LONGEST_INTERVAL_S = 30.0


class DaqConfig(StrictModel):
    driver: Literal["ni9212"] = "ni9212"
    thermocouple_type: ThermocoupleType = "T"
    timing_mode: TimingMode = "high_resolution"
    sample_interval_s: Duration = duration_field("sample_interval", "1 s")

    @model_validator(mode="after")
    def _interval_suits_the_module(self) -> Self:
        shortest_s = CONVERSION_S[self.timing_mode]
        if not shortest_s <= self.sample_interval_s <= LONGEST_INTERVAL_S:
            raise ValueError(
                f"sample_interval is {self.sample_interval_s:g} s. With timing_mode "
                f"{self.timing_mode}, give {shortest_s:g} s to {LONGEST_INTERVAL_S:g} s."
            )
        return self


class ChannelConfig(StrictModel):
    input: str
    role: Role = "other"
    thermocouple_type: ThermocoupleType | None = None
    max_degC: Celsius | None = None
    max_rise_K_min: Positive | None = None
    guard: bool | None = None

    @field_validator("input")
    @classmethod
    def _is_an_input(cls, name: str) -> str:
        if not re.fullmatch(r"[\w-]+/ai[0-7]", name):
            raise ValueError(
                f"{name!r} is not an input of an NI-9212. Give the module's name in NI MAX and "
                'ai0 to ai7, such as "cDAQ1Mod1/ai0".'
            )
        return name

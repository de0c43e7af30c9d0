"""Heating at constant power: at one gap, or at several."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator
from pymeasure.experiment import BooleanParameter, FloatParameter, ListParameter, Parameter

from ..analysis.files.schema import Positive
from ..analysis.plates.rig import Layer
from ..analysis.runs import columns
from .base import RigProcedure
from .config.fields import Duration, DurationOrZero, OneOrMore, duration_field, format_duration
from .config.rig import Rig
from .cooling import cool_down, remember_cold_rig
from .outlook import Forecaster
from .parameters import NumberListParameter
from .sampler import Sampler
from .settings import TIMER_MARGIN_S, Power, StepSettings, require_within_time_on
from .trend import Trend

# Less of a change than this, and the heat has not reached the plate yet.
ARRIVED_K = 0.2
# One narrow interval among many looks may be luck.
FORECASTS_IN_A_ROW = 3


class _HeatingSettings(StepSettings):
    power_W: Annotated[list[Power], Field(min_length=1), OneOrMore] = [6.8, 11.2, 15.6]
    duration_s: Duration = duration_field("duration", "6 h")
    baseline_s: DurationOrZero = duration_field("baseline", "1 min")
    staircase: bool = False
    until: Literal["duration", "steady", "forecast"] = "duration"
    forecast_within_K: Positive = 0.3
    steady_drift_K_h: Positive = 0.2
    steady_window_s: Duration = duration_field("steady_window", "30 min")
    cool_within_K: Positive = 0.2
    cooling_limit_s: Duration = duration_field("cooling_limit", "12 h")

    @model_validator(mode="after")
    def _within_time_on(self, info: ValidationInfo) -> Self:
        if self.until == "duration":
            require_within_time_on(self._time_on_s, "duration", info)
        return self

    @property
    def _time_on_s(self) -> float:
        return len(self.heatings[0]) * self.duration_s

    def longest_on_s(self, rig: Rig) -> float:
        return min(self._time_on_s, rig.limits.max_time_on_s) + TIMER_MARGIN_S

    @property
    def gaps_mm(self) -> list[float]:
        raise NotImplementedError

    @property
    def heatings(self) -> list[list[float]]:
        """The powers of each stretch that starts from cold."""
        return [self.power_W] if self.staircase else [[power_W] for power_W in self.power_W]

    @property
    def label(self) -> str:
        powers = f"{self.power_W[0]:g}W" if len(self.power_W) == 1 else "staircase"
        return f"{self.first_setup:g}mm_{powers}"

    @property
    def first_setup(self) -> float:
        return self.gaps_mm[0]

    @property
    def highest_power_W(self) -> float:
        return max(self.power_W)

    @property
    def estimated_s(self) -> float:
        at_one_gap_s = len(self.heatings) * self.baseline_s + len(self.power_W) * self.duration_s
        return len(self.gaps_mm) * at_one_gap_s


class PowerStepSettings(_HeatingSettings):
    gap_mm: Layer

    @field_validator("gap_mm", mode="before")
    @classmethod
    def _is_one_gap(cls, given: object) -> object:
        if isinstance(given, list):
            raise ValueError('it is a list. For several gaps, use procedure = "separation_run".')
        return given

    @property
    def gaps_mm(self) -> list[float]:
        return [self.gap_mm]

    def split(self) -> list[Self]:
        return [self.model_copy(update={"power_W": powers_W}) for powers_W in self.heatings]


class SeparationRunSettings(_HeatingSettings):
    gap_mm: Annotated[list[Layer], Field(min_length=1), OneOrMore]

    @property
    def gaps_mm(self) -> list[float]:
        return self.gap_mm

    def split(self) -> list[Self]:
        return [
            self.model_copy(update={"gap_mm": [gap_mm], "power_W": powers_W})
            for gap_mm in self.gap_mm
            for powers_W in self.heatings
        ]


_default = _HeatingSettings.default


def _if_until(rule: str) -> dict[str, str]:
    return {"group_by": "until", "group_condition": rule}


class _Heating(RigProcedure):
    GROUPS = {
        "Heating": ("power_W", "staircase", "duration"),
        "Stop rule": ("until", "forecast_within_K", "steady_drift_K_h", "steady_window"),
        "Before each heating": ("baseline", "cool_within_K", "cooling_limit"),
    }

    power_W = NumberListParameter("Powers", units="W", default=_default("power_W"))
    duration = Parameter("Duration of each power", default=_default("duration"))
    baseline = Parameter("Baseline", default=_default("baseline"))
    staircase = BooleanParameter("Staircase", default=_default("staircase"))
    until = ListParameter(
        "Heat until", choices=["duration", "steady", "forecast"], default=_default("until")
    )
    forecast_within_K = FloatParameter(
        "Forecast within", units="K", default=_default("forecast_within_K"), **_if_until("forecast")
    )
    steady_drift_K_h = FloatParameter(
        "Steady drift", units="K/h", default=_default("steady_drift_K_h"), **_if_until("steady")
    )
    steady_window = Parameter(
        "Steady window", default=_default("steady_window"), **_if_until("steady")
    )
    cool_within_K = FloatParameter("Cool to within", units="K", default=_default("cool_within_K"))
    cooling_limit = Parameter("Cooling limit", default=_default("cooling_limit"))

    def conduct(self, sampler: Sampler, settings: _HeatingSettings) -> None:
        for gap_mm in settings.gaps_mm:
            sampler.arrange(gap_mm)
            for powers_W in settings.heatings:
                cool_down(sampler, settings.cool_within_K, settings.cooling_limit_s)
                sampler.log(columns.BASELINE, settings.baseline_s)
                assert sampler.latest
                remember_cold_rig(sampler, sampler.latest)
                for power_W in powers_W:
                    sampler.heat(power_W)
                    _hold(sampler, settings)


def _hold(sampler: Sampler, settings: _HeatingSettings) -> None:
    """At one power, for the duration or until the stop rule is met."""
    rig, before = sampler.rig.for_analysis, sampler.latest
    assert before
    plate = rig.channels("heated_plate")
    forecaster = Forecaster(before, plate, rig.channels("room"), settings.until == "forecast")
    trend, narrow_in_a_row, ending = Trend(settings.steady_window_s), 0, None
    saved_before_s, end_s = sampler.time_saved_s, before.time_s + settings.duration_s
    sampler.outlook = forecaster.outlook
    for sample in sampler.watch(columns.HEATING, settings.duration_s):
        is_renewed = forecaster.add(sample)
        sampler.outlook = outlook = forecaster.outlook
        if settings.until == "steady":
            trend.add(sample.time_s, sample.mean_degC(plate))
            arrived = abs(sample.mean_degC(plate) - before.mean_degC(plate)) > ARRIVED_K
            if arrived and abs(trend.slope_K_h) <= settings.steady_drift_K_h:
                ending = f"Steady: the plate drifts by {trend.slope_K_h:.2f} K/h."
        elif settings.until == "forecast" and is_renewed:
            left_s = outlook.time_to_reach_s(settings.forecast_within_K)
            sampler.time_saved_s = saved_before_s + max(end_s - sample.time_s - left_s, 0)
            narrow_in_a_row = 0 if left_s else narrow_in_a_row + 1
            if outlook.forecast and narrow_in_a_row == FORECASTS_IN_A_ROW:
                ending = (
                    f"The plate's forecast is {outlook.forecast.value:.2f} °C, within "
                    f"± {outlook.forecast.half_width_K:.2f} K, so this power ends."
                )
        if ending:
            sampler.recording.note(ending)
            break
    sampler.outlook, sampler.time_saved_s = None, saved_before_s + end_s - sampler.time_s
    if ending is None and settings.until != "duration":
        missed = {
            "steady": "The plate was not steady",
            "forecast": f"The forecast did not narrow to ± {settings.forecast_within_K:g} K",
        }[settings.until]
        limit = format_duration(settings.duration_s)
        sampler.recording.warn(f"{missed} within the limit of {limit}.")


class PowerStep(_Heating):
    """A baseline with the heater off, then each power for a fixed time or until steady."""

    plan_name = "power_step"
    Settings = PowerStepSettings

    gap_mm = FloatParameter("Gap", units="mm")


class SeparationRun(_Heating):
    """The powers at each gap. The operator changes the spacers, and confirms each change."""

    plan_name = "separation_run"
    Settings = SeparationRunSettings

    gap_mm = NumberListParameter("Gaps", units="mm")

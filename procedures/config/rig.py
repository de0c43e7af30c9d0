"""rig.toml as a whole, and the rules that span its tables."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ...analysis.files.schema import Positive, StrictModel, suggest
from ...analysis.plates.rig import BALANCE_ROLES, PlatesGeometry, PlatesRig
from ...analysis.roles import Role
from ...analysis.uncertainty.instruments import Instruments
from ...analysis.uncertainty.stated import Uncertainties
from ...instruments.heater import HeaterCircuit
from ...instruments.simulation.visa_backend import RESOURCES
from ..notifications import NotificationsConfig
from .daq import ChannelConfig, DaqConfig
from .fields import Celsius, ChannelName, Duration, DurationOrZero, duration_field
from .instruments import (
    BathConfig,
    HeaterConfig,
    ReferenceConfig,
    RoomThermometerConfig,
    SupplyConfig,
    VisaConfig,
)
from .simulator import SimulatorConfig

FORMAT_VERSION = 1
_ON_THIS_MACHINE = re.compile(r"TCPIP\d*::(127\.\d+\.\d+\.\d+|localhost)::\d+::SOCKET|ASRL.*", re.I)


class Limits(StrictModel):
    max_power_W: Positive
    # The bound catches a limit given in kelvin, which would never trip.
    max_temperature_degC: Annotated[Celsius, Field(le=250)] = 60.0
    max_rise_K_min: Positive = 5.0
    min_warming_K_W: Positive = 0.3
    warming_time_s: Duration = duration_field("warming_time", "1 h")
    frozen_after_s: Duration = duration_field("frozen_after", "30 s")
    power_tolerance_percent: Annotated[float, Field(gt=0, le=50)] = 5.0
    max_time_on_s: Duration = duration_field("max_time_on", "72 h")


class CalibrationConfig(StrictModel):
    file: str | None = None
    max_age_s: Duration = duration_field("max_age", "365 d")


class OperatorConfig(StrictModel):
    wait_s: DurationOrZero = duration_field("wait", "30 min")


def _optional_table() -> Any:
    return Field(default_factory=dict)


class Rig(StrictModel):
    format_version: Literal[1] = 1
    kind: Literal["plates"] = "plates"
    name: str = "Parallel plates"
    visa_library: str = ""
    daq: DaqConfig = _optional_table()
    channels: dict[ChannelName, ChannelConfig]
    room_thermometer: RoomThermometerConfig | None = None
    supply: SupplyConfig
    heater: HeaterConfig
    limits: Limits
    plates: PlatesGeometry
    uncertainty: Uncertainties = _optional_table()
    bath: BathConfig = _optional_table()
    reference: ReferenceConfig = _optional_table()
    calibration: CalibrationConfig = _optional_table()
    operator: OperatorConfig = _optional_table()
    # Excluded from every dump, and so from every record and report: its URLs hold secrets.
    notifications: NotificationsConfig = Field(NotificationsConfig(), exclude=True, repr=False)
    simulator: SimulatorConfig | None = None

    @property
    def roles(self) -> dict[str, Role]:
        """Every logged channel: the thermocouples, then the room thermometer."""
        roles = {name: channel.role for name, channel in self.channels.items()}
        if self.room_thermometer:
            roles[self.room_thermometer.name] = "room"
        return roles

    @property
    def guards(self) -> list[str]:
        """The sensors without which nothing may heat."""
        return [
            name
            for name, channel in self.channels.items()
            if (channel.role == "heated_plate" if channel.guard is None else channel.guard)
        ]

    @property
    def highest_degC(self) -> dict[str, float]:
        """Each channel's limit."""
        own = {name: c.max_degC for name, c in self.channels.items() if c.max_degC is not None}
        return dict.fromkeys(self.roles, self.limits.max_temperature_degC) | own

    @property
    def highest_power_W(self) -> float:
        return min(self.limits.max_power_W, self.circuit.max_power_W)

    @property
    def for_analysis(self) -> PlatesRig:
        return PlatesRig(self.plates, self.roles, Instruments(self.uncertainty))

    @property
    def circuit(self) -> HeaterCircuit:
        heater, supply = self.heater, self.supply
        return HeaterCircuit(
            heater.resistance_ohm,
            heater.lead_resistance_ohm,
            supply.max_voltage_V,
            supply.max_current_A,
        )

    @property
    def wiring(self) -> dict[str, tuple[str, str]]:
        """Thermocouple name → its input and its type."""
        return {
            name: (channel.input, channel.thermocouple_type or self.daq.thermocouple_type)
            for name, channel in self.channels.items()
        }

    @property
    def visa_tables(self) -> dict[str, VisaConfig]:
        tables = {
            "supply": self.supply,
            "bath": self.bath,
            "reference": self.reference,
            "room": self.room_thermometer,
        }
        return {device: table for device, table in tables.items() if table and table.uses_visa}

    @model_validator(mode="after")
    def _channels_are_complete(self) -> Self:
        for role in BALANCE_ROLES:
            if role not in self.roles.values():
                raise ValueError(f'channels: none has role = "{role}". Add that channel.')
        if "heated_plate" not in (self.roles[name] for name in self.guards):
            raise ValueError("channels: no heated_plate channel guards. Remove a guard = false.")
        owners: dict[str, str] = {}
        for name, channel in self.channels.items():
            owner = owners.setdefault(channel.input.lower(), name)
            if owner != name:
                raise ValueError(f"channels.{name}.input: {owner} has it too. Give each its own.")
        if self.room_thermometer and self.room_thermometer.name in self.channels:
            raise ValueError(
                "room_thermometer.name: a channel has that name. Rename or remove one."
            )
        if self.reference.driver == "bath" and not self.bath.uses_visa:
            raise ValueError(
                'reference.driver: a manual bath cannot be read. Use "typed" or "visa".'
            )
        return self

    @model_validator(mode="after")
    def _simulation_is_whole(self) -> Self:
        if self.simulator is None:
            return self
        for fault in self.simulator.faults:
            if fault.channel is not None and fault.channel not in self.channels:
                hint = suggest(fault.channel, self.channels)
                raise ValueError(f"simulator.faults: there is no channel {fault.channel}. {hint}")
        for device, table in self.visa_tables.items():
            resource = table.resource or ""
            in_process = self.simulator.port is None
            if not (
                resource == RESOURCES[device]
                if in_process
                else _ON_THIS_MACHINE.fullmatch(resource)
            ):
                fix = f'"{RESOURCES[device]}"' if in_process else "the simulator's"
                raise ValueError(
                    f"{device}.resource: {resource} may be a real instrument, and [simulator] "
                    "makes the sensors simulated. Remove [simulator], or set the resource to "
                    f"{fix}."
                )
        return self

"""A rig's instruments, connected."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

from ..analysis.errors import InputError
from ..instruments.baths import VisaBath
from ..instruments.errors import InstrumentError
from ..instruments.heater import Heater
from ..instruments.ni9212 import Ni9212, ThermocoupleInput
from ..instruments.protocols import Bath, Supply, ThermocoupleSource, Thermometer
from ..instruments.supplies.visa_supply import SupplySpec, VisaSupply
from ..instruments.thermometer import VisaThermometer
from .config.instruments import ThermometerConfig
from .config.rig_file import RigFile
from .environment import open_environment


class Bench:
    heater: Heater
    thermocouples: ThermocoupleSource
    room_thermometer: Thermometer | None = None
    bath: Bath | None = None
    reference: Thermometer | None = None

    def __init__(self, rig_file: RigFile) -> None:
        self._rig, self._source = rig_file.rig, rig_file.source
        self._opened = ExitStack()
        self.environment = self._opened.enter_context(closing(open_environment(self._rig)))
        self.clock = self.environment.clock
        self.descriptions: dict[str, dict[str, Any]] = {}

    def connect(self, with_bath: bool) -> dict[str, InstrumentError]:
        """Try every instrument, the supply first. Returns what went wrong with each."""
        rig = self._rig
        steps: dict[str, Callable[[], dict[str, Any]]] = {
            "supply": self._connect_supply,
            "thermocouples": self._connect_thermocouples,
        }
        if rig.room_thermometer:
            steps["room thermometer"] = self._connect_room_thermometer
        if with_bath and rig.bath.uses_visa:
            steps["bath"] = self._connect_bath
        if with_bath and rig.reference.uses_visa:
            steps["reference"] = self._connect_reference
        failures = {}
        for name, step in steps.items():
            try:
                self.descriptions[name] = step()
            except InstrumentError as error:
                failures[name] = error
        return failures

    def close(self) -> None:
        self._opened.close()

    def _connect_supply(self) -> dict[str, Any]:
        config = self._rig.supply
        address = config.address(self.environment.visa_library)
        supply: Supply = VisaSupply(
            SupplySpec(address, config.driver, config.channel, config.channel_list)
        )
        self._opened.callback(supply.close)
        identity = supply.identify()
        if not self.environment.may_drive(identity):
            raise InputError(
                f"{self._source}: supply.resource is a real supply ({identity}), and [simulator] "
                "makes the sensors simulated. Remove [simulator], or use the simulator's supply."
            )
        heater = Heater(supply, self._rig.circuit, self.clock)
        heater.switch_off()
        self.heater = heater
        return {"identity": identity, "driver": config.driver, "resource": config.resource}

    def _connect_thermocouples(self) -> dict[str, Any]:
        daq = self._rig.daq
        inputs = [ThermocoupleInput(*wiring) for wiring in self._rig.wiring.values()]
        self.thermocouples = Ni9212(
            inputs, daq.sample_interval_s, daq.timing_mode, self.environment.create_task
        )
        self._opened.callback(self.thermocouples.close)
        return self.thermocouples.describe()

    def _connect_room_thermometer(self) -> dict[str, Any]:
        assert self._rig.room_thermometer
        self.room_thermometer = self._thermometer("room thermometer", self._rig.room_thermometer)
        return {"identity": self.room_thermometer.identify()}

    def _connect_bath(self) -> dict[str, Any]:
        address = self._rig.bath.address(self.environment.visa_library)
        self.bath = VisaBath(self._rig.bath.driver, address, self.clock)
        self._opened.callback(self.bath.close)
        if self._rig.reference.driver == "bath":
            self.reference = self.bath
        return {"identity": self.bath.identify()}

    def _connect_reference(self) -> dict[str, Any]:
        self.reference = self._thermometer("reference thermometer", self._rig.reference)
        return {"identity": self.reference.identify()}

    def _thermometer(self, label: str, config: ThermometerConfig) -> Thermometer:
        address = config.address(self.environment.visa_library)
        thermometer = VisaThermometer(label, address, config.query, config.identity_query)
        self._opened.callback(thermometer.close)
        return thermometer

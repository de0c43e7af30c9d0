"""The Supply protocol over any of the supported drivers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from ..protocols import SupplyReading
from ..visa import Link, VisaAddress, identity
from .dialects import PYMEASURE_SUPPLIES, Dialect
from .scpi import ScpiSupply

SUPPLY_DRIVERS = ("scpi", *PYMEASURE_SUPPLIES)

Result = TypeVar("Result")


@dataclass(frozen=True)
class SupplySpec:
    address: VisaAddress
    driver: str = "scpi"
    channel: int | None = None
    channel_list: bool = False


class VisaSupply:
    def __init__(self, spec: SupplySpec) -> None:
        create: Callable[..., Any]
        if spec.driver == "scpi":
            create = partial(ScpiSupply, channel=spec.channel, channel_list=spec.channel_list)
            self._dialect = Dialect
        else:
            module, self._dialect = PYMEASURE_SUPPLIES[spec.driver]
            create = getattr(import_module(f"pymeasure.instruments.{module}"), spec.driver)
        options = {**self._dialect.terminations, **spec.address.options}
        self._channel = spec.channel
        self._link = Link(
            "supply", replace(spec.address, options=options), create, lambda each: identity(each.id)
        )

    def identify(self) -> str:
        return self._link.identify()

    def set_voltage(self, voltage_V: float) -> None:
        self._call(lambda supply: supply.set_voltage(round(voltage_V, supply.voltage_decimals)))

    def set_current_limit(self, current_A: float) -> None:
        self._call(lambda supply: supply.set_current_limit(round(current_A, 3)))

    def setpoints(self) -> tuple[float, float] | None:
        return self._call(lambda supply: supply.setpoints())

    def set_output(self, on: bool) -> None:
        self._call(lambda supply: supply.set_output(on))

    def read(self) -> SupplyReading:
        # The switch comes last: if replies have slipped by one, it fails and all is redone.
        return self._call(lambda supply: SupplyReading(*supply.measure(), supply.output_on()))

    def close(self) -> None:
        self._link.close()

    def _call(self, action: Callable[[Dialect], Result]) -> Result:
        return self._link.call(lambda driver: action(self._dialect(driver, self._channel)))

"""Any thermometer that answers one VISA query with a temperature in °C."""

import re
from functools import partial
from typing import Any

from pymeasure.instruments import Instrument

from .visa import Link, VisaAddress, identity, number

# Such as "+2.15E+01", "21.503 C" or "t: 21.503 C". Another unit does not match.
_CELSIUS = re.compile(r"(?:[a-z]+:)?\s*([-+]?\d+\.?\d*(?:e[-+]?\d+)?)[\s,]*(?:C|CEL|degC)?", re.I)


class QueryThermometer(Instrument):
    def __init__(self, adapter: Any, query: str, identity_query: str, **kwargs: Any) -> None:
        defaults = {"read_termination": "\n", "write_termination": "\n"}
        super().__init__(adapter, "Thermometer", includeSCPI=False, **defaults | kwargs)
        self._query, self._identity_query = query, identity_query

    def greet(self) -> str:
        return identity(self.ask(self._identity_query)) if self._identity_query else "not reported"

    def temperature_degC(self) -> float:
        reply = self.ask(self._query).strip()
        match = _CELSIUS.fullmatch(reply)
        if match is None:
            raise ValueError(f"expected a temperature in °C but got {reply!r}")
        return number(float(match[1]))


class VisaThermometer:
    def __init__(
        self, label: str, address: VisaAddress, query: str, identity_query: str, retries: bool
    ) -> None:
        create = partial(QueryThermometer, query=query, identity_query=identity_query)
        self._link = Link(label, address, create, QueryThermometer.greet, retries)

    def identify(self) -> str:
        return self._link.identify()

    def temperature_degC(self) -> float:
        return self._link.call(QueryThermometer.temperature_degC)

    def close(self) -> None:
        self._link.close()

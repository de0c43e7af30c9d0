"""Readings as temperatures: other scales to °C, and what an open sensor reads to NaN."""

import logging

import numpy as np
import pandas as pd

from ..constants import ZERO_DEGC_IN_K

log = logging.getLogger(__name__)

# SCPI's overload is ±9.9E+37.
OVERLOAD = 1e30
# Above the table of every letter-coded thermocouple but type C.
HOTTEST_DEGC = 1820.0
# Value → how closely it is matched. NI modules give the first three for an open thermocouple and
# an open or shorted RTD; a DS18B20 gives the fourth; home-made loggers give the rest.
RAILS = {2300.8: 0.6, 1256.0: 0.6, -242.03: 0.1, -127.0: 0.0, -999.0: 1.0, -9999.0: 1.0}
# A real signal that reaches a rail's value passes through this much around it.
APPROACH = 50.0
# Below this, a column marked K holds differences, or the K is the thermocouple's type.
COLDEST_ABSOLUTE_K = 150.0


def as_celsius(
    values: "pd.Series[float]", unit: str, is_certain: bool, where: str
) -> tuple["pd.Series[float]", str]:
    if unit == "degF":
        log.info("%s: converted from °F to °C.", where)
        return ((values - 32) / 1.8).round(10), "degC"
    if unit != "K":
        return values, unit
    if is_certain or values[values.abs() < OVERLOAD].median() >= COLDEST_ABSOLUTE_K:
        advice = " If K is its thermocouple's type, give --unit C." * (not is_certain)
        log.info("%s: converted from kelvin to °C.%s", where, advice)
        return (values - ZERO_DEGC_IN_K).round(10), "degC"
    log.info("%s: too low for kelvin, so left as it is. To convert it, give --unit K.", where)
    return values, ""


def without_rails(values: "pd.Series[float]", unit: str, where: str) -> "pd.Series[float]":
    numbers = values.to_numpy()
    low, high = np.fmin.reduce(numbers, initial=np.inf), np.fmax.reduce(numbers, initial=-np.inf)
    if low > max(rail for rail in RAILS if rail < 0) and high < min(r for r in RAILS if r > 0) - 1:
        return values
    invalid = np.abs(numbers) >= OVERLOAD
    if unit == "degC":
        invalid |= (numbers > HOTTEST_DEGC) | (numbers < -ZERO_DEGC_IN_K)
    if unit in ("degC", ""):
        for rail, tolerance in RAILS.items():
            distance = np.abs(numbers - rail)
            if not np.any((distance > tolerance) & (distance < APPROACH)):
                invalid |= distance <= tolerance
    if invalid.any():
        log.warning(
            "%s: %d reading(s) such as %g mean an open or failed sensor, and count as missing.",
            where,
            invalid.sum(),
            numbers[invalid][0],
        )
    return values.mask(invalid)

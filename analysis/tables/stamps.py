"""Dates and times of day to seconds."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from ..errors import InputError
from .cells import MONTHS, WORDED_STAMP
from .options import SECONDS_IN, ReadOptions

DAY_S = 86400.0
_PARTS = re.compile(
    r"^\[?(?:(?P<a>\d{1,4})[-/.](?P<b>\d{1,2}|[a-z]{3})[-/.](?P<c>\d{1,4}),?[t_ ]*)?"
    r"(?:(?P<hour>\d+):(?P<minute>\d{1,2})(?::(?P<second>\d{1,2}))?"
    r"(?:(?P<mark>[.,:])(?P<fraction>\d+))?\s?(?:(?P<half>[ap])\.?\s?m\.?)?)?"
    r"\s?(?:z|utc|(?P<zone_hour>[-+]\d\d):?(?P<zone_minute>\d\d)?)?\]?$"
)


def stamps_to_seconds(
    stamps: "pd.Series[str]", options: ReadOptions, where: str
) -> "pd.Series[float]":
    """NaN for a cell that is no time. The origin is arbitrary."""
    if re.match(r"\d{4}-?\d\d-?\d\d", str(stamps.dropna().iloc[0])):
        with suppress(ValueError):
            return since_first_s(pd.to_datetime(stamps, format="ISO8601", utc=True))
    if WORDED_STAMP.fullmatch(str(stamps.dropna().iloc[-1]).strip()):
        return since_first_s(pd.to_datetime(stamps, format="mixed", errors="coerce", utc=True))
    parts = stamps.astype(str).str.strip().str.lower().str.extract(_PARTS)
    clock_s = _clock_s(parts, options, where)
    if parts.a.isna().all():
        # A time of day that falls back by most of a day has passed midnight.
        return clock_s + DAY_S * clock_s.ffill().diff().lt(-DAY_S / 2).cumsum()
    # Spreadsheets leave the time out at midnight.
    return _with_dates(parts, clock_s.fillna(0), options, where)


def since_first_s(moments: "pd.Series[pd.Timestamp]") -> "pd.Series[float]":
    return (moments - moments.min()).dt.total_seconds()


def _clock_s(parts: pd.DataFrame, options: ReadOptions, where: str) -> "pd.Series[float]":
    hour, minute, second = (parts[name].astype(float) for name in ("hour", "minute", "second"))
    hour = hour.where(parts.half.isna(), hour % 12 + 12 * parts.half.eq("p"))
    # After a colon it is a count of milliseconds.
    digits = parts.fraction.str.len().where(parts.mark != ":", 3).astype(float)
    fraction = (parts.fraction.astype(float) / 10.0**digits).fillna(0)
    if second.isna().all() and parts.a.isna().all() and parts.half.isna().all():
        unit = options.time_unit or ("s" if parts.fraction.notna().any() else None)
        if unit is None:
            raise InputError(
                f"{where}: its times may be hours:minutes or minutes:seconds. Give --time-unit "
                "min or --time-unit s, for the part after the colon."
            )
        return (60 * hour + minute + fraction) * SECONDS_IN[unit]
    zone_hour = parts.zone_hour.astype(float).fillna(0)
    zone_s = 3600 * zone_hour + np.sign(zone_hour) * 60 * parts.zone_minute.astype(float).fillna(0)
    seconds: pd.Series[float] = 3600 * hour + 60 * minute + second.fillna(0) + fraction - zone_s
    return seconds


def _with_dates(
    parts: pd.DataFrame, clock_s: "pd.Series[float]", options: ReadOptions, where: str
) -> "pd.Series[float]":
    named = parts.b.map({name: number for number, name in enumerate(MONTHS, start=1)})
    a, c = parts.a.astype(float), parts.c.astype(float)
    b = pd.to_numeric(parts.b, errors="coerce").fillna(named)
    orders = {"dmy": (c, b, a), "mdy": (c, a, b)}
    if a.max() > 31:
        orders = {"ymd": (a, b, c)}
    elif named.notna().any() or options.date_order:
        order = "dmy" if named.notna().any() else str(options.date_order)
        orders = {order: orders[order]}
    readings = []
    for year, month, day in orders.values():
        fields = {"year": year.where(year > 99, year + 2000), "month": month, "day": day}
        days = pd.to_datetime(pd.DataFrame(fields), errors="coerce")
        if days.notna().sum() == a.notna().sum():
            readings.append(since_first_s(days) + clock_s)
    if not readings:
        raise InputError(f"{where}: not all its dates exist in the order {' or '.join(orders)}.")
    if len(readings) == 1 or readings[0].equals(readings[1]):
        return readings[0]
    # In the wrong order, passing midnight is a leap of about a month.
    leaps_s = [each.dropna().diff().abs().max() for each in readings]
    if min(leaps_s) < DAY_S / 2:
        return readings[int(np.argmin(leaps_s))]
    raise InputError(
        f"{where}: its dates may have the day or the month first. Give --date-order dmy or "
        "--date-order mdy."
    )

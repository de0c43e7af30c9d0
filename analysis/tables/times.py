"""Finding each row's time in a table."""

import logging
import re

import numpy as np
import pandas as pd

from ..errors import InputError
from .names import key, known_unit, split_unit
from .options import SECONDS_IN, ReadOptions
from .stamps import since_first_s, stamps_to_seconds
from .table import Column, Table

log = logging.getLogger(__name__)

_TIME_WORD = re.compile(
    r"(.*_)?((date|run|test|unix|up|elapsed|rel|abs)?_?time(_?stamp)?|elapsed|epoch|date|x_value|"
    r"tiempo|tempo|temps|zeit|tijd|czas|hora|heure|fecha|datum)s?(_(since|elapsed|from|utc).*)?"
)
# Counted in milliseconds or in days, these would be dates of our time.
_EPOCH_MS = (1e11, 1e13)
_SPREADSHEET_DAYS = (30_000, 80_000)


def find_time_s(table: Table, options: ReadOptions) -> tuple["pd.Series[float]", list[Column]]:
    """By line number, NaN where a row has none. Also gives the columns that are no channels."""
    stamps = [column for column in table.columns if column.kind == "stamp"]
    named = [c for c in table.columns if c.kind == "number" and is_time(c)]
    lines = table.columns[0].cells.index
    if options.interval_s is not None:
        if stamps or any(c.cells.notna().any() for c in named) or table.time_s is not None:
            log.warning("%s: its own times are ignored, as --interval was given.", table.source)
        return pd.Series(np.arange(len(lines)) * options.interval_s, lines), stamps + named
    if options.time_column is not None:
        column = table.column(options.time_column)
        if column.kind == "stamp":
            return _from_stamps([column, *stamps], options), stamps + named
        return _from_numbers(column, options), [column, *stamps, *named]
    if table.time_s is not None:
        return table.time_s, stamps + named
    filled = [column for column in named if column.cells.notna().any()]
    with_unit = [column for column in filled if _time_unit(column)]
    if with_unit or (filled and not stamps):
        first, *others = with_unit or filled
        _require_one_clock(first, others)
        return _from_numbers(first, options), stamps + named
    if stamps:
        return _from_stamps(stamps, options), stamps + named
    first = table.columns[0]
    if not first.heading and first.position == 0 and first.kind == "number" and _counts_time(first):
        return _from_numbers(first, options), [first]
    raise InputError(
        f"{table.source}: no column is plainly the time. Give --interval, the seconds between "
        "rows, or --time-column." + " To name the columns, give --names." * (not first.heading)
    )


def _require_one_clock(first: Column, others: list[Column]) -> None:
    """Columns that each have their own time would otherwise all get the first one's."""
    for other in others:
        if other.position > first.position + 1 and _time_unit(other) == _time_unit(first):
            times = first.parsed.values
            apart = (other.parsed.values - times).dropna()
            if apart.max() - apart.min() > times.diff().median() or (
                other.heading == first.heading and apart.abs().max() > times.diff().median()
            ):
                raise InputError(
                    f"{first.source}: columns {first.position + 1} and {other.position + 1} hold "
                    "different times. Choose one with --time-column, by its number, and read only "
                    "the channels that go with it."
                )


def from_zero(time_s: "pd.Series[float]") -> "pd.Series[float]":
    """Without the digits that subtracting a large origin leaves to chance."""
    whole_digits = len(f"{np.nan_to_num(time_s.abs().max()):.0f}")
    return (time_s - time_s.min()).round(14 - whole_digits)


def _time_unit(column: Column) -> str | None:
    unit = column.unit or known_unit(column.heading)
    return unit if unit in SECONDS_IN else None


def is_time(column: Column) -> bool:
    if column.kind != "number":
        return column.kind == "stamp"
    stem = key(split_unit(column.heading)[0])
    if column.unit and column.unit not in SECONDS_IN and not _TIME_WORD.fullmatch(stem):
        return False
    if _TIME_WORD.fullmatch(stem) or (stem == "t" and column.unit):
        return not column.unit or column.unit in SECONDS_IN or stem == "time"
    # A bare T or S may as well be a temperature or a sensor.
    is_terse = stem == "t" or known_unit(stem) in SECONDS_IN
    steps = column.parsed.values.dropna().diff().dropna() if is_terse else None
    if steps is None or not (steps > 0).all():
        return False
    return len(stem) > 1 or column.heading == "t" or _counts_time(column)


def _counts_time(column: Column) -> bool:
    """It rises in even steps, from about zero or from a computer's epoch."""
    values = column.parsed.values.dropna()
    steps = values.diff().dropna()
    if len(steps) < 1 or not (steps > 0).all():
        return False
    step = steps.median()
    is_even = steps.between(step / 2, step * 2).mean() > 0.9
    return bool(
        is_even and (values.iloc[0] <= 2 * step < values.iloc[-1] * 3 or values.min() > 1e9)
    )


def _from_numbers(column: Column, options: ReadOptions) -> "pd.Series[float]":
    values = column.numbers(forgiving=True)
    where = f"{column.source}, column {column.name}"
    unit = options.time_unit or _time_unit(column)
    if unit is None and column.unit:
        raise InputError(f"{where}: {column.unit} is no unit of time. Give --time-unit.")
    if unit is None:
        unit = _guess_unit(values.dropna(), key(column.heading), where)
    return from_zero(values * SECONDS_IN[unit])


def _guess_unit(values: "pd.Series[float]", heading: str, where: str) -> str:
    start, step = values.min(), values.diff().abs().median()
    unit = "s"
    if _EPOCH_MS[0] < start < _EPOCH_MS[1]:
        unit = "ms"
    elif heading == "x_value":
        return unit
    elif _SPREADSHEET_DAYS[0] < start < _SPREADSHEET_DAYS[1] and (step < 0.5 or "date" in heading):
        if step > 0.005 and "date" not in heading:
            raise InputError(
                f"{where}: {start:g} may be seconds or a spreadsheet's date. Give --time-unit s "
                "or --time-unit d."
            )
        unit = "d"
    elif step >= 100 and (step % 60 or not step % 1000) and not 1e9 < start < _EPOCH_MS[0]:
        raise InputError(
            f"{where}: it has no unit, and steps of {step:g} may be seconds or milliseconds. "
            "Give --time-unit s or --time-unit ms."
        )
    log.info("%s: taken as the time, in %s. If it is not, give --time-unit.", where, unit)
    return unit


def _from_stamps(stamps: list[Column], options: ReadOptions) -> "pd.Series[float]":
    first = stamps[0]
    if first.cells.dtype.kind == "M":
        return since_first_s(first.cells)

    def has(column: Column, pattern: str) -> bool:
        return bool(column.cells.dropna().head(50).astype(str).str.contains(pattern).any())

    date, clock = r"\d[-/.]\w+[-/.]\d|\dT\d", r":|\dT\d"
    dates = next((c for c in stamps if has(c, date)), None)
    timed = [c for c in stamps if has(c, clock)]
    # A spreadsheet's date comes with a time of its own: midnight.
    clocks = next((c for c in timed if has(c, r"[1-9]\d?:|:\d?[1-9]|\dT\d{6}")), None)
    clocks = clocks or next(iter(timed), None)
    text = (clocks or first).cells
    if dates and clocks and not has(clocks, date):
        days = (
            dates.cells.astype(str).str.strip().str.replace(r"(?<=\d)[T ]+\d+:.*", "", regex=True)
        )
        text = days + " " + text
    return stamps_to_seconds(text, options, f"{first.source}, column {first.name}")

"""LabVIEW Measurement files: a file header, then segments that may each have their own."""

import re
import string
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..errors import InputError
from .cells import split
from .delimited import read_rows
from .layout import Layout
from .lines import Lines
from .options import ReadOptions
from .stamps import stamps_to_seconds
from .table import Column, Table

MARK = b"LabVIEW Measurement"
_OPENING_A_HEADER = (string.ascii_letters + "*").encode()


@dataclass
class _Segment:
    line: int
    """The first of its header."""
    fields: dict[str, list[str]] = field(default_factory=dict)

    def text(self, name: str, index: int) -> str:
        cells = self.fields.get(name, [])
        return cells[index] if index < len(cells) else ""

    def number(self, name: str, index: int) -> float:
        try:
            return float(self.text(name, index).replace(",", "."))
        except ValueError:
            return np.nan


def read_lvm(lines: Lines, options: ReadOptions) -> Table:
    path, opening = lines.path, "\n".join(lines.between(0, 20))
    named = re.search(r"^Separator(.)(?:Tab|Comma)", opening, re.M)
    separator = named[1] if named else "\t"
    header_lines = _header_lines(lines)
    head, *segments = _find_segments(lines, header_lines, separator)
    names = next((s.fields["X_Value"] for s in segments if "X_Value" in s.fields), None)
    if names is None:
        raise InputError(f"{path}: it ends before its first row of data.")
    if any(segment.fields.get("X_Value", names) != names for segment in segments):
        raise InputError(f"{path}: its segments hold different channels. Save each by itself.")
    names = ["X_Value", *names]
    first = next(n for n in header_lines if lines[n].startswith("X_Value"))
    values = frozenset(i for i, name in enumerate(names) if name != "Comment")
    layout = Layout(separator, first + 1, len(names) + ("Comment" not in names), names, [], values)
    options = replace(options, decimal=options.decimal or _decimal_mark(head, separator))
    table = read_rows(lines, layout, header_lines, options, quoted=False)
    x_columns = [column for column in table.columns if column.heading == "X_Value"]
    channels = [c for c in table.columns if c.position in values and c not in x_columns]
    if not channels:
        raise InputError(f"{path}: it has no channels.")
    for channel in channels:
        channel.stated_unit = segments[0].text("Y_Unit_Label", channel.position - 1)
    times_s = _times_s(x_columns, channels, segments, options)
    if options.interval_s is not None or times_s[0].isna().all():
        return replace(table, columns=channels)
    return on_one_time_line(replace(table, columns=channels), times_s)


def _header_lines(lines: Lines) -> list[int]:
    numbers: set[int] = set()
    special_from = 0
    for number in lines.opening_with(_OPENING_A_HEADER):
        line = lines[number]
        if line.startswith("***Start_Special"):
            special_from = number
        elif line.startswith("***End_Special"):
            numbers.update(range(special_from, number))
        if not line.startswith(("NaN", "Inf")):
            numbers.add(number)
    return sorted(numbers)


def _find_segments(lines: Lines, header_lines: list[int], separator: str) -> list[_Segment]:
    segments = [_Segment(1)]
    for number in header_lines:
        line = number + 1
        name, *cells = split(lines[number].replace('"', ""), separator) or [""]
        if name == "Channels" or (name == "X_Value" and len(segments) == 1):
            segments.append(_Segment(line))
        segments[-1].fields[name] = cells
    return segments


def _decimal_mark(head: _Segment, separator: str) -> str | None:
    mark = "." if separator == "," else head.text("Decimal_Separator", 0)
    return mark if mark in (".", ",") else None


def _times_s(
    x_columns: list[Column], channels: list[Column], segments: list[_Segment], options: ReadOptions
) -> list["pd.Series[float]"]:
    """For each channel. A segment whose X starts again is placed by its date and time."""
    lines = channels[0].cells.index
    which = np.maximum(np.searchsorted([segment.line for segment in segments], lines) - 1, 0)
    row_in_segment = np.arange(len(which)) - np.searchsorted(which, which)

    xs_s = {x.position: x.numbers(True) if x.cells.notna().any() else None for x in x_columns}

    def per_row(name: str, channel: Column) -> "np.ndarray":
        return np.array([s.number(name, channel.position - 1) for s in segments])[which]

    def x_of(channel: Column) -> "pd.Series[float]":
        if (written := xs_s[max(at for at in xs_s if at < channel.position)]) is not None:
            return written
        # A slower channel is either packed at its own rate, or blank between its samples.
        filled = channel.cells.notna()
        is_packed = not (filled & ~filled.shift(fill_value=True) & (row_in_segment > 0)).any()
        pace = channel if is_packed and filled.any() else channels[0]
        steps_s = row_in_segment * per_row("Delta_X", pace)
        return pd.Series(np.nan_to_num(per_row("X0", pace)) + steps_s, lines)

    times_s = [x_of(channel) for channel in channels]
    if len(segments) == 1:
        return times_s
    first_x = times_s[0].groupby(which).transform("first")
    if not first_x[row_in_segment == 0].diff().dropna().gt(0).all():
        stamps = pd.Series([f"{s.text('Date', 0)} {s.text('Time', 0)}" for s in segments])
        starts_s = stamps_to_seconds(stamps, options, str(channels[0].source)).to_numpy()
        times_s = [each - first_x + starts_s[which] for each in times_s]
    return times_s


def on_one_time_line(table: Table, times_s: list["pd.Series[float]"]) -> Table:
    """Columns that have their own times are merged, with gaps where one has no sample."""
    if all(each is times_s[0] or each.equals(times_s[0]) for each in times_s):
        return replace(table, time_s=times_s[0])
    by_time = []
    for column, time_s in zip(table.columns, times_s, strict=True):
        readings = column.numbers(forgiving=True).reindex(time_s.index).set_axis(time_s.round(9))
        readings = readings[readings.index.notna()].dropna()
        if not readings.index.is_monotonic_increasing or readings.index.has_duplicates:
            raise InputError(f"{table.source}: the times of {column.name} do not keep rising.")
        by_time.append(readings)
    merged = pd.concat(by_time, axis=1, ignore_index=True).sort_index()
    rows = pd.RangeIndex(1, len(merged) + 1)
    columns = [replace(c, cells=merged[i].set_axis(rows)) for i, c in enumerate(table.columns)]
    return replace(table, columns=columns, time_s=pd.Series(merged.index, rows))

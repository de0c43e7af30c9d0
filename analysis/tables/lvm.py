"""LabVIEW Measurement files: a file header, then segments that may each have their own."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from .cells import split
from .delimited import first_lines, read_rows
from .layout import Layout
from .options import ReadOptions
from .stamps import stamps_to_seconds
from .table import Column, Table

MARK = "LabVIEW Measurement"
_SPECIAL_BLOCK = re.compile(
    r"^\*\*\*Start_Special\*\*\*.*?^\*\*\*End_Special\*\*\*.*?$", re.S | re.M
)
_HEADER_LINE = re.compile(r"^(?!NaN|Inf)[A-Za-z*].*", re.M)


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


def read_lvm(text: str, path: Path, options: ReadOptions) -> Table:
    separator = text[len(MARK) :][:1] if text[len(MARK) :][:1] in "\t,;" else "\t"
    if named := re.search(r"^Separator(.)(?:Tab|Comma)", text[:2000], re.M):
        separator = named[1]
    text = _SPECIAL_BLOCK.sub(lambda block: "\n" * block[0].count("\n"), text)
    head, *segments = _find_segments(text, separator)
    names = next((s.fields["X_Value"] for s in segments if "X_Value" in s.fields), None)
    if names is None:
        raise InputError(f"{path}: it ends before its first row of data.")
    if any(segment.fields.get("X_Value", names) != names for segment in segments):
        raise InputError(f"{path}: its segments hold different channels. Save each by itself.")
    names = ["X_Value", *names]
    body = _HEADER_LINE.sub("", text)
    values = frozenset(i for i, name in enumerate(names) if name != "Comment")
    layout = Layout(separator, 0, len(names) + ("Comment" not in names), names, [], values)
    options = replace(options, decimal=options.decimal or _decimal_mark(head, separator))
    table = read_rows(body, first_lines(body, path), layout, path, options, quoted=False)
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


def _find_segments(text: str, separator: str) -> list[_Segment]:
    segments, line, counted = [_Segment(1)], 1, 0
    for match in _HEADER_LINE.finditer(text):
        line, counted = line + text.count("\n", counted, match.start()), match.start()
        name, *cells = split(match[0].replace('"', ""), separator) or [""]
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
    row_in_segment = pd.Series(0, lines).groupby(which).cumcount()

    def per_row(name: str, channel: Column) -> "np.ndarray":
        return np.array([s.number(name, channel.position - 1) for s in segments])[which]

    def x_of(channel: Column) -> "pd.Series[float]":
        written = [x for x in x_columns if x.position < channel.position][-1].numbers(True)
        if written.notna().any():
            return written
        # A slower channel is either packed at its own rate, or blank between its samples.
        filled = channel.cells.notna()
        is_packed = not (filled & ~filled.groupby(which).shift(fill_value=True)).any()
        pace = channel if is_packed and filled.any() else channels[0]
        steps_s = row_in_segment.to_numpy() * per_row("Delta_X", pace)
        return pd.Series(np.nan_to_num(per_row("X0", pace)) + steps_s, lines)

    times_s = [x_of(channel) for channel in channels]
    first_x = times_s[0].groupby(which).transform("first")
    if len(segments) > 1 and not first_x[row_in_segment == 0].diff().dropna().gt(0).all():
        stamps = pd.Series([f"{s.text('Date', 0)} {s.text('Time', 0)}" for s in segments])
        starts_s = stamps_to_seconds(stamps, options, str(channels[0].source)).to_numpy()
        times_s = [each - first_x + starts_s[which] for each in times_s]
    return times_s


def on_one_time_line(table: Table, times_s: list["pd.Series[float]"]) -> Table:
    """Columns that have their own times are merged, with gaps where one has no sample."""
    if all(each.equals(times_s[0]) for each in times_s):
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

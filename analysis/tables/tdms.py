"""NI's TDMS files."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from nptdms import TdmsFile

from ..errors import InputError
from ..files.schema import suggest
from .limits import require_size
from .lvm import on_one_time_line
from .names import key
from .options import ReadOptions
from .table import Column, Table

log = logging.getLogger(__name__)

_INTERVAL_NAMES = {"timestep", "time_step", "dt", "interval", "sample_interval", "delta_t"}


def read_tdms(path: Path, options: ReadOptions) -> Table:
    try:
        with TdmsFile.open(path) as file:
            return _read(file, path, options)
    except InputError:
        raise
    except Exception as error:  # a damaged file raises anything from KeyError to struct.error
        raise InputError(f"{path}: this TDMS file is damaged ({error!r:.100}).") from None


def _read(file: Any, path: Path, options: ReadOptions) -> Table:
    channels = [c for c in _choose_group(file, path, options).channels() if len(c)]
    if not channels:
        raise InputError(f"{path}: that group holds no data.")
    require_size(path, max(map(len, channels)), len(channels))
    rows = pd.RangeIndex(1, max(map(len, channels)) + 1)
    columns = [
        Column(
            path,
            position,
            channel.name,
            pd.Series(_as_written(channel[:]), rows[: len(channel)]).reindex(rows),
            str(channel.properties.get("unit_string", "")),
        )
        for position, channel in enumerate(channels)
    ]
    is_cut = file.file_status.incomplete_final_segment
    table = Table(path, columns, ["It ends in mid-segment; the rest is read."] if is_cut else [])
    if options.interval_s is not None or options.time_column is not None:
        return table
    # LabVIEW gives data without timing a start in 1904 and an increment of 1.
    waveforms = [c for c in channels if "wf_increment" in c.properties]
    has_time_channel = any(c.kind == "stamp" or "time" in key(c.name) for c in columns)
    if len(waveforms) == len(channels) and not has_time_channel:
        return on_one_time_line(table, _waveform_times_s(channels, rows))
    if not has_time_channel and (found := _stated_interval(file)):
        log.info("%s: rows are taken as %s = %g s apart. If not, give --interval.", path, *found)
        table.time_s = pd.Series(np.arange(len(rows)) * found[1], rows)
    return table


def _as_written(values: "np.ndarray") -> "np.ndarray":
    """Single precision would widen 21.4 to 21.399999618530273."""
    return values.astype(str).astype(float) if values.dtype == np.float32 else values


def _choose_group(file: Any, path: Path, options: ReadOptions) -> Any:
    groups = {group.name: group for group in file.groups()}
    if options.sheet is not None:
        if options.sheet not in groups:
            raise InputError(f"{path}: no group {options.sheet}. {suggest(options.sheet, groups)}")
        return groups[options.sheet]
    logs = [name for name, g in groups.items() if any(len(c) > 1 for c in g.channels())]
    if len(logs) != 1:
        found = f"the groups {', '.join(logs)}. Choose one with --sheet" if logs else "no log"
        raise InputError(f"{path}: it holds {found}.")
    return groups[logs[0]]


def _waveform_times_s(channels: list[Any], rows: pd.RangeIndex) -> list["pd.Series[float]"]:
    starts = pd.to_datetime(pd.Series([c.properties.get("wf_start_time") for c in channels]))
    late_s = (starts - starts.max()).dt.total_seconds().where(starts.dt.year > 1970).fillna(0)
    return [
        pd.Series(
            start_s
            + channel.properties.get("wf_start_offset", 0.0)
            + np.arange(len(rows)) * channel.properties["wf_increment"],
            rows,
        )
        for channel, start_s in zip(channels, late_s, strict=True)
    ]


def _stated_interval(file: Any) -> tuple[str, float] | None:
    """As a property, or as a channel with one value in a group of settings."""
    stated = dict(file.properties)
    for group in file.groups():
        stated |= group.properties | {c.name: c[0] for c in group.channels() if len(c) == 1}
    for name, value in stated.items():
        if (
            key(name) in _INTERVAL_NAMES
            and isinstance(value, int | float | np.number)
            and value > 0
        ):
            return name, float(value)
    return None

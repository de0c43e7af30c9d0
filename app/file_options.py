"""The options of every command that reads another program's file."""

from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from .shared_options import with_options

# Name → what it takes, and its help.
_OPTIONS = {
    "interval": ("SECONDS", "The time between rows, for a file without times."),
    "names": ("A,B,…", "The columns' names, for a file without a header."),
    "time_column": ("NAME", "The column of times, by name or by number from 1."),
    "time_unit": ("ms|s|min|h|d", "The unit of a time column that names none."),
    "date_order": ("dmy|mdy", "Whether the day or the month comes first."),
    "separator": ("NAME", "tab, semicolon, comma, pipe or space."),
    "decimal": ("point|comma", "The decimal mark."),
    "encoding": ("NAME", "Such as cp1250."),
    "sheet": ("NAME", "The sheet of a workbook, or the group of a TDMS file."),
    "unit": ("C|K|F", "The scale of channels that name none."),
}
Reading = dict[str, str | None]
ONLY_FOR_LOGS = ("interval", "time_column", "time_unit", "date_order")


def reads_files(*, without: tuple[str, ...] = ()) -> Callable[[Any], Any]:
    """Gives a command these options, and hands them to it as one dict, `reading`."""
    options = {
        name: (Annotated[str | None, Option(metavar=metavar, help=text)], None)
        for name, (metavar, text) in _OPTIONS.items()
        if name not in without
    }
    return with_options("reading", options)

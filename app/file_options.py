"""The options of every command that reads another program's file."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from typer import Option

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
ONLY_FOR_LOGS = ("interval", "time_column", "time_unit", "date_order")


def reads_files(*, without: tuple[str, ...] = ()) -> Callable[[Any], Any]:
    """Gives a command these options, and hands them to it as one dict, `reading`."""

    def add_options(function: Callable[..., None]) -> Callable[..., None]:
        @wraps(function)
        def with_options(**arguments: Any) -> None:
            reading = {name: arguments.pop(name, None) for name in _OPTIONS}
            function(**arguments, reading=reading)

        own = [p for p in inspect.signature(function).parameters.values() if p.name != "reading"]
        added = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[str | None, Option(metavar=metavar, help=text)],
            )
            for name, (metavar, text) in _OPTIONS.items()
            if name not in without
        ]
        with_options.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        with_options.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
        return with_options

    return add_options

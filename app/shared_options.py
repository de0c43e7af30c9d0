"""Options that several commands share."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Annotated, Any

from typer import Option

Json = Annotated[bool, Option("--json", help="Print one JSON document on stdout.")]


def with_options(into: str, options: Mapping[str, tuple[Any, Any]]) -> Callable[[Any], Any]:
    """Gives a command these options (name → type and default), and hands it one dict, `into`."""

    def add_options(function: Callable[..., None]) -> Callable[..., None]:
        @wraps(function)
        def gathering(**arguments: Any) -> None:
            gathered = {name: arguments.pop(name) for name in options}
            function(**arguments, **{into: gathered})

        own = [p for p in inspect.signature(function).parameters.values() if p.name != into]
        added = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind
            )
            for name, (kind, default) in options.items()
        ]
        gathering.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        gathering.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
        return gathering

    return add_options

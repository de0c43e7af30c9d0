"""The options of `thermorig wall` and `thermorig model`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from .file_options import ONLY_FOR_LOGS, Reading, reads_files
from .shared_options import Json

wall = typer.Typer(
    help="Wall temperatures from readings.", no_args_is_help=True, rich_markup_mode=None
)
model = typer.Typer(
    help="Conduction models, for design.", no_args_is_help=True, rich_markup_mode=None
)

Case = Annotated[Path, Argument(metavar="CASE", help="A TOML file; 'thermorig init' writes one.")]
Mesh = Annotated[str | None, Option(metavar="ALONGxTHROUGH", help="In place of the case's.")]


@wall.command()
@reads_files(without=ONLY_FOR_LOGS)
def annulus(
    case: Case,
    calibration: Annotated[Path, Option(metavar="TABLE", help="Steady single-phase rows.")],
    data: Annotated[Path, Option(metavar="TABLE", help="The rows to correct.")],
    as_json: Json = False,
    *,
    reading: Reading,
) -> None:
    """Correct a cartridge's readings for the paste.

    Both tables have the columns power_W and 1A to 4D.
    """
    from . import modelling

    modelling.annulus(case, calibration, data, reading, as_json=as_json)


@wall.command()
def embedded(
    case: Case,
    reading: Annotated[float, Option(metavar="DEGC", help="The sensor's mean reading.")],
    as_json: Json = False,
) -> None:
    """The wall above an embedded sensor, by the 1-D model."""
    from . import modelling

    modelling.embedded(case, reading, as_json=as_json)


@model.command()
def scraped_plate(
    case: Case,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write plots and tables here.")] = None,
    sweep: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=A,B,…",
            help="Of speed, depth, thickness or conductivity; may be repeated.",
        ),
    ] = None,
    depth: Annotated[
        list[float] | None, Option(metavar="MM", help="For a history; may be repeated.")
    ] = None,
    swing_k: Annotated[float, Option(metavar="K", help="The most that a sensor may swing.")] = 0.2,
    mesh: Mesh = None,
    as_json: Json = False,
) -> None:
    """How deep a sensor may sit, and how fast to read it."""
    from . import modelling

    modelling.scraped_plate(case, mesh, swing_k, depth or [], sweep or [], out, as_json=as_json)


@model.command()
def heater(
    case: Case,
    spread: Annotated[
        float, Option(metavar="K", help="Find the widest pitch that meets this.")
    ] = 0.5,
    mesh: Mesh = None,
    as_json: Json = False,
) -> None:
    """How even a plate heated by ribbons is."""
    from . import modelling

    modelling.heater(case, mesh, spread, as_json=as_json)

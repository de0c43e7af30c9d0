"""Wall temperatures from recorded tables, whose columns are power_W and 1A to 4D."""

import logging
import math
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..roles import RigDescription, Role
from ..tables.names import split_unit
from ..tables.options import ReadOptions
from ..tables.reader import read_table
from ..uncertainty.instruments import Instruments, Supplied
from .contact import SAME_POWER, Contact, calibrate_contact
from .geometry import PLACE, AnnulusGeometry, opposites
from .wall import WallPoint, evaluate_wall

log = logging.getLogger(__name__)

STEADY_WITHIN_K = 0.3
# Each row takes some milliseconds.
MOST_ROWS = 20_000
LIQUID = "liquid"


def wall_from_tables(
    geometry: AnnulusGeometry, calibration: Path, data: Path, options: ReadOptions
) -> tuple[Contact, list[WallPoint]]:
    """The readings are taken as calibrated."""
    table = read_table(calibration, options)
    stems = (split_unit(column.name)[0].strip().upper() for column in table.columns)
    names = sorted(filter(PLACE.fullmatch, stems)) or [f"{n}{at}" for n in "1234" for at in "ABCD"]
    roles: dict[str, Role] = dict.fromkeys(names, "cartridge")
    instruments = Instruments(taken_as_calibrated=True)
    rig = RigDescription(geometry, roles, instruments, {name: name for name in names})
    rows = _with_powers(table.select(["power_W", *names], (), options.unit), calibration)
    try:
        opposites(rig.places)
        contact = calibrate_contact(rig, rows.power_W, rows, STEADY_WITHIN_K)
    except InputError as error:
        raise InputError(f"{calibration} is refused as a contact calibration: {error}") from None
    if math.isnan(geometry.boils_at_degC):
        log.warning(
            "With no saturation_degC, or fluid and pressure_kPa, in the case, there is no "
            "superheat, and no check that the calibration was not boiling."
        )
    if missing := [name for name, value in contact.resistances_K_W.items() if value is None]:
        log.warning(
            "%s have no resistance, as one of each pair has no reading.", ", ".join(missing)
        )
    table = read_table(data, options)
    rows = _with_powers(table.select(["power_W", *names], [LIQUID], options.unit), data)
    if len(rows) > MOST_ROWS:
        raise InputError(f"{data}: it has over {MOST_ROWS:,} rows. Give one for each steady power.")
    points = []
    for row in rows.to_dict("records"):
        readings = {n: instruments.temperature(n, row.get(n, math.nan)) for n in (*names, LIQUID)}
        liquid_degC = readings.pop(LIQUID)
        points.append(evaluate_wall(rig, contact, Supplied(row["power_W"]), readings, liquid_degC))
    return contact, points


def _with_powers(rows: pd.DataFrame, path: Path) -> pd.DataFrame:
    """A meter may read a little under zero with the heater off."""
    rows = rows.dropna(how="all")
    for line in rows.index[~(rows.power_W >= -SAME_POWER * max(rows.power_W.max(), 0))]:
        raise InputError(f"{path}, line {line}: power_W is missing or negative. Give 0 or more.")
    return rows.assign(power_W=rows.power_W.clip(lower=0))

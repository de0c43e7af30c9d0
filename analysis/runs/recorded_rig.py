"""A rig as a run's record holds it, described for the analysis."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from ..annulus.geometry import AnnulusGeometry
from ..calibration import Calibration
from ..errors import InputError
from ..files.schema import validate
from ..plates.rig import PlatesGeometry, PlatesRig
from ..roles import Kind, RigDescription, Role
from ..scraped.plate import ScrapedPlate
from ..uncertainty.instruments import Instruments
from ..uncertainty.stated import Uncertainties


class _Channel(BaseModel):
    role: Role
    place: str | None = None
    sensor: str = "thermocouple"


class _Rig(BaseModel):
    kind: Kind = "plates"
    plates: PlatesGeometry | None = None
    annulus: AnnulusGeometry | None = None
    scraped: ScrapedPlate | None = None
    uncertainty: Uncertainties = Uncertainties()
    heater: dict[str, float] = {}
    channels: dict[str, _Channel]
    room_thermometer: dict[str, Any] | None = None
    reference: dict[str, Any] = {}


def describe_rig(
    document: Mapping[str, Any], source: object, calibration: Calibration | None = None
) -> RigDescription[Any]:
    rig = validate(_Rig, document, source)
    if (geometry := getattr(rig, rig.kind)) is None:
        raise InputError(f"{source}: its rig lacks {rig.kind}. Restore it from a copy.")
    roles = {name: channel.role for name, channel in rig.channels.items()}
    if rig.room_thermometer:
        roles[rig.room_thermometer["name"]] = "room"
    platinum = (name for name, channel in rig.channels.items() if channel.sensor == "pt100")
    instruments = Instruments(
        rig.uncertainty,
        calibration,
        lead_resistance_ohm=rig.heater.get("lead_resistance_ohm", 0.0),
        standards=frozenset([*platinum, *rig.reference.get("channels", [])]),
    )
    places = {n: c.place or n for n, c in rig.channels.items() if c.role == "cartridge"}
    description = PlatesRig if rig.kind == "plates" else RigDescription
    return description(geometry, roles, instruments, places)

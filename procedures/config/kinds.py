"""The kinds of rig. Each has a table of its own name in the rig file, and a folder of templates."""

from dataclasses import dataclass

from ...analysis.errors import InputError
from ...analysis.files.schema import suggest
from ...analysis.plates.rig import BALANCE_ROLES
from ...analysis.roles import Role
from ...analysis.runs import columns


@dataclass(frozen=True)
class RigKind:
    title: str
    needed_roles: tuple[Role, ...]
    optional_roles: tuple[Role, ...]
    guard_roles: tuple[Role, ...]
    starter_files: tuple[str, ...]
    """The first is its example plan."""
    has_heater: bool = True
    setting: str = "gap"
    setting_column: str = columns.GAP
    change: str = "Change the spacers to"


KINDS = {
    "plates": RigKind(
        "Parallel plates",
        BALANCE_ROLES,
        ("air",),
        ("heated_plate",),
        ("one_night.toml", "calibration.toml", "study.toml", "heater_case.toml"),
    ),
    "annulus": RigKind(
        "Boiling annulus",
        ("cartridge",),
        ("liquid",),
        ("cartridge",),
        ("boiling.toml", "calibration.toml", "case.toml"),
        setting="cartridge's position",
        setting_column=columns.POSITION,
        change="Move the cartridge to",
    ),
    "scraped": RigKind(
        "Scraped plate",
        ("embedded", "brine", "coolant"),
        (),
        ("brine", "coolant"),
        ("batch.toml", "calibration.toml", "study.toml", "case.toml"),
        has_heater=False,
    ),
}


def require_kind(kind: str, option: str) -> str:
    if kind not in KINDS:
        raise InputError(f"{option} {kind}: there is no such kind of rig. {suggest(kind, KINDS)}")
    return kind

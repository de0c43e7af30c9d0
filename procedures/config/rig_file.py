"""Loading a rig file, and writing new ones from the templates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, FunctionLoader

from ...analysis.errors import InputError
from ...analysis.files import atomic
from ...analysis.files.atomic import make_folder, write_new_files
from ...analysis.files.schema import parse_toml, require_known_version, validate
from ...analysis.files.text import read_text
from ...instruments.simulation.visa_backend import RESOURCES
from .kinds import KINDS
from .rig import FORMAT_VERSION, Rig

SIMULATED = "simulated"
"""In place of a rig file's path: the built-in simulated rig that suits the procedures."""


def built_in(kind: str) -> str:
    return SIMULATED if kind == "plates" else f"{SIMULATED}-{kind}"


_BUILT_IN_KINDS = {built_in(kind): kind for kind in KINDS}


@dataclass(frozen=True)
class RigFile:
    rig: Rig
    source: str
    """An absolute path, or the name of a built-in rig."""
    text: str = field(default="", repr=False)

    @property
    def is_built_in(self) -> bool:
        return self.source in _BUILT_IN_KINDS

    def resolve(self, relative: str) -> Path:
        return Path(self.source).parent / Path(relative).expanduser()


def load_rig(source: Path | str) -> RigFile:
    if isinstance(source, str) and source in _BUILT_IN_KINDS:
        text, full_source = simulated_rig_text(kind=_BUILT_IN_KINDS[source]), source
    else:
        text, full_source = read_text(Path(source)), Path(source).resolve().as_posix()
    document = parse_toml(text, source)
    require_known_version(document, FORMAT_VERSION, source)
    return RigFile(validate(Rig, document, source), full_source, text)


@cache
def _templates() -> Environment:
    folder = files(__package__).joinpath("templates")
    loader = FunctionLoader(
        lambda name: folder.joinpath(*name.split("/")).read_text(encoding="utf-8")
    )
    return Environment(loader=loader, trim_blocks=True, keep_trailing_newline=True)


def template_text(name: str, kind: str = "plates", **values: Any) -> str:
    edit = "" if values.get("simulated") else "EDIT: "
    return _templates().get_template(f"{kind}/{name}").render(edit=edit, **values)


@cache
def example_plan(kind: str) -> str:
    """The steps of the first starter plan, without its comments."""
    text = template_text(KINDS[kind].starter_files[0], kind)
    steps = "".join(text.partition("\n[[step]]\n")[1:])
    lines = (line.partition("#")[0].rstrip() for line in steps.splitlines())
    return "\n".join(filter(None, lines)).replace("\n[[", "\n\n[[") + "\n"


def simulated_rig_text(
    resources: Mapping[str, str] = RESOURCES,
    port: int | None = None,
    sample_interval: str | None = None,
    kind: str = "plates",
) -> str:
    return template_text("rig.toml", kind, simulated=resources, port=port, interval=sample_interval)


def write_paced_simulated_rig(folder: Path, speed: float, kind: str) -> Path:
    """For the window and the scheduler, whose runs are processes of their own and are watched."""
    if not 1 <= speed < math.inf:
        raise InputError(f"--speed is {speed:g}. Give 1 or more.")
    make_folder(folder)
    mark, path = "# Rewritten at every start with --simulate.\n", folder / "simulated_rig.toml"
    text = simulated_rig_text(kind=kind).replace("[simulator]\n", f"[simulator]\nspeed = {speed}\n")
    atomic.renew_text(path, mark + text, mark)
    return path


def write_starter_files(folder: Path, kind: str) -> list[Path]:
    texts = {
        "rig.toml": template_text("rig.toml", kind),
        "rig_simulated.toml": simulated_rig_text(kind=kind),
        **{name: template_text(name, kind) for name in KINDS[kind].starter_files},
    }
    return write_new_files(folder, texts)

"""What a plan needs to know of any procedure's settings."""

from typing import Any, Self

from ..analysis.files.schema import StrictModel
from .config.rig import Rig
from .session import Setup


class StepSettings(StrictModel):
    """The keys of a plan's step. Validators find the Rig in `info.context`."""

    @classmethod
    def default(cls, key: str) -> Any:
        return dict(zip(cls.key_names(), cls.model_fields.values(), strict=True))[key].default

    def split(self) -> list[Self]:
        """The runs that a plan makes of this step. Each gets a folder, and is resumed whole."""
        return [self]

    @property
    def label(self) -> str:
        """For the run's folder."""
        raise NotImplementedError

    @property
    def first_setup(self) -> Setup:
        raise NotImplementedError

    @property
    def highest_power_W(self) -> float:
        return 0.0

    @property
    def estimated_s(self) -> float:
        raise NotImplementedError

    def longest_on_s(self, rig: Rig) -> float:
        """What a supply's timer is set to."""
        return rig.limits.max_time_on_s

    def as_step(self) -> dict[str, Any]:
        return self.model_dump(by_alias=True)

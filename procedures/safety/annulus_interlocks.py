"""Interlocks for a cartridge, which can take 500 W and dry out in seconds."""

import math
from collections import deque

from ...analysis.annulus.contact import AnnulusRig
from ...analysis.annulus.geometry import opposites
from ..sample import Sample

# After a step the cartridge takes about this long to follow.
SETTLING_S = 30.0


class DryOut:
    """The wall is far above saturation: the flow has stopped, or vapour has blanketed the tube."""

    def __init__(self, rig: AnnulusRig, limit_K: float) -> None:
        geometry = rig.geometry
        self._pairs = [pair for pair in opposites(rig.places).items() if pair[0] < pair[1]]
        self._resistance_K_W = geometry.mean_paste_K_W + geometry.tube_K_W
        self._saturation_degC, self._limit_K = geometry.boils_at_degC, limit_K
        self._recent: deque[Sample] = deque()

    def check(self, sample: Sample) -> str | None:
        self._recent.append(sample)
        while sample.time_s - self._recent[0].time_s > SETTLING_S:
            self._recent.popleft()
        # Just after a step down, the cartridge is still as hot as the higher power made it.
        power_W = max(each.setpoint_W for each in self._recent)
        for pair in self._pairs if sample.setpoint_W else ():
            # An opposite pair's mean does not depend on how the cartridge sits.
            mean_degC = sum(sample.temperatures_degC[name] for name in pair) / 2
            superheat_K = mean_degC - power_W * self._resistance_K_W - self._saturation_degC
            if not math.isnan(superheat_K) and superheat_K > self._limit_K:
                return (
                    f"Dry-out: the wall at {' and '.join(pair)} is {superheat_K:.0f} K above "
                    f"saturation, past its limit of {self._limit_K:g} K. Check the flow."
                )
        return None

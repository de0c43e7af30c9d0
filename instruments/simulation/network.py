"""A network of heat capacities and conductances, stepped exactly in its eigenmodes."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

ROOM = "room"

Link = tuple[str, str, float]
"""Two nodes (the second may be ROOM) and the conductance between them in W/K."""


class ThermalNetwork:
    """Solves C dT/dt = −G (T − T_room) + q, which is stable at any step length."""

    def __init__(self, capacities_J_K: Mapping[str, float], start_degC: float) -> None:
        self.index = {name: i for i, name in enumerate(capacities_J_K)}
        self.temperatures_degC = np.full(len(self.index), start_degC)
        self._root_capacity = np.sqrt(np.array(list(capacities_J_K.values())))

    def __getitem__(self, node: str) -> float:
        return float(self.temperatures_degC[self.index[node]])

    def connect(self, links: Iterable[Link]) -> None:
        """Replace all conductances. Call again when they depend on temperature."""
        conductance = np.zeros((len(self.index), len(self.index)))
        for first, second, conductance_W_K in links:
            i = self.index[first]
            conductance[i, i] += conductance_W_K
            if second != ROOM:
                j = self.index[second]
                conductance[j, j] += conductance_W_K
                conductance[i, j] -= conductance_W_K
                conductance[j, i] -= conductance_W_K
        root = self._root_capacity
        self._rates_per_s, modes = np.linalg.eigh(conductance / np.outer(root, root))
        self._to_modes = modes.T * root
        self._from_modes = modes / root[:, None]
        self._resistance_K_W = np.linalg.inv(conductance)

    def step(self, step_s: float, room_degC: float, heat_W: NDArray[np.float64]) -> None:
        settled_degC = room_degC + self._resistance_K_W @ heat_W
        amplitudes = self._to_modes @ (self.temperatures_degC - settled_degC)
        decayed = amplitudes * np.exp(-self._rates_per_s * step_s)
        self.temperatures_degC = settled_degC + self._from_modes @ decayed

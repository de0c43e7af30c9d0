"""Whether the data single out one gap."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from .case import Case
from .rig import PlatesRig

# The smallest difference between two set-ups that a pair of thermocouples is trusted to show.
RESOLVABLE_K = 0.2


class Verdict(NamedTuple):
    gap_mm: float | None
    reason: str


def best_gap(cases: Sequence[Case], rig: PlatesRig) -> Verdict:
    """The gap that sheds most heat to the air at every power, and has the coolest plate."""
    table = pd.DataFrame(
        {
            "power_W": case.power_W,
            "gap_mm": case.gap_mm,
            "q_air_W": case.flows.q_air_W,
            "plate_degC": case.role_degC["heated_plate"],
        }
        for case in cases
    )
    suspect = sorted({case.gap_mm for case in cases if case.balance_warnings})
    if table.empty or table.groupby("power_W").gap_mm.nunique().max() < 2:
        return Verdict(None, "no two gaps were measured at the same power")
    if suspect:
        gaps = ", ".join(f"{gap_mm:g}" for gap_mm in suspect)
        return Verdict(None, f"the readings at {gaps} mm are physically suspect")
    winners = set()
    for power_W, rows in table.groupby("power_W"):
        ranked = rows.groupby("gap_mm").mean().sort_values("q_air_W", ascending=False)
        if len(ranked) < 2:
            continue
        lead_W = ranked.q_air_W.iloc[0] - ranked.q_air_W.iloc[1]
        if lead_W < RESOLVABLE_K * rig.geometry.insulation_conductance_W_K:
            return Verdict(None, f"at {power_W:g} W the leading gaps differ by only {lead_W:.2f} W")
        if ranked.plate_degC.iloc[0] > ranked.plate_degC.iloc[1:].min() - RESOLVABLE_K:
            return Verdict(None, f"at {power_W:g} W the highest q_air does not cool the plate")
        winners.add(float(ranked.index[0]))
    if len(winners) > 1:
        return Verdict(None, "different gaps lead at different powers")
    return Verdict(winners.pop(), "it has the highest q_air and the coolest plate at every power")

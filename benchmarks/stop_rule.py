"""What stopping on the forecast saves on the 18-run study, and what it costs.

The truth is the same study, with the same sensors, heated for 24 h in a room that does not drift.
"""

import tempfile
from pathlib import Path

import pandas as pd

from thermorig.procedures import run_plan
from thermorig.procedures.config.rig_file import simulated_rig_text

PLAN = """[[step]]
procedure = "separation_run"
gap_mm = [2.86, 5.65, 6.12, 8.53, 9.60, 11.97]
"""


def study(folder: Path, keys: str, drift_K: float = 0.05, interval: str = "10 s") -> pd.DataFrame:
    folder.mkdir()
    rig = simulated_rig_text(sample_interval=interval)
    (folder / "rig.toml").write_text(rig.replace("drift_K = 0.05", f"drift_K = {drift_K}"))
    (folder / "plan.toml").write_text(PLAN + keys)
    run_plan(folder / "plan.toml", folder / "out", folder / "rig.toml")
    return pd.read_csv(folder / "out/summary.csv")


def describe(errors: "pd.Series[float]") -> str:
    return f"{errors.abs().median():.2f} (worst {errors.abs().max():.2f})"


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        truth = study(Path(name) / "truth", 'duration = "24 h"', drift_K=0, interval="30 s")
        fixed = study(Path(name) / "fixed", 'duration = "6 h"')
        print(
            f"6 h each: {fixed.duration_h.sum():.0f} h; last reading off by "
            f"{describe(fixed.T5 - truth.T5)} K, q_air by "
            f"{describe(fixed.q_air_W - truth.q_air_W)} W"
        )
        for within_K in (0.3, 0.5, 1.0):
            keys = f'duration = "6 h"\nuntil = "forecast"\nforecast_within_K = {within_K}'
            found = study(Path(name) / str(within_K), keys)
            holds = truth.T5.between(found.forecast_plate_low_degC, found.forecast_plate_high_degC)
            print(
                f"within {within_K} K: {found.duration_h.sum():.1f} h, saving "
                f"{108 - found.duration_h.sum():.1f} h; forecast off by "
                f"{describe(found.forecast_plate_degC - truth.T5)} K, q_air by "
                f"{describe(found.forecast_q_air_W - truth.q_air_W)} W; {holds.sum()} of 18 inside",
                flush=True,
            )


if __name__ == "__main__":
    main()

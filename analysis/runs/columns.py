"""Column names of data.csv and summary.csv. PyMeasure cannot load "°C", hence degC."""

TIME = "Time (s)"
PHASE = "Phase"
GAP = "Gap (mm)"
POSITION = "Position (mm)"
SETPOINT = "Setpoint (W)"
VOLTAGE = "Voltage (V)"
CURRENT = "Current (A)"
POWER = "Power (W)"
BATH_SETPOINT = "Bath setpoint (degC)"
REFERENCE = "Reference (degC)"

COOLING, BASELINE, HEATING = "cooling", "baseline", "heating"
SETTLING, AVERAGING = "settling", "averaging"

LEADING_COLUMNS = (
    "run",
    "status",
    "simulated",
    "calibrated",
    "gap_mm",
    "power_W",
    "measured_power_W",
    "duration_h",
    "t_s_h",
    "t_s_published_rule_h",
    "final_drift_K_h",
    *(f"q_{way}_W" for way in ("insulation", "air", "conduction", "radiation", "unexplained")),
)
LAST_COLUMN = "warnings"


def temperature(channel: str) -> str:
    return f"{channel} (degC)"


def raw_temperature(channel: str) -> str:
    return f"{channel} raw (degC)"

"""Column names and phases of data.csv. PyMeasure cannot load "°C", hence degC."""

TIME = "Time (s)"
PHASE = "Phase"
GAP = "Gap (mm)"
SETPOINT = "Setpoint (W)"
VOLTAGE = "Voltage (V)"
CURRENT = "Current (A)"
POWER = "Power (W)"
BATH_SETPOINT = "Bath setpoint (degC)"
REFERENCE = "Reference (degC)"

COOLING, BASELINE, HEATING = "cooling", "baseline", "heating"
SETTLING, AVERAGING = "settling", "averaging"


def temperature(channel: str) -> str:
    return f"{channel} (degC)"


def raw_temperature(channel: str) -> str:
    return f"{channel} raw (degC)"

from .calibration import Calibration, load_calibration
from .errors import InputError
from .forecast.steady_state import Forecast, forecast_steady_state
from .pipeline import analyze
from .plates.balance import EnergyBalance, energy_balance
from .plates.rig import PlatesGeometry
from .runs.run import Run, load_run
from .stabilization import published_stabilization_time_s, stabilization_time_s

__all__ = [
    "Calibration",
    "EnergyBalance",
    "Forecast",
    "InputError",
    "PlatesGeometry",
    "Run",
    "analyze",
    "energy_balance",
    "forecast_steady_state",
    "load_calibration",
    "load_run",
    "published_stabilization_time_s",
    "stabilization_time_s",
]

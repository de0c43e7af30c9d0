ZERO_DEGC_IN_K = 273.15
# Every rig that logs in kelvin reads within this, and few that log in °C do.
KELVIN_LIKE = (250.0, 450.0)

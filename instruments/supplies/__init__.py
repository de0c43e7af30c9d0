"""DC supplies: a generic SCPI driver, and PyMeasure's own drivers by name."""

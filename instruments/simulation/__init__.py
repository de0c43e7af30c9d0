"""The simulated rig. It sits beneath real pyvisa and the real nidaqmx package."""

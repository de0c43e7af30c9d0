"""The window. Only `launch` may be imported without the gui extra."""
